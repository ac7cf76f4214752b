"""What the distribution of the pixels themselves shows of a law."""

import numpy as np

from ...arrays import Floats

DARKEST = 0.03  # a share of the cells that is background, if any is
ALIKE = 0.08  # how far the means of such cells differ
_FEWEST_DARK = 2000  # pixels
_QUANTILES = np.array([0.02, 0.2, 0.5, 0.8, 0.95])
_LIKE_RAYLEIGH = 0.04  # of the mean, at each of those
_LIKE_COUNTS = 0.05  # how far dim ones may be from Poisson's scatter; a specimen adds to it
_SKEWED = -0.6  # the logarithm of speckle of one or two looks has more


def is_skewed_to_the_dark(cells: Floats) -> bool:
    """Whether the pixels of a typical one of (cells, Y, X) are, as in compressed speckle."""
    some = cells[:: len(cells) // 1000 + 1].astype(float)
    some -= some.mean(axis=(1, 2), keepdims=True)
    variances = (some * some).mean(axis=(1, 2))
    third_moments = (some * some * some).mean(axis=(1, 2))
    return bool(np.median(third_moments / (variances**1.5 + 1e-30)) < _SKEWED)


def has_rayleigh_background(cells: Floats, means: Floats) -> bool:
    """Whether the darkest of (cells, Y, X) are like the air in a magnitude image."""
    darkest = cells[means <= np.quantile(means, DARKEST) * (1 + 2 * ALIKE)].astype(float)
    if darkest.size < _FEWEST_DARK or not darkest.any():
        return False
    expected = np.sqrt(-4 / np.pi * np.log1p(-_QUANTILES))
    found = np.quantile(darkest / darkest.mean(), _QUANTILES)
    return bool(np.abs(found - expected).max() < _LIKE_RAYLEIGH)


def photon_height(values: Floats) -> float | None:
    """The step between the values, if they scatter just as counts from the lowest would."""
    above = values.astype(float) - np.nanmin(values)
    step = float(above[above > 0].min())
    counts = above / step
    sums = counts[..., 1:] + counts[..., :-1]
    lit = sums > 0
    if not lit.any() or np.nanmax(np.abs(counts - counts.round())) > 0.01:
        return None
    # The square of two counts' difference is their sum on average, whatever their mean.
    squares = np.square(np.diff(counts)[lit])
    ratios = squares / sums[lit]
    dim = sums[lit] <= np.median(sums[lit])
    fits_the_dim = abs(ratios[dim].mean() - 1) < _LIKE_COUNTS
    fits_all = -1 < (ratios.mean() - 1) / _LIKE_COUNTS < 3
    return step if fits_the_dim and fits_all and squares.max() > 1 else None
