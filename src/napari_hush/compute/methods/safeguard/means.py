"""Give the local mean of what a filter has removed back to the result."""

import numpy as np

from ...arrays import Floats, Mask, Triple
from ...kernels.filters import smooth


def lost_from_means(removed: Floats, weight: Floats, holes: Mask | None, reach: Triple) -> Floats:
    """What to add to a result of (Z, Y, X); valid `reach` inside a tile's edges.

    Each pixel's share follows `weight`, its noise, so that the fluctuation of a bright
    object stays out of the dark around it.
    """
    parts = np.stack([removed, weight])
    if holes is not None:
        parts[:, holes] = 0
    sums, weights = mean_around(parts, reach)
    return np.asarray(weight * (sums / np.maximum(weights, 1e-20)))


def mean_around(values: Floats, reach: Triple) -> Floats:
    """A smooth local mean of (..., Z, Y, X)."""
    radii = (reach[0] if values.shape[-3] > 1 else 0, *reach[1:])
    # A window with an edge would print a faint plaid into the result.
    taps = [np.hanning(2 * radius + 3)[1:-1] / (radius + 1) for radius in radii]
    return smooth(values, taps, "symmetric")
