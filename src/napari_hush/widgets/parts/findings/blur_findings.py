"""What the Blur widget has measured, as a table, as curves and as details."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from napari.layers import Image

from ....compute.arrays.types import Floats
from ....compute.blur.estimate import BlurEstimate
from ....compute.blur.verdict import Plane, bad_frames, verdict
from ....viewer.layers.source import LayerData
from ....viewer.measuring.blur import BlurMeasuring
from ....words import plain_number
from ..status import AMBER, short_names
from .blur_words import Series
from .table import Row, Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_WORDS = {"T": "frame", "Z": "plane", "C": "channel"}
_MOST_CURVES = 6
_MOST_FLAGS = 100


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
    best = [
        plane
        for frames in measured.channels
        for plane in (frames if is_stack else [min(frames, key=lambda each: each.rank)])
    ]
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
        cells["radius"] = _length(row["radius_in_units"], row["unit"])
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


def _length(value: float, unit: str) -> str:
    return "" if np.isnan(value) else f"{plain_number(value, 2)} {unit.replace('pixel', 'px')}"


def details(measured: Measured) -> str:
    size, unit = measured.job.source.pixel_size
    problems = [row["problem"] for row in measured.rows if row["problem"]]
    lines = [
        f"The sharpest plane is as blurred as by a defocus of radius "
        f"{_length(row['radius'] * size, unit)} (from {plain_number(row['radius_low'] * size, 2)} "
        f"to {plain_number(row['radius_high'] * size, 2)})."
        for row in measured.rows
        if row["sharpest"]
    ]
    if problems:
        reasons = ", ".join(sorted(set(problems)))
        lines.append(f"{len(problems)} of {len(measured.rows)} cannot be judged: {reasons}.")
    return " ".join(lines)
