"""Frames that a camera's buffer has repeated. Their noise would pass for the specimen."""

import numpy as np

from ..arrays import Floats, Mask
from ..arrays.holes import clear_squares
from ..kernels.filters import smooth

_RADIUS = 7  # of the square that must be the same, pixel for pixel
REACH = (0, _RADIUS + 1, _RADIUS + 1)
_SQUARE = [np.ones(1), np.ones(2 * _RADIUS + 1), np.ones(2 * _RADIUS + 1)]
_FEWEST_STEPS = 8  # between neighbours in it; a nearly empty square recurs by chance


def is_copy(frame: Floats, other: Floats) -> Mask | None:
    """Where (Z, Y, X) repeats `other`, with NaN in the holes of both; None if it does nowhere."""
    differs = (frame != other) & ~(np.isnan(frame) & np.isnan(other))
    sides = (min(_RADIUS + 1, length) for length in frame.shape[1:])
    if not clear_squares(~differs, *sides).any():
        return None
    steps = np.abs(np.diff(frame, append=np.nan)) > 0
    differences, variety = smooth(np.stack([differs, steps]).astype("f4"), _SQUARE, "constant")
    copied: Mask = (differences == 0) & (variety >= _FEWEST_STEPS)
    return copied if copied.any() else None
