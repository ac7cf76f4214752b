"""Laws that show in the distribution of the pixels, more surely than in any level."""

from dataclasses import replace

import numpy as np

from ...arrays.types import Floats
from .. import rice
from ..model import NoiseModel

_DARKEST = 0.03  # a share of the cells that is background, if any is
_ALIKE = 0.08  # how far the means of such cells differ
_FEWEST_DARK = 2000  # pixels
_QUANTILES = np.array([0.02, 0.2, 0.5, 0.8, 0.95])
_LIKE_RAYLEIGH = 0.04  # of the mean, at each of those
_LIKE_COUNTS = 0.05  # how far dim ones may be from Poisson's scatter; a specimen adds to it
_SKEWED = -0.6  # the logarithm of speckle of one or two looks has more


def is_skewed_to_the_dark(cells: Floats) -> bool:
    """Whether the pixels of a typical one of (cells, Y, X) are."""
    some = cells[:: len(cells) // 1000 + 1].astype(float)
    some -= some.mean(axis=(1, 2), keepdims=True)
    second, third = (some * some).mean(axis=(1, 2)), (some * some * some).mean(axis=(1, 2))
    return bool(np.median(third / (second**1.5 + 1e-30)) < _SKEWED)


def has_empty_background(values: Floats, means: Floats) -> bool:
    """Whether the pixels of the darkest of (cells, Y, X) have Rayleigh's distribution."""
    own = values[means <= np.quantile(means, _DARKEST) * (1 + 2 * _ALIKE)].astype(float)
    if own.size < _FEWEST_DARK or not own.any():
        return False
    expected = np.sqrt(-4 / np.pi * np.log1p(-_QUANTILES))
    return bool(np.abs(np.quantile(own / own.mean(), _QUANTILES) - expected).max() < _LIKE_RAYLEIGH)


def pinned_by_background(law: NoiseModel, means: Floats, is_certain: bool) -> NoiseModel:
    """The mean of a magnitude's background gives its noise more exactly than any grain does."""
    floor = float(np.quantile(means, _DARKEST, method="nearest"))
    for _ in range(5 if floor > 0 else 0):  # on to the nearest peak of the histogram
        floor = float(means[np.abs(means / floor - 1) <= _ALIKE].mean())
    sigma = floor / rice.RAYLEIGH_MEAN
    is_near = 1 - 3 * _ALIKE < sigma / law.sigma < 1 + _ALIKE
    return replace(law, sigma=sigma) if is_certain or is_near else law


def photon_in(values: Floats) -> float | None:
    """The step between the values, if they scatter just as counts from the lowest would."""
    above = values.astype(float) - np.nanmin(values)
    step = float(above[above > 0].min())
    counts = above / step
    pairs = counts[..., 1:] - counts[..., :-1], counts[..., 1:] + counts[..., :-1]
    known = pairs[1] > 0
    if not known.any() or np.nanmax(np.abs(counts - counts.round())) > 0.01:
        return None
    # The square of two counts' difference is their sum on average, whatever their mean.
    ratios = np.square(pairs[0][known]) / pairs[1][known]
    dim = pairs[1][known] <= np.median(pairs[1][known])
    is_poisson = (
        abs(ratios[dim].mean() - 1) < _LIKE_COUNTS and -1 < (ratios.mean() - 1) / _LIKE_COUNTS < 3
    )
    return step if is_poisson and np.square(pairs[0][known]).max() > 1 else None
