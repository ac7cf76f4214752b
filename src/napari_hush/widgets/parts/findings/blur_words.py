"""Blur estimates, in words."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from ....compute.blur.verdict import Plane, bad_frames
from ....words import listed

_DIRECTION = "a lower score is sharper"
_MOST_RUNS = 8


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
