"""MAP shrinkage of independent coefficients under a generalised Laplacian prior (section 3.2)."""

import math

import numpy as np

from ...arrays.types import Floats

MAGNITUDES = np.concatenate([np.linspace(0, 8, 161), np.geomspace(8.2, 200, 40)])


def fit_prior(coefficients: Floats) -> tuple[float, float]:
    """Scale and shape of exp(-|y / scale|**shape), from the moments of y plus unit noise."""
    squares = np.square(coefficients, dtype=float)
    variance = max(float(squares.mean()) - 1, 1e-3) if squares.size else 1.0
    fourth = float(np.square(squares).mean()) - 6 * variance - 3 if squares.size else 6.0
    shapes = np.linspace(2, 0.5, 61)

    def moment(order: int, shape: float) -> float:
        return math.gamma((order + 1) / shape) / math.gamma(1 / shape)

    kurtoses = [moment(4, shape) / moment(2, shape) ** 2 for shape in shapes]
    shape = float(np.interp(fourth / variance**2, kurtoses, shapes))
    return math.sqrt(variance / moment(2, shape)), shape


def map_factors(scale: float, shape: float) -> Floats:
    """For each of `MAGNITUDES`, the factor that gives the most probable clean coefficient."""
    factors = np.linspace(0, 1, 501)
    clean = np.outer(MAGNITUDES, factors)
    energy = (MAGNITUDES[:, None] - clean) ** 2 / 2 + (clean / scale) ** shape
    return np.asarray(factors[energy.argmin(axis=1)])
