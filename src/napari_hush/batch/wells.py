"""Which well of which plate an image shows, by its name or by its place in an OME-Zarr plate."""

import os
import re
from collections.abc import Iterable, Mapping
from string import ascii_uppercase
from typing import NamedTuple

ROW_NAMES = (*ascii_uppercase, *(f"A{letter}" for letter in "ABCDEF"))
# The rows and columns of the standard plates, from 6 to 1,536 wells.
_PLATE_SHAPES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
_WELL = re.compile(
    r"""
    (?<![a-z\d]) r (?P<row_number>\d\d) c (?P<column_number>\d\d) (?!\d)   # r02c03f01
    | (?: (?<![a-z\d]) | (?<=well) )
      (?P<row>a[a-f]|[a-z]) (?: [/\\] | \ -\  )? (?P<column>\d{1,3})       # B03, B/3, B - 03
      (?! \d | (?!f\d)[a-z] )                                              # B03f01, but not b3d
    """,
    re.IGNORECASE | re.VERBOSE,
)
# As screening microscopes name the file of one channel: _w2, -ch2, Z01C02, f00d2 and "wv DAPI".
_CHANNEL = re.compile(
    r"(?<![a-z])(w\d|ch\d+)|(?<=\d)(C\d\d|d\d)(?=\.)|_(c\d+)(?![a-z\d])|wv ([^)]+)", re.IGNORECASE
)
# C01, F01, S01, T01 and Z01 more often count channels, fields, sites, times and planes.
_SURELY_ROWS = "ABDEGH"


class Well(NamedTuple):
    """A well, counted from 0, and the channel that an image's name gives, if any."""

    plate: str
    row: int
    column: int
    channel: str = ""

    @property
    def name(self) -> str:
        """The well as a plate's edge names it, such as "B03"."""
        return f"{ROW_NAMES[self.row]}{self.column + 1:02d}"


def _candidates(name: str) -> list[Well]:
    """All parts of a name that could be a well. What stands before one names its plate."""
    wells = []
    for found in _WELL.finditer(name):
        if found["row"]:
            row = ROW_NAMES.index(found["row"].upper())
        else:
            row = int(found["row_number"]) - 1
        column = int(found["column"] or found["column_number"]) - 1
        rows, columns = _PLATE_SHAPES[-1]
        if 0 <= row < rows and 0 <= column < columns:
            channel = _CHANNEL.search(name, found.end())
            tag = channel[channel.lastindex or 0] if channel else ""
            plate = re.sub(r"(?i)(well)?[\W_]*$", "", name[: found.start()]).rstrip("_- /\\")
            wells.append(Well(plate, row, column, tag))
    return wells


def _count(wells: Iterable[Well]) -> int:
    """How many different wells these are; 0 if they may as well count something else."""
    places = {(well.row, well.column) for well in wells}
    rows = {ROW_NAMES[row] for row, _ in places}
    columns = {column for _, column in places}
    is_block = len(rows) > 1 and len(columns) > 1 and len(places) > 2
    is_line = len(places) > 1 and bool(rows & set(_SURELY_ROWS))
    return len(places) if is_block or is_line else 0


def wells_of(names: Iterable[str]) -> dict[str, Well]:
    """The well of each image that has one, by its path below the folder of the run.

    Of several parts that look like a well, the one counts that takes the most values.
    """
    by_position: dict[int, dict[str, Well]] = {}
    for name in names:
        for position, well in enumerate(_candidates(name)):
            by_position.setdefault(position, {})[name] = well
    wells = max(by_position.values(), key=lambda each: _count(each.values()), default={})
    return _in_plates(wells) if _count(wells.values()) else {}


def _in_plates(wells: Mapping[str, Well]) -> dict[str, Well]:
    """What stands before the well may be a running number. The folder is then the plate."""
    plates = {well.plate for well in wells.values()}
    if 2 * len(plates) <= len({well[:3] for well in wells.values()}):
        return dict(wells)
    return {name: well._replace(plate=os.path.dirname(well.plate)) for name, well in wells.items()}


def plate_shape(wells: Iterable[Well]) -> tuple[int, int]:
    """The rows and columns of the smallest standard plate that has all these wells."""
    places = [(well.row, well.column) for well in wells]
    return next(
        (rows, columns)
        for rows, columns in _PLATE_SHAPES
        if all(row < rows and column < columns for row, column in places)
    )
