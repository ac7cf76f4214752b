"""Heat maps of plates, as plain colours and texts that the folder dock and the report both draw."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..words import plain_number
from .findings import ChannelFindings
from .review import FLAWS, ReviewedImage
from .wells import ROW_NAMES, Well, plate_shape

# From dark to light, so that it reads in grey too, and with no red, which marks the flaws.
RAMP = ("#27306e", "#2a7f93", "#6cc279", "#f6ec6a")
_LIGHTEST = 0.95  # a quantile, so that one wild well leaves colours for the others
_UNKNOWN = "#8a8a8a"
_LEVELS = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMP])


class Measure(NamedTuple):
    """A figure that a heat map can show."""

    title: str
    of: Callable[[ChannelFindings], float]
    worst: Callable[[list[float]], float]  # among the fields of a well
    starts_at_zero: bool
    least_span: float  # of the colours, or an even plate would look patchy


MEASURES = (
    Measure("Blur score", lambda c: math.nan if c.problem else c.blur_score, max, False, 0.4),
    Measure("Signal over noise", lambda c: c.signal, min, True, 5.0),
    Measure("Saturated, %", lambda c: 100 * c.saturated, max, True, 2.0),
)


class WellCell(NamedTuple):
    """One well in a heat map."""

    well: Well
    image: str  # the name of its most doubtful image
    colours: tuple[str, ...]  # for each of `MEASURES`
    kinds: tuple[str, ...]  # of its flaws
    text: str

    @property
    def is_flawed(self) -> bool:
        """Whether more is wrong with it than a warning."""
        return any(kind in FLAWS for kind in self.kinds)


class PlateMap(NamedTuple):
    """One channel of one plate."""

    title: str
    row_names: tuple[str, ...]
    column_count: int
    cells: tuple[WellCell, ...]
    scales: tuple[tuple[str, str], ...]  # the ends of the colours, for each of `MEASURES`


def _colour(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return _UNKNOWN
    stops = np.linspace(low, high, len(RAMP))
    return "#" + bytes(round(np.interp(value, stops, level)) for level in _LEVELS.T).hex()


def _scale(measure: Measure, values: Sequence[float]) -> tuple[float, float]:
    known = [value for value in values if not math.isnan(value)]
    low = 0.0 if measure.starts_at_zero else min(known, default=0.0)
    high = float(np.quantile(known, _LIGHTEST)) if known else low
    return low, max(high, low + measure.least_span)


def _value(measure: Measure, fields: list[ReviewedImage], channel: str) -> float:
    values = [measure.of(each.channels[channel]) for each in fields if channel in each.channels]
    known = [value for value in values if not math.isnan(value)]
    return measure.worst(known) if known else math.nan


def _kinds(entry: ReviewedImage, channel: str) -> list[str]:
    return [flaw.kind for flaw in entry.flaws if flaw.channel in (None, channel)]


def _cell(
    fields: list[ReviewedImage],
    channel: str,
    values: list[float],
    scales: list[tuple[float, float]],
) -> WellCell:
    shown = next((each for each in fields if set(_kinds(each, channel)) & set(FLAWS)), fields[0])
    assert shown.well is not None
    kinds = tuple(dict.fromkeys(kind for each in fields for kind in _kinds(each, channel)))
    lines = [": ".join(filter(None, (shown.well.name, ", ".join(kinds))))]
    for measure, value in zip(MEASURES, values, strict=True):
        lines.append(f"{measure.title}: {plain_number(value) or 'unknown'}")
    colours = tuple(_colour(value, *scale) for value, scale in zip(values, scales, strict=True))
    return WellCell(shown.well, shown.name, colours, kinds, "\n".join(lines))


def _plate_map(title: str, entries: list[ReviewedImage], channel: str) -> PlateMap:
    wells: dict[Well, list[ReviewedImage]] = {}
    for entry in entries:
        assert entry.well is not None
        is_unexamined = not entry.channels and entry.well.channel in ("", channel)
        if channel in entry.channels or is_unexamined:
            wells.setdefault(entry.well._replace(channel=""), []).append(entry)
    values = {
        well: [_value(measure, fields, channel) for measure in MEASURES]
        for well, fields in wells.items()
    }
    scales = [
        _scale(measure, [own[number] for own in values.values()])
        for number, measure in enumerate(MEASURES)
    ]
    rows, columns = plate_shape(wells)
    cells = tuple(_cell(wells[well], channel, values[well], scales) for well in sorted(wells))
    ends = tuple((plain_number(low), plain_number(high)) for low, high in scales)
    return PlateMap(title, ROW_NAMES[:rows], columns, cells, ends)


def plate_maps(entries: Sequence[ReviewedImage]) -> list[PlateMap]:
    """A map for each channel of each plate. A well shows the worst figures of its fields."""
    plates: dict[str, list[ReviewedImage]] = {}
    for entry in entries:
        if entry.well is not None:
            plates.setdefault(entry.well.plate, []).append(entry)
    maps = []
    for plate, own in sorted(plates.items()):
        by_name = sorted(own, key=lambda entry: entry.name)
        for channel in dict.fromkeys(name for entry in by_name for name in entry.channels):
            title = ", ".join(filter(None, (plate, channel))) or "Plate"
            maps.append(_plate_map(title, own, channel))
    return maps
