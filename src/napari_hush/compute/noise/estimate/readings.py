"""The noise in each cell of a sample, as the network reads it: what a model is fitted to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays.crew import Crew
from ...arrays.types import Floats, Integers
from ...kernels.filters import local_mean
from ..reader import network
from ..reader.features import CELL, Units, Views, expected_powers, features_of
from ..spectrum import covariance_of
from .grounding import grounded, leaning

_PIXELS_AT_ONCE = 2**16  # their features stay in the cache
_AROUND = [np.ones(1), np.full(3, 1 / 3), np.full(3, 1 / 3)]
_BY_CHANCE = 2.0  # deviations of a cell's mean, within which it is its surroundings'
_FINEST = np.flatnonzero(np.add(*np.indices((CELL, CELL))) >= CELL)  # of a cell's cosines
_MOST_ALIKE = 0.97
_FEW_PHOTONS = 0.1  # in a pixel; six in a cell
_DOUBTS = (0.25, 0.5)  # from where a correlation between planes is believed, to where it is not


class Crops(NamedTuple):
    """One colour of a sample, as (crops, Z, Y, X) with NaN in the holes."""

    values: Floats
    origins: Integers  # the frame, plane, row and column at which each crop begins
    extent: tuple[int, ...]  # the channel's frames, planes, rows and columns
    beside: Floats | None = None  # the same places in the next plane or colour
    repeats: Floats | None = None  # and in the next frame
    in_colour: bool = False  # whether `beside` is a colour

    def positions(self) -> Floats:
        """[crop, plane, row, column, axis]: the middle of each cell, as shares of the extent."""
        depth, height, width = self.values.shape[1:]
        middles = (
            np.minimum(np.arange(0, n, CELL) + (CELL - 1) / 2, n - 1) for n in (height, width)
        )
        inside = np.stack(np.meshgrid([0], np.arange(depth), *middles, indexing="ij"), axis=-1)
        lengths = np.maximum(np.subtract(self.extent, 1), 1)
        return np.asarray((self.origins[:, None, None, None] + inside) / lengths)


@dataclass(frozen=True)
class Readings:
    """The first four are (planes, rows, columns) of cells. Intensities are in `units`."""

    means: Floats
    logs: Floats  # of the noise's deviation
    doubts: Floats  # the expected error of those
    known: Floats  # the share of each cell that counts
    units: Units
    covariance: Floats  # [dy, dx]
    beside_correlation: float
    chances: dict[str, float]  # of each of `network.FACTS`
    context: network.Context = ()
    correction: float = 1.0  # the typical level, over what the network alone has read
    doubt: float = 0.0  # the typical one, before the readings were held against the cells' power
    grain_share: float = 1.0  # of the fine part of a typical cell, that is taken for noise
    repeating_share: float = 0.0  # of the finest grain, that the next plane or frame has too

    @property
    def weights(self) -> Floats:
        return self.known / np.square(self.doubts)


def steadied(means: Floats, deviations: Floats, known: Floats) -> Floats:
    """The means of cells, less their own noise, which would make any law look flatter."""
    around = local_mean(means, known == 0, _AROUND)
    chance = np.square(_BY_CHANCE * deviations) / np.maximum(known * CELL**2, 1)
    excess = means - around
    return np.asarray(around + excess * (1 - chance / np.maximum(excess * excess, chance + 1e-30)))


def read_crops(crops: Crops, hint: str | None, crew: Crew) -> Readings:
    planes = [
        None if each is None else each.reshape(-1, *each.shape[-2:])
        for each in (crops.values, crops.beside, crops.repeats)
    ]
    assert planes[0] is not None
    units, step = Units.of(planes[0]), max(_PIXELS_AT_ONCE // planes[0][0].size, 1)

    def describe(first: int) -> tuple[Floats, ...]:
        part = slice(first, first + step)
        views = [None if each is None else units.express(each[part]) for each in planes]
        found = features_of(Views(*views), units, hint, crops.in_colour)  # type: ignore[arg-type]
        return network.describe(found), found.powers, found.grain, found.known, found.means

    parts = zip(*crew.map(describe, range(0, len(planes[0]), step)), strict=True)
    described, powers, grain, known, means = map(np.concatenate, parts)
    cells, whole = network.read_whole(described, powers, grain, known)
    covariance, used = covariance_of(whole.spectrum), known > 0
    relative = (
        powers.reshape(*known.shape, 3, -1) * np.square(grain / cells.levels)[..., None, None]
    )
    means = steadied(means, cells.levels * np.sqrt(covariance[0, 0]), known)
    # Between sparse photons, which are a step high, a cell has nothing to show.
    doubts = np.hypot(cells.doubts, 0.5 / (np.maximum(means, 0) * CELL**2 + 0.1))
    lit = used & (means > _FEW_PHOTONS) if (means[used] > _FEW_PHOTONS).any() else used
    doubt = math.sqrt(known[lit].sum() / (known / np.square(doubts))[lit].sum())
    # Grain that the next plane has too is more safely taken for the specimen.
    alike = min(max(whole.plane_correlation, 0), _MOST_ALIKE) * (crops.beside is not None)
    alike *= 1 if crops.in_colour else float(np.interp(doubt, _DOUBTS, (1, 0)))
    expected = expected_powers(whole.spectrum)
    change, doubts = grounded(relative, expected, lit & (known == 1), doubts, alike)
    share = float(np.median(np.exp(2 * change)[lit] / (relative[lit][:, 0].mean(axis=1) + 1e-12)))
    left = math.sqrt(known[lit].sum() / (known / np.square(doubts))[lit].sum())
    neighbours = max(covariance[0, 1], covariance[1, 0]) / covariance[0, 0]
    change = change * lit + leaning(left, share, neighbours)
    deviations = cells.levels * np.sqrt(covariance[0, 0]) * np.exp(change)
    finest = relative[used][..., _FINEST].mean(axis=2) + 1e-12
    changing = np.where(finest[:, 1:] > 1e-12, finest[:, 1:] / [1 - alike, 1], np.inf)
    changing = changing[:, int(crops.in_colour) :].min(axis=1) / finest[:, 0]
    compared = changing[np.isfinite(changing)]
    return Readings(
        means=means.astype(float),
        logs=np.log(deviations, dtype=float),
        doubts=doubts.astype(float),
        known=known.astype(float),
        units=units,
        covariance=covariance,
        beside_correlation=alike,
        chances=whole.chances,
        context=whole.context,
        correction=math.exp(np.average(change, weights=known * lit)),
        doubt=doubt,
        grain_share=share,
        repeating_share=1 - float(np.median(compared)) if compared.size else 0.0,
    )
