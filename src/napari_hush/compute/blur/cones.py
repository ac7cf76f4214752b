"""The average cone ratio and the edge masks, as the paper defines them."""

import itertools

import numpy as np

from ..arrays import Floats, Mask
from ..kernels.filters import smooth
from .details import Details

_TINY = 1e-12  # in place of zero, in a flat area


def cone_ratio(details: Details) -> Floats:
    """The average cone ratio of equation (3), as (direction, Y, X).

    A cone is 2**j + 1 coefficients long across the edge.
    """
    first, last = details.scales
    ratios = np.zeros((2, *details.shape), np.float32)
    for direction, ratio in enumerate(ratios):
        sums = []
        for j in range(first, last + 1):
            taps = [np.ones(1)] * 3
            taps[1 + direction] = np.ones(2**j + 1)
            sums.append(
                smooth(np.abs(details.full_bands[j][direction])[None], taps, "symmetric")[0]
            )
        for finer, coarser in itertools.pairwise(sums):
            ratio += coarser / np.maximum(finer, _TINY)
    return np.log2(np.maximum(ratios / (last - first), _TINY))


def edge_mask(details: Details, fraction: float) -> Mask:
    """Mark the `fraction` with the largest product of the last two scales: (direction, Y, X)."""
    last = details.scales[1]
    products = np.multiply(details.full_bands[last - 1], details.full_bands[last])
    allowed = details.away_from_holes(1)
    if allowed is not None:
        products *= allowed
    count = max(round(fraction * products[0].size), 1)
    limits = np.partition(products.reshape(2, -1), -count, axis=1)[:, -count]
    mask: Mask = (products >= limits[:, None, None]) & (products > 0)
    return mask
