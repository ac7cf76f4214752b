"""The files of a folder as a table, with what has become of each. It can hold many thousands."""

from typing import TYPE_CHECKING, NamedTuple

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

if TYPE_CHECKING:
    from ....batch.jobs import Job

FAILED = "failed"
_COLUMNS = ("File", "Axes", "State", "Output")
_ROW_PIXELS, _HEIGHT = 20, 190
_MEASURED_ROWS = 50  # for the widths of the columns


class Line(NamedTuple):
    """The first four are the cells."""

    file: str
    axes: str = ""
    state: str = ""
    output: str = ""
    description: str = ""
    warnings: tuple[str, ...] = ()
    job: "Job | None" = None


class Listing(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[Line] = []
        self._rows: dict[str, int] = {}
        self.view = view = QTableView(wordWrap=False)
        view.setFixedHeight(_HEIGHT)
        view.setModel(self)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        view.verticalHeader().hide()
        view.verticalHeader().setMinimumSectionSize(_ROW_PIXELS)
        view.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        view.horizontalHeader().setResizeContentsPrecision(_MEASURED_ROWS)
        view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.lines)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return _COLUMNS[section] if is_title else None

    def data(self, index: QModelIndex, role: int = 0) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        line = self.lines[index.row()]
        return "⚠ " * (index.column() == 0 and bool(line.warnings)) + str(line[index.column()])

    @property
    def chosen(self) -> Line | None:
        index = self.view.currentIndex()
        return self.lines[index.row()] if index.isValid() else None

    def clear(self) -> None:
        self.beginResetModel()
        self.lines, self._rows = [], {}
        self.endResetModel()

    def put(self, lines: list[Line]) -> None:
        """In place of those of the same files, or else at the end."""
        new = dict.fromkeys(line.file for line in lines if line.file not in self._rows)
        if new:
            self.beginInsertRows(QModelIndex(), len(self.lines), len(self.lines) + len(new) - 1)
            self._rows |= {file: row for row, file in enumerate(new, len(self.lines))}
            self.lines += map(Line, new)
            self.endInsertRows()
        for line in lines:
            self.lines[self._rows[line.file]] = line
        if lines:
            self.dataChanged.emit(
                self.index(0, 0), self.index(len(self.lines) - 1, len(_COLUMNS) - 1)
            )
