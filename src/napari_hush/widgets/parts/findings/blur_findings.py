"""What the Blur estimate dock has measured: in words, as a table and as curves."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from napari.layers import Image

from ....compute.arrays import Floats
from ....compute.blur.estimate import BlurEstimate
from ....compute.blur.verdict import Plane, bad_frames, verdict
from ....viewer.layers.source import LayerData
from ....viewer.measuring.blur import BlurMeasuring
from ....words import length, listed, plain_number
from ..status import AMBER, short_names
from .table import Row, Rows

_DIRECTION = "a lower score is sharper"
_MOST_RUNS = 8
if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_WORDS = {"T": "frame", "Z": "plane", "C": "channel"}
_MOST_CURVES = 6
_MOST_FLAGS = 100


class Series(NamedTuple):
    """The best plane of each frame of one channel."""

    channel: str  # its name; empty if it is the only one
    frames: list[Plane]
    depth: int  # the planes of one stack

    @property
    def best(self) -> Plane:
        return min(self.frames, key=lambda plane: plane.rank)


def _runs(numbers: list[int]) -> str:
    """Such as "2 and 5 to 9"."""
    groups = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    words = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    rest = sum(map(len, runs[_MOST_RUNS:]))
    return listed(words[:_MOST_RUNS] + [f"{rest} more"] * bool(rest))


def _clause(series: Series) -> str:
    best, judged = series.best, [plane for plane in series.frames if not plane.problem]
    if not judged:
        return f"cannot tell ({best.problem})"
    if len(series.frames) == 1 and best.verdict == "cannot tell":
        where = f", though plane {best.place['Z']} is the best" if series.depth > 1 else ""
        return f"cannot tell{where} (score {best.score:.2f})"
    if len(series.frames) == 1:
        where = f" at its best plane, {best.place['Z']}" if series.depth > 1 else ""
        return f"{best.verdict}{where} (score {best.score:.2f})"
    (usual, count), *_ = Counter(plane.verdict for plane in judged).most_common()
    clause = f"{usual} in {count} of {len(series.frames)} frames"
    if series.depth == 1:
        return f"{clause}, and best in frame {best.place['T']} (score {best.score:.2f})"
    low, high = (int(end([plane.place["Z"] for plane in judged])) for end in (np.min, np.max))
    return f"{clause} at the best plane, {low if low == high else f'from {low} to {high}'}"


def sentence(channels: list[Series]) -> str:
    clauses = [
        f"{each.channel}: {_clause(each)}" if each.channel else _clause(each).capitalize()
        for each in channels
    ]
    is_scored = any(not each.best.problem for each in channels)
    return "; ".join(clauses + [_DIRECTION] * is_scored) + "."


def warnings(series: Series) -> list[str]:
    found, bad = [], bad_frames(series.frames)
    for reason in dict.fromkeys(bad.values()):
        numbers = [number for number, own in bad.items() if own == reason]
        subject = f"Frames {_runs(numbers)} are" if numbers[1:] else f"Frame {numbers[0]} is"
        found.append(f"{subject} {'blurrier than the rest' if reason == 'blurrier' else reason}.")
    best = series.best
    if (
        series.depth > 2
        and best.verdict in ("soft", "blurred")
        and best.place["Z"] in (0, series.depth - 1)
    ):
        found.append("The best plane is at the stack's end, so the focus may lie beyond it.")
    return [f"{series.channel}: {text}" if series.channel else text for text in found]


class Measured(NamedTuple):
    layer: Image
    job: BlurMeasuring
    estimate: BlurEstimate
    rows: list[Row]
    channels: list[list[Plane]]
    edge_ratios: Floats  # on the sharpest plane
    maps: list[LayerData]
    warnings: tuple[str, ...]


def name_of(measured: Measured, every: list[Measured]) -> list[str]:
    """The words that tell it from the other layers; none if it is alone."""
    names = short_names([each.job.source.name for each in every])
    own = [name for name, each in zip(names, every, strict=True) if each is measured]
    return own * (len(every) > 1)


def series(every: list[Measured]) -> Iterator[Series]:
    for each in every:
        for number, frames in enumerate(each.channels):
            name = name_of(each, every) + [f"Channel {number}"] * (len(each.channels) > 1)
            yield Series(", ".join(name), frames, each.job.source.layout.length("Z"))


def _starred(measured: Measured) -> set[tuple[int, ...]]:
    """The best plane of each stack, or the best frame of each movie."""
    is_stack = measured.job.source.layout.length("Z") > 1
    best = [plane for frames in measured.channels for plane in frames]
    if not is_stack:
        best = [min(frames, key=lambda each: each.rank) for frames in measured.channels]
    return {tuple(plane.place.values()) for plane in best if not plane.problem}


def fill_table(table: Rows, every: list[Measured]) -> None:
    rows: list[Row] = []
    marked = []
    letters = "".join(dict.fromkeys(a for each in every for a in each.estimate.axes))
    names = {each.job.source.name: "".join(name_of(each, every)) for each in every}
    for each in every:
        places = _starred(each)
        for row in each.rows:
            if tuple(row[a] for a in each.estimate.axes) in places:
                marked.append(len(rows))
            rows.append({"layer": row["layer"]} | dict.fromkeys(letters, "") | row)

    def texts(row: Row) -> dict[str, str]:
        cells = {AXIS_WORDS.get(a, a): str(row[a]) for a in letters}
        cells["verdict"] = row["problem"] or verdict(row)
        cells["score"] = "" if np.isnan(row["score"]) else f"{row['score']:.2f}"
        cells["radius"] = length(row["radius_in_units"], row["unit"])
        return cells | ({"layer": names[row["layer"]]} if len(every) > 1 else {})

    table.fill(rows, texts, marked)


def draw_scores(axes: "Axes", measured: Measured, along: str, name: list[str]) -> None:
    """A curve along one axis for some places on the others, with the bad frames flagged."""
    estimate = measured.estimate
    others = estimate.axes.replace(along, "")
    scores, reliable = (
        np.moveaxis(values, estimate.axes.index(along), -1)
        for values in (estimate.score, estimate.reliable)
    )
    places = list(np.ndindex(scores.shape[:-1]))
    for place in places[:: -(-len(places) // _MOST_CURVES)]:
        words = [f"{AXIS_WORDS.get(a, a)} {i}" for a, i in zip(others, place, strict=True)]
        label = ", ".join(name + words).replace("$", r"\$") or None
        axes.plot(np.where(reliable[place], scores[place], np.nan), ".-", label=label)
        axes.plot(np.where(reliable[place], np.nan, scores[place]), "x", color="grey")
    for frames in measured.channels if along == "T" else ():
        for number in list(bad_frames(frames))[:_MOST_FLAGS]:
            axes.axvline(number, color=AMBER, alpha=0.35)


def details(measured: Measured) -> str:
    size, unit = measured.job.source.pixel_size
    problems = [row["problem"] for row in measured.rows if row["problem"]]
    lines = [
        f"The sharpest plane is as blurred as by a defocus of radius "
        f"{length(row['radius'] * size, unit)} (from {plain_number(row['radius_low'] * size, 2)} "
        f"to {plain_number(row['radius_high'] * size, 2)})."
        for row in measured.rows
        if row["sharpest"]
    ]
    if problems:
        reasons = ", ".join(sorted(set(problems)))
        lines.append(f"{len(problems)} of {len(measured.rows)} cannot be judged: {reasons}.")
    return " ".join(lines)
