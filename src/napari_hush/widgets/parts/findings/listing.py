"""The files of a folder as a table, with what has become of each. It can hold many thousands."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QHeaderView, QSizePolicy, QTableView

from ....words import plain_number

if TYPE_CHECKING:
    from ....batch.jobs import Job

_ROW_PIXELS = 20
_LEAST_HEIGHT = 110
_WIDEST_COLUMN = 170  # pixels; a longer name loses its middle
_MEASURED_ROWS = 50  # for the widths of the columns
_UNSORTED = -1


class FileLine(NamedTuple):
    """What is known of one file."""

    file: str
    state: str = ""
    flaws: str = ""
    well: str = ""
    blur_score: float | None = None
    signal: float | None = None  # over the noise
    saturated: float | None = None  # percent
    axes: str = ""
    output: str = ""
    description: str = ""
    effects: str = ""
    warnings: tuple[str, ...] = ()
    rank: int | None = None  # among the doubtful files, from the gravest
    job: "Job | None" = None

    @property
    def finding(self) -> str:
        """What is wrong with it, or else how far it is."""
        return self.flaws or self.state


# The title of each column, and what it shows of a line.
_COLUMNS = {
    "File": "file",
    "State": "finding",
    "Well": "well",
    "Blur": "blur_score",
    "Signal/noise": "signal",
    "Saturated, %": "saturated",
    "Axes": "axes",
    "Output": "output",
}
_TITLES = tuple(_COLUMNS)


def _value(line: FileLine, column: int) -> Any:
    return getattr(line, _COLUMNS[_TITLES[column]])


def _urgency(line: FileLine) -> tuple[float, bool, str]:
    return math.inf if line.rank is None else line.rank, not line.warnings, line.file


class FileListing(QAbstractTableModel):
    """Qt's model of the files' lines, with the table that shows it.

    Doubtful files come first, until a click on a title sorts by that column.
    """

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[FileLine] = []  # as they are shown
        self._rows: dict[str, int] = {}
        self._sorted_by = _UNSORTED
        self._is_descending = False
        self.view = view = QTableView(wordWrap=False)
        view.setMinimumHeight(_LEAST_HEIGHT)
        view.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        view.setModel(self)
        view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        view.verticalHeader().hide()
        view.verticalHeader().setMinimumSectionSize(_ROW_PIXELS)
        view.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        header = view.horizontalHeader()
        header.setResizeContentsPrecision(_MEASURED_ROWS)
        header.setMaximumSectionSize(_WIDEST_COLUMN)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setStretchLastSection(True)
        header.setSortIndicator(_UNSORTED, Qt.SortOrder.AscendingOrder)
        view.setSortingEnabled(True)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        """Tell Qt how many files there are."""
        return len(self.lines)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        """Tell Qt how many cells a file has."""
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        """Tell Qt the title of a column."""
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return _TITLES[section] if is_title else None

    def data(self, index: QModelIndex, role: int = 0) -> str | None:
        """Tell Qt the text of a cell."""
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        line = self.lines[index.row()]
        value = _value(line, index.column())
        if isinstance(value, float):
            return plain_number(round(value, 2))
        return f"⚠ {value}" if index.column() == 0 and line.warnings else value or ""

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Sort by a column from now on, as Qt asks after a click on its title."""
        self._sorted_by = column
        self._is_descending = order == Qt.SortOrder.DescendingOrder
        self._arrange()

    @property
    def chosen(self) -> FileLine | None:
        """The line that the user has clicked, if any."""
        index = self.view.currentIndex()
        return self.lines[index.row()] if index.isValid() else None

    def choose(self, file: str) -> None:
        """Select a file's line, and scroll to it."""
        self.view.selectRow(self._rows[file])

    def clear(self) -> None:
        """Remove all lines, and put doubtful files first again."""
        self.beginResetModel()
        self.lines = []
        self._rows = {}
        self.endResetModel()
        self.view.horizontalHeader().setSortIndicator(_UNSORTED, Qt.SortOrder.AscendingOrder)

    def put(self, lines: list[FileLine]) -> None:
        """Put lines in place of those of the same files, and add the others."""
        new = dict.fromkeys(line.file for line in lines if line.file not in self._rows)
        if new:
            self.beginInsertRows(QModelIndex(), len(self.lines), len(self.lines) + len(new) - 1)
            self._rows |= {file: row for row, file in enumerate(new, len(self.lines))}
            self.lines += map(FileLine, new)
            self.endInsertRows()
        for line in lines:
            self.lines[self._rows[line.file]] = line
        if lines:
            has_wells = any(line.well for line in self.lines)
            self.view.setColumnHidden(_TITLES.index("Well"), not has_wells)
            self._arrange()

    def _in_order(self) -> list[FileLine]:
        """Lines that lack the figure that is sorted by come last, either way."""
        lines = sorted(self.lines, key=_urgency)
        column = self._sorted_by
        if column == _UNSORTED:
            return lines
        known = [line for line in lines if _value(line, column) is not None]
        known.sort(key=lambda line: _value(line, column), reverse=self._is_descending)
        return known + [line for line in lines if _value(line, column) is None]

    def _arrange(self) -> None:
        """The selection stays with its file."""
        self.layoutAboutToBeChanged.emit()
        held = self.persistentIndexList()
        files = [self.lines[index.row()].file for index in held]
        self.lines = self._in_order()
        self._rows = {line.file: row for row, line in enumerate(self.lines)}
        moved = [
            self.index(self._rows[file], index.column())
            for file, index in zip(files, held, strict=True)
        ]
        self.changePersistentIndexList(held, moved)
        self.layoutChanged.emit()
