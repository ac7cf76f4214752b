"""A read-only table of rows that saves as CSV."""

from collections.abc import Callable, Collection
from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QStyledItemDelegate

from ....storage.documents import FilePath
from ....storage.tables import write_csv
from .. import controls

Row = dict[str, Any]

_MOST_SHOWN = 500  # filling more would stall the window; the CSV has all
_MOST_IN_VIEW = 14
_ROW_PIXELS = 20


class Rows(widgets.Container):
    def __init__(self, ask_to_write: Callable[..., None], suggestion: str) -> None:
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
            lambda: ask_to_write("the table", "CSV (*.csv)", suggestion, self.save),
        )
        super().__init__(name="table", widgets=[self.view, save], labels=False, visible=False)
        self.margins = (0, 0, 0, 0)

    def fill(
        self, rows: list[Row], texts: Callable[[Row], dict[str, str]], marked: Collection[int]
    ) -> None:
        """`texts` gives a row's cells by their column's title. The `marked` rows get a star."""
        self.rows, table = rows, self.view.native
        shown = [texts(row) for row in rows[:_MOST_SHOWN]]
        cells = [list(row.values()) for row in shown]
        stars = [number for number in marked if number < len(cells)]
        for number in stars:
            cells[number][0] = f"★ {cells[number][0]}"
        self.view.value = {"data": cells, "index": range(len(cells)), "columns": list(shown[0])}
        for number in stars:
            for column in range(table.columnCount()):
                font = table.item(number, column).font()
                font.setBold(True)
                table.item(number, column).setFont(font)
        table.resizeColumnsToContents()
        frame = table.horizontalHeader().sizeHint().height() + 2 * table.frameWidth()
        frame += table.horizontalScrollBar().sizeHint().height()
        table.setFixedHeight(frame + _ROW_PIXELS * min(len(cells), _MOST_IN_VIEW))
        self.visible = True
        if stars:
            table.scrollToItem(table.item(stars[0], 0), table.ScrollHint.PositionAtCenter)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        write_csv(path, self.rows, overwrite=overwrite)
