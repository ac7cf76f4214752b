"""Statistics that a minority of wild values does not move."""

import numpy as np

from ..arrays import Floats

_MAD_TO_DEVIATION = 1.4826  # for a normal distribution


def median(values: Floats) -> Floats:
    """The median along the last axis. On short rows, sorting is several times faster."""
    ordered = np.sort(values, axis=-1)
    count = values.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)


def deviation(values: Floats) -> float:
    """The standard deviation about zero, from the median absolute value."""
    return _MAD_TO_DEVIATION * float(median(np.abs(values).ravel()))
