"""MAP shrinkage of independent coefficients under a generalised Laplacian prior (section 3.2)."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats

# Where the rule is tabulated, in deviations of the noise: densely where it is curved.
MAGNITUDES = np.concatenate([np.linspace(0, 8, 161), np.geomspace(8.2, 200, 40)])
_FACTORS = np.linspace(0, 1, 501)  # those that are tried
_SHAPES = np.linspace(2, 0.5, 61)  # from a Gaussian to tails as heavy as a photograph's
_LEAST_VARIANCE = 1e-3  # a band of pure noise may measure less than none


class LaplacianPrior(NamedTuple):
    """The generalised Laplacian density exp(-|y / scale|**shape)."""

    scale: float
    shape: float


def _moment(order: int, shape: float) -> float:
    """An absolute moment of the prior with a scale of 1."""
    return math.gamma((order + 1) / shape) / math.gamma(1 / shape)


def fit_prior(coefficients: Floats) -> LaplacianPrior:
    """Fit the prior to the moments of coefficients that hold unit noise."""
    variance = 1.0
    fourth = 6.0  # without any coefficients, those of a plain Laplacian
    if coefficients.size:
        squares = np.square(coefficients, dtype=float)
        variance = max(float(squares.mean()) - 1, _LEAST_VARIANCE)
        fourth = float(np.square(squares).mean()) - 6 * variance - 3
    kurtoses = [_moment(4, shape) / _moment(2, shape) ** 2 for shape in _SHAPES]
    shape = float(np.interp(fourth / variance**2, kurtoses, _SHAPES))
    return LaplacianPrior(math.sqrt(variance / _moment(2, shape)), shape)


def map_factors(scale: float, shape: float) -> Floats:
    """For each of `MAGNITUDES`, the factor that gives the most probable clean coefficient."""
    clean = np.outer(MAGNITUDES, _FACTORS)
    energy = (MAGNITUDES[:, None] - clean) ** 2 / 2 + (clean / scale) ** shape
    return np.asarray(_FACTORS[energy.argmin(axis=1)])
