"""The noise in each cell of a sample, as the network reads it: what a model is fitted to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays.crew import Crew
from ...arrays.types import Floats, Integers
from ...kernels.filters import local_mean
from ..reader import network
from ..reader.features import CELL, Units, Views, features_of
from ..spectrum import covariance_of

_PIXELS_AT_ONCE = 2**16  # their features stay in the cache
_AROUND = [np.ones(1), np.full(3, 1 / 3), np.full(3, 1 / 3)]
_BY_CHANCE = 2.0  # deviations of a cell's mean, within which it is its surroundings'
_FINEST = np.flatnonzero(np.add(*np.indices((CELL, CELL))) >= CELL)  # of a cell's cosines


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
    covariance = covariance_of(whole.spectrum)
    deviations = cells.levels * np.sqrt(covariance[0, 0])
    used = known > 0
    bands = powers[used].reshape(-1, 3, CELL**2)
    finest = bands[..., _FINEST].mean(axis=2) + 1e-12
    # What differs from the next plane is less than the noise, if that is alike in the two.
    changing = finest[:, 1:] / [1 - min(max(whole.plane_correlation, 0), 0.99), 1]
    changing = np.where(finest[:, 1:] > 1e-12, changing, np.inf)[:, int(crops.in_colour) :].min(
        axis=1
    )
    compared = np.isfinite(changing)
    repeating = 1 - np.median((changing / finest[:, 0])[compared]) if compared.any() else 0
    shares = np.square(cells.levels / grain)[used] / (bands[:, 0].mean(axis=1) + 1e-12)
    return Readings(
        means=steadied(means, deviations, known).astype(float),
        logs=np.log(deviations, dtype=float),
        doubts=cells.doubts.astype(float),
        known=known.astype(float),
        units=units,
        covariance=covariance,
        beside_correlation=whole.plane_correlation if crops.beside is not None else 0.0,
        chances=whole.chances,
        context=whole.context,
        grain_share=float(np.median(shares)),
        repeating_share=float(repeating),
    )
