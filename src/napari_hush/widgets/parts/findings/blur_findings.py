"""What the Blur estimate dock has measured: in words, as a table and as curves."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from napari.layers import Image

from ....compute.arrays import Floats
from ....compute.blur.estimate import BlurEstimate
from ....compute.blur.verdict import Plane, bad_frames, verdict
from ....viewer.layers.source import LayerData, Source
from ....viewer.measuring.blur import BlurMeasuring
from ....words import length, listed, plain_number
from ..messages import AMBER, Wording, short_names
from .table import FindingsTable, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_WORDS = {"T": "frame", "Z": "plane", "C": "channel"}
_MOST_RUNS = 8
_MOST_CURVES = 6
_MOST_FLAGS = 100


class MeasuredBlur(NamedTuple):
    """All that was found in one layer."""

    layer: Image
    run: BlurMeasuring
    estimate: BlurEstimate
    rows: list[Row]
    channels: list[list[Plane]]  # the best plane of each frame of each channel
    edge_ratios: Floats  # on the sharpest plane
    maps: list[LayerData]
    warnings: tuple[str, ...]

    @property
    def source(self) -> Source:
        """The layer as it was measured."""
        return self.run.source

    def length(self, letter: str) -> int:
        """Give the layer's length along an axis, which is 1 if it has none."""
        return self.source.layout.length(letter)


class _ChannelFocus(NamedTuple):
    name: str  # empty if it is the only channel
    frames: list[Plane]  # the best plane of each
    depth: int  # the planes of one stack


def best_of(planes: Iterable[Plane]) -> Plane:
    """Give the sharpest of those planes that can be judged."""
    return min(planes, key=lambda plane: plane.rank)


def names_of(measured: list[MeasuredBlur]) -> list[str]:
    """Give the words that tell the layers from each other; none for one that is alone."""
    return short_names([each.source.name for each in measured]) if len(measured) > 1 else [""]


def in_words(measured: list[MeasuredBlur]) -> Wording:
    """Word the focus of each channel of each layer."""
    channels = list(_channels(measured))
    clauses = [
        f"{each.name}: {_clause(each)}" if each.name else _clause(each).capitalize()
        for each in channels
    ]
    if any(not best_of(each.frames).problem for each in channels):
        clauses.append("a lower score is sharper")
    warnings = [text for channel in channels for text in _warnings(channel)]
    warnings += [text for each in measured for text in each.warnings]
    return Wording("; ".join(clauses) + ".", warnings, "\n".join(map(_details, measured)))


def map_legend(measured: MeasuredBlur) -> str:
    """Say what the colours of the map mean."""
    unit = measured.source.pixel_size[1].replace("pixel", "pixels")
    return f"The map is the blur radius in {unit}: dark is sharp, yellow is blurred."


def fill_table(table: FindingsTable, measured: list[MeasuredBlur]) -> None:
    """Give each plane a row, with a star on the best ones."""
    letters = dict.fromkeys(letter for each in measured for letter in each.estimate.axes)
    names = dict(zip((each.source.name for each in measured), names_of(measured), strict=True))
    rows: list[Row] = []
    marked = []
    for each in measured:
        best_places = _best_places(each)
        for row in each.rows:
            if tuple(row[letter] for letter in each.estimate.axes) in best_places:
                marked.append(len(rows))
            rows.append({"layer": row["layer"]} | dict.fromkeys(letters, "") | row)

    def texts(row: Row) -> dict[str, str]:
        cells = {AXIS_WORDS.get(letter, letter): str(row[letter]) for letter in letters}
        cells["verdict"] = row["problem"] or verdict(row)
        cells["score"] = "" if np.isnan(row["score"]) else f"{row['score']:.2f}"
        cells["radius"] = length(row["radius_in_units"], row["unit"])
        if len(measured) > 1:
            cells["layer"] = names[row["layer"]]
        return cells

    table.fill(rows, texts, marked)


def draw_scores(axes: "Axes", measured: MeasuredBlur, along: str, name: str) -> None:
    """Draw a curve along one axis for some places on the others, and flag the bad frames."""
    estimate = measured.estimate
    others = estimate.axes.replace(along, "")
    scores = np.moveaxis(estimate.score, estimate.axes.index(along), -1)
    reliable = np.moveaxis(estimate.reliable, estimate.axes.index(along), -1)
    places = list(np.ndindex(scores.shape[:-1]))
    for place in places[:: math.ceil(len(places) / _MOST_CURVES)]:
        words = [f"{AXIS_WORDS.get(a, a)} {at}" for a, at in zip(others, place, strict=True)]
        label = ", ".join(filter(None, [name, *words])) or None
        axes.plot(np.where(reliable[place], scores[place], np.nan), ".-", label=label)
        axes.plot(np.where(reliable[place], np.nan, scores[place]), "x", color="grey")
    if along == "T":
        for frames in measured.channels:
            for number in list(bad_frames(frames))[:_MOST_FLAGS]:
                axes.axvline(number, color=AMBER, alpha=0.35)


def _channels(measured: list[MeasuredBlur]) -> Iterator[_ChannelFocus]:
    for each, layer_name in zip(measured, names_of(measured), strict=True):
        for number, frames in enumerate(each.channels):
            channel_name = f"Channel {number}" if len(each.channels) > 1 else ""
            name = ", ".join(filter(None, (layer_name, channel_name)))
            yield _ChannelFocus(name, frames, each.length("Z"))


def _best_places(measured: MeasuredBlur) -> set[tuple[int, ...]]:
    """The best plane of each stack, or the best frame of each movie."""
    if measured.length("Z") > 1:
        best = [plane for frames in measured.channels for plane in frames]
    else:
        best = list(map(best_of, measured.channels))
    return {tuple(plane.place.values()) for plane in best if not plane.problem}


def _clause(channel: _ChannelFocus) -> str:
    best = best_of(channel.frames)
    judged = [plane for plane in channel.frames if not plane.problem]
    if not judged:
        return f"cannot tell ({best.problem})"
    if len(channel.frames) == 1:
        return _still_clause(best, channel.depth)
    ((usual, count),) = Counter(plane.verdict for plane in judged).most_common(1)
    clause = f"{usual} in {count} of {len(channel.frames)} frames"
    if channel.depth == 1:
        return f"{clause}, and best in frame {best.place['T']} (score {best.score:.2f})"
    planes = sorted({plane.place["Z"] for plane in judged})
    where = f"from {planes[0]} to {planes[-1]}" if len(planes) > 1 else planes[0]
    return f"{clause} at the best plane, {where}"


def _still_clause(best: Plane, depth: int) -> str:
    if depth == 1:
        where = ""
    elif best.verdict == "cannot tell":
        where = f", though plane {best.place['Z']} is the best"
    else:
        where = f" at its best plane, {best.place['Z']}"
    return f"{best.verdict}{where} (score {best.score:.2f})"


def _warnings(channel: _ChannelFocus) -> list[str]:
    warnings = []
    bad = bad_frames(channel.frames)
    for reason in dict.fromkeys(bad.values()):
        numbers = [number for number, own in bad.items() if own == reason]
        subject = f"Frames {_runs(numbers)} are" if len(numbers) > 1 else f"Frame {numbers[0]} is"
        fault = "blurrier than the rest" if reason == "blurrier" else reason
        warnings.append(f"{subject} {fault}.")
    best = best_of(channel.frames)
    is_at_end = channel.depth > 2 and best.place["Z"] in (0, channel.depth - 1)
    if is_at_end and best.verdict in ("soft", "blurred"):
        warnings.append("The best plane is at the stack's end, so the focus may lie beyond it.")
    return [f"{channel.name}: {text}" if channel.name else text for text in warnings]


def _runs(numbers: list[int]) -> str:
    """Such as "2 and 5 to 9"."""
    groups = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    words = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS]]
    if rest := sum(map(len, runs[_MOST_RUNS:])):
        words.append(f"{rest} more")
    return listed(words)


def _details(measured: MeasuredBlur) -> str:
    size, unit = measured.source.pixel_size
    sentences = []
    for row in measured.rows:
        if row["sharpest"] or (row["reliable"] and len(measured.rows) == 1):
            radius = length(row["radius"] * size, unit)
            low = plain_number(row["radius_low"] * size, 2)
            high = plain_number(row["radius_high"] * size, 2)
            sentences.append(
                f"The sharpest plane is as blurred as by a defocus of radius {radius} "
                f"(from {low} to {high})."
            )
    if problems := [row["problem"] for row in measured.rows if row["problem"]]:
        reasons = ", ".join(sorted(set(problems)))
        sentences.append(f"{len(problems)} of {len(measured.rows)} cannot be judged: {reasons}.")
    return " ".join(sentences)
