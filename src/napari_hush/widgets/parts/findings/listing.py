"""The files of a folder as a table, with what has become of each. It can hold many thousands."""

from typing import TYPE_CHECKING, NamedTuple

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

if TYPE_CHECKING:
    from ....batch.jobs import Job

FAILED = "failed"
_COLUMNS = ("File", "Axes", "State", "Output")
_ROW_PIXELS = 20
_HEIGHT = 190
_MEASURED_ROWS = 50  # for the widths of the columns


class FileLine(NamedTuple):
    """What is known of one file. The first four fields are the cells of its row."""

    file: str
    axes: str = ""
    state: str = ""
    output: str = ""
    description: str = ""
    warnings: tuple[str, ...] = ()
    job: "Job | None" = None


class FileListing(QAbstractTableModel):
    """Qt's model of the files' lines, with the table that shows it."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[FileLine] = []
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
        """Tell Qt how many files there are."""
        return len(self.lines)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        """Tell Qt how many cells a file has."""
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        """Tell Qt the title of a column."""
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return _COLUMNS[section] if is_title else None

    def data(self, index: QModelIndex, role: int = 0) -> str | None:
        """Tell Qt the text of a cell."""
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        line = self.lines[index.row()]
        text = str(line[index.column()])
        return f"⚠ {text}" if index.column() == 0 and line.warnings else text

    @property
    def chosen(self) -> FileLine | None:
        """The line that the user has clicked, if any."""
        index = self.view.currentIndex()
        return self.lines[index.row()] if index.isValid() else None

    def clear(self) -> None:
        """Remove all lines."""
        self.beginResetModel()
        self.lines = []
        self._rows = {}
        self.endResetModel()

    def put(self, lines: list[FileLine]) -> None:
        """Put lines in place of those of the same files, or else at the end."""
        new = dict.fromkeys(line.file for line in lines if line.file not in self._rows)
        if new:
            self.beginInsertRows(QModelIndex(), len(self.lines), len(self.lines) + len(new) - 1)
            self._rows |= {file: row for row, file in enumerate(new, len(self.lines))}
            self.lines += map(FileLine, new)
            self.endInsertRows()
        for line in lines:
            self.lines[self._rows[line.file]] = line
        if lines:
            last_cell = self.index(len(self.lines) - 1, len(_COLUMNS) - 1)
            self.dataChanged.emit(self.index(0, 0), last_cell)
