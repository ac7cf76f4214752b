"""Give back the local mean that averaging on a bent intensity scale has shifted.

No inverse transform is unbiased for every detector, method and strength. What was removed
should have no local mean, so whatever mean it has is measured and returned.
"""

import numpy as np

from ..arrays.types import Floats, Mask
from ..kernels.filters import smooth

# The mean is taken over about 6 pixels each way: a narrower one would bring the noise back, and
# a wider one miss a cell. A window with an edge would print a faint plaid into the result.
# Three planes hold less noise than one, which matters in a very dim stack.
MARGIN = (1, 16, 16)
_TAPS = [np.hanning(2 * radius + 3)[1:-1] / (radius + 1) for radius in MARGIN]


def restore(raw: Floats, denoised: Floats, weight: Floats, holes: Mask | None) -> Floats:
    """`denoised` with the local mean of `raw`; valid `MARGIN` inside a tile's edges.

    Each pixel's share follows `weight`, its noise, so that the fluctuation of a bright
    object stays out of the dark around it.
    """
    parts = np.stack([raw - denoised, weight])
    if holes is not None:
        parts[:, holes] = 0
    taps = _TAPS if raw.shape[0] > 1 else [np.ones(1), *_TAPS[1:]]
    removed, weights = smooth(parts, taps, "symmetric")
    corrected: Floats = denoised + weight * (removed / np.maximum(weights, 1e-20))
    return corrected
