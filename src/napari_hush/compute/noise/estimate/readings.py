"""The noise in each cell of a sample, as the network reads it: what a model is fitted to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...arrays.context import RunContext
from ...kernels.filters import local_mean
from ..reader import network
from ..reader.features import CELL, Units, Views, expected_powers
from ..reader.sample import read_sample, typical_doubt
from ..spectrum import covariance_of
from .grounding import grounded, grounded_spectrum, leaning

_AROUND = [np.ones(1), np.full(3, 1 / 3), np.full(3, 1 / 3)]
_BY_CHANCE = 2.0  # deviations of a cell's mean, within which it is its surroundings'
_FINEST = np.flatnonzero(np.add(*np.indices((CELL, CELL))) >= CELL)  # of a cell's cosines
DOUBTFUL = 0.2  # the expected error of the logarithm of the level, from which the user is told
# The network has seen no real texture, and is too sure under it. So a cell gets this much more
# doubt if noise is next to none of its fine detail, and none from the second share on.
_HIDDEN, _PLAIN = 0.4, 0.6
MOSTLY = 0.6  # of the finest grain
_MOST_ALIKE = 0.97
# Below this doubt and above this correlation, the spectrum is also measured.
_SURE, _COARSE = 0.11, 0.42
_SHARES = (0.04, 0.12)  # of the fine detail that is noise: from too little to show that, to enough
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


def _repeating_share(powers: Floats, alike: float, in_colour: bool) -> float:
    """Of the finest grain, from the (cells, view, cosine) powers."""
    finest = powers[..., _FINEST].mean(axis=2) + 1e-12
    changing = np.where(finest[:, 1:] > 1e-12, finest[:, 1:] / [1 - alike, 1], np.inf)
    changing = changing[:, int(in_colour) :].min(axis=1) / finest[:, 0]
    compared = changing[np.isfinite(changing)]
    return 1 - float(np.median(compared)) if compared.size else 0.0


def _believed(correlation: float, doubt: float, share: float, in_colour: bool) -> float:
    """In doubt, grain that the next plane has too is more safely taken for the specimen."""
    belief = np.interp(doubt, _DOUBTS, (1, 0)) * np.interp(share, _SHARES, (0, 1))
    return min(max(correlation, 0), _MOST_ALIKE) * (1 if in_colour else float(belief))


def read_crops(crops: Crops, hint: str | None, context: RunContext) -> Readings:
    shape, units = (-1, *crops.values.shape[-2:]), Units.of(crops.values)
    others = (crops.beside, crops.repeats)
    views = Views(
        units.express(crops.values.reshape(shape)),
        *(None if each is None else units.express(each.reshape(shape)) for each in others),
    )
    levels, doubts, whole, powers, known, means = read_sample(
        views, units, hint, crops.in_colour, context
    )
    spectrum, covariance, used = whole.spectrum, covariance_of(whole.spectrum), known > 0
    powers /= np.square(levels)[..., None, None]
    means = steadied(means, levels * np.sqrt(covariance[0, 0]), known)
    # Between sparse photons, which are a step high, a cell has nothing to show.
    doubts = np.hypot(doubts, 0.5 / (np.maximum(means, 0) * CELL**2 + 0.1))
    lit = used & (means > _FEW_PHOTONS) if (means[used] > _FEW_PHOTONS).any() else used
    doubt, shares = typical_doubt(doubts, known * lit), 1 / (powers[lit, 0].mean(axis=1) + 1e-12)
    correlation = max(covariance[0, 1], covariance[1, 0]) / covariance[0, 0]
    is_named_grain, solid = hint == "speckle" and doubt > DOUBTFUL, lit & (known == 1)
    is_measured = is_named_grain or (doubt < _SURE and correlation > _COARSE)
    if is_measured:
        spectrum = grounded_spectrum(spectrum, views.own, levels, insist=is_named_grain)
        covariance = covariance_of(spectrum)
    alike = 0.0
    if crops.beside is not None:
        alike = _believed(whole.plane_correlation, doubt, float(np.median(shares)), crops.in_colour)
    change, doubts = grounded(powers, expected_powers(spectrum), solid, doubts, alike)
    share = float(np.median(np.exp(2 * change[lit]) * shares))
    change = change * lit
    repeating = _repeating_share(powers[used], alike, crops.in_colour)
    # A thin strip is in doubt only for being thin, and what repeats has been told from the noise.
    if solid.any() and not is_named_grain and repeating < MOSTLY:
        change += leaning(typical_doubt(doubts, known * lit), share, correlation, is_measured)
    doubts[lit] = np.hypot(doubts[lit], np.interp(shares, (0, _PLAIN), (_HIDDEN, 0)))
    return Readings(
        means=means.astype(float),
        logs=np.log(levels * np.sqrt(covariance[0, 0]), dtype=float) + change,
        doubts=doubts.astype(float),
        known=known.astype(float),
        units=units,
        covariance=covariance,
        beside_correlation=alike,
        chances=whole.chances,
        context=whole.context,
        correction=math.exp(np.average(change, weights=known * lit)),
        doubt=0 if is_named_grain else doubt,
        grain_share=share,
        repeating_share=repeating,
    )
