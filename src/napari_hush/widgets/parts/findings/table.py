"""A read-only table of rows that saves as CSV."""

from collections.abc import Callable, Collection
from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QStyledItemDelegate

from ....storage.documents import FilePath
from ....storage.tables import write_csv
from .. import controls, dialogs
from ..dock import Dock
from ..job import Steps

Row = dict[str, Any]

_MOST_SHOWN = 500  # filling more would stall the window; the CSV has all
_MOST_IN_VIEW = 14
_ROW_PIXELS = 20
_LAYOUT_TURNS = 3  # of the event loop, in which Qt passes a new size through nested layouts


class FindingsTable(widgets.Container):
    """A table with a button that saves it, under the suggested `file_name`."""

    def __init__(self, dock: Dock, file_name: str) -> None:
        self._dock = dock
        self.rows: list[Row] = []
        self.view = widgets.Table(name="view")
        self.view.read_only = True
        table = self.view.native
        table.setItemDelegate(QStyledItemDelegate(table))  # magicgui's own rewrites numbers
        table.verticalHeader().hide()
        table.verticalHeader().setMinimumSectionSize(_ROW_PIXELS)
        table.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        table.horizontalHeader().setMinimumSectionSize(_ROW_PIXELS)
        save = controls.button(
            "save_csv",
            "Save as CSV…",
            lambda: dock.ask_to_save("the table", dialogs.CSV, file_name, self.save),
        )
        super().__init__(name="table", widgets=[self.view, save], labels=False, visible=False)
        self.margins = (0, 0, 0, 0)

    def fill(
        self, rows: list[Row], texts: Callable[[Row], dict[str, str]], marked: Collection[int]
    ) -> None:
        """Show `rows`, whose cells `texts` gives by their column's title, and star the `marked`."""
        self.rows = rows
        shown = [texts(row) for row in rows[:_MOST_SHOWN]]
        cells = [list(row.values()) for row in shown]
        starred = [number for number in marked if number < len(cells)]
        for number in starred:
            cells[number][0] = f"★ {cells[number][0]}"
        self.view.value = {"data": cells, "index": range(len(cells)), "columns": list(shown[0])}
        for number in starred:
            self._embolden(number)
        self._fit_to_contents()
        self.visible = True
        if starred:
            table = self.view.native
            table.scrollToItem(table.item(starred[0], 0), table.ScrollHint.PositionAtCenter)

    def make_room(self) -> Steps:
        """Widen the dock until the last column is in view."""
        table = self.view.native
        yield from [None] * _LAYOUT_TURNS
        self._dock.docking.widen(table.horizontalHeader().length() - table.viewport().width())
        yield from [None] * _LAYOUT_TURNS

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write all rows, with all their figures, as CSV."""
        write_csv(path, self.rows, overwrite=overwrite)

    def _embolden(self, row: int) -> None:
        table = self.view.native
        for column in range(table.columnCount()):
            item = table.item(row, column)
            font = item.font()
            font.setBold(True)
            item.setFont(font)

    def _fit_to_contents(self) -> None:
        table = self.view.native
        table.resizeColumnsToContents()
        header = table.horizontalHeader().sizeHint().height()
        scroll_bar = table.horizontalScrollBar().sizeHint().height()
        rows = _ROW_PIXELS * min(table.rowCount(), _MOST_IN_VIEW)
        table.setFixedHeight(header + rows + scroll_bar + 2 * table.frameWidth())
