"""The Rice distribution of magnitude images, in units of its sigma."""

import functools

import numpy as np

from ..arrays import Floats

RAYLEIGH_MEAN = float(np.sqrt(np.pi / 2))


@functools.cache
def _table() -> tuple[Floats, Floats]:
    from scipy.special import i0e, i1e

    amplitude = np.concatenate([np.linspace(0, 6, 121), np.geomspace(6.2, 100, 40)])
    half = amplitude**2 / 4
    mean = RAYLEIGH_MEAN * ((1 + 2 * half) * i0e(half) + 2 * half * i1e(half))
    return amplitude, mean


def variance_at(mean: Floats) -> Floats:
    """The variance of magnitudes that have this mean."""
    amplitudes, means = _table()
    return np.asarray(np.interp(mean, means, amplitudes**2 + 2 - means**2))


def bias_at(mean: Floats) -> Floats:
    """By how much this mean magnitude exceeds the amplitude behind it."""
    amplitudes, means = _table()
    return np.asarray(np.interp(mean, [0, *means], [0, *(means - amplitudes)], right=0))
