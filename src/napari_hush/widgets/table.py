"""A read-only table of rows that saves as CSV."""

import math
from collections.abc import Callable
from typing import Any

from magicgui import widgets

from ..storage.documents import FilePath
from ..storage.tables import write_csv
from . import controls

_MOST_SHOWN = 2000


def _text(value: Any) -> str:
    return "" if isinstance(value, float) and math.isnan(value) else str(value)


class Rows(widgets.Container):
    def __init__(self, ask_to_write: Callable[..., None], suggestion: str) -> None:
        self.rows: list[dict[str, Any]] = []
        self.view = widgets.Table(name="view")
        self.view.read_only = True
        self.view.native.verticalHeader().hide()
        self.view.native.setFixedHeight(200)
        save = controls.button(
            "save_csv",
            "Save as CSV…",
            lambda: ask_to_write("Save the table", "CSV (*.csv)", suggestion, self.save),
        )
        super().__init__(name="table", widgets=[self.view, save], labels=False, visible=False)
        self.margins = (0, 0, 0, 0)

    def fill(self, rows: list[dict[str, Any]], hidden: tuple[str, ...] = ()) -> None:
        self.rows = rows
        columns = [name for name in rows[0] if name not in hidden]
        cells = [[_text(row[name]) for name in columns] for row in rows[:_MOST_SHOWN]]
        titles = [name.replace("_", " ") for name in columns]
        self.view.value = {"data": cells, "index": range(len(cells)), "columns": titles}
        self.view.native.resizeColumnsToContents()
        self.visible = True

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        write_csv(path, self.rows, overwrite=overwrite)
