"""The network's reading of a whole sample. In doubt, it looks again from every side."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats
from ...arrays.context import RunContext
from . import network
from .features import Units, Views, features_of, whole_cells

_PIXELS_AT_ONCE = 2**16  # their features stay in the cache
_SECOND_LOOK = 0.25  # a doubt; the reading then hangs on how the image lies


class Reading(NamedTuple):
    """The arrays begin with (planes, rows, columns) of cells."""

    levels: Floats
    doubts: Floats
    whole: network.Whole
    powers: Floats  # [..., view, cosine], in the square of the views' units
    known: Floats
    means: Floats


def typical_doubt(doubts: Floats, counted: Floats) -> float:
    """The sure cells have the most say."""
    return math.sqrt(counted.sum() / (counted / np.square(doubts)).sum())


class _Turn(NamedTuple):
    rows: int  # -1 for a flip
    columns: int
    is_transposed: bool

    def forth(self, planes: Float32s) -> Float32s:
        flipped = whole_cells(planes)[:, :: self.rows, :: self.columns]
        return np.ascontiguousarray(flipped.swapaxes(1, 2) if self.is_transposed else flipped)

    def back(self, cells: Floats) -> Floats:
        upright = cells.swapaxes(1, 2) if self.is_transposed else cells
        return upright[:, :: self.rows, :: self.columns]


def _read(
    views: Views, units: Units, hint: str | None, in_colour: bool, context: RunContext
) -> Reading:
    step = max(_PIXELS_AT_ONCE // views.own[0].size, 1)

    def describe(first: int) -> tuple[Floats, ...]:
        own, *others = (None if each is None else each[first : first + step] for each in views)
        assert own is not None
        found = features_of(Views(own, *others), units, hint, in_colour)
        return network.describe(found), found.powers, found.grain, found.known, found.means

    parts = zip(*context.map(describe, range(0, len(views.own), step)), strict=True)
    described, powers, grain, known, means = map(np.concatenate, parts)
    cells, whole = network.read_whole(described, powers, grain, known)
    powers *= np.square(grain)[..., None]
    return Reading(*cells, whole, powers.reshape(*known.shape, len(views), -1), known, means)


def read_sample(
    views: Views, units: Units, hint: str | None, in_colour: bool, context: RunContext
) -> Reading:
    first = _read(views, units, hint, in_colour, context)
    if typical_doubt(first.doubts, first.known) < _SECOND_LOOK:
        return first
    outer, inner = context.shared_by(7)

    def turned(turn: _Turn) -> tuple[Floats, Floats, Floats, float]:
        others = (None if each is None else turn.forth(each) for each in views[1:])
        levels, doubts, whole = _read(
            Views(turn.forth(views.own), *others), units, hint, in_colour, inner
        )[:3]
        spectrum = whole.spectrum.T if turn.is_transposed else whole.spectrum
        return turn.back(levels), turn.back(doubts), spectrum, whole.plane_correlation

    turns = itertools.starmap(_Turn, itertools.product((1, -1), (1, -1), (False, True)))
    own = first.levels, first.doubts, first.whole.spectrum, first.whole.plane_correlation
    *positive, correlations = zip(own, *outer.map(turned, list(turns)[1:]), strict=True)
    levels, doubts, spectrum = (np.exp(np.log(each).mean(axis=0)) for each in positive)
    whole = first.whole._replace(spectrum=spectrum, plane_correlation=float(np.mean(correlations)))
    return first._replace(levels=levels, doubts=doubts, whole=whole)
