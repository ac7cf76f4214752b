"""The generalised Anscombe transform, each step in one pass over an image of either precision."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernels.jit import helper, kernel


class Law(NamedTuple):
    """Photon noise. All but the first two are in units of the typical deviation."""

    offset: float
    unit: float  # that deviation
    gain: float
    dark: float  # the deviation at the offset, with the floor
    floor: float  # of the variance

    def like(self, values: Floats) -> "Law":
        """In the precision of `values`, which a kernel then keeps."""
        return Law._make(np.array(self, values.dtype))


# These constants leave float32 as it is.
_ZERO, _HALF, _ONE, _TWO = np.array([0, 0.5, 1, 2], np.float32)


@helper
def _deviation(above: float, law: Law) -> float:
    deviation: float = np.sqrt(law.gain * (_ZERO if above < 0 else above) + law.dark * law.dark)
    return deviation


@helper
def _bent(intensity: float, law: Law) -> float:
    """2 * (deviation - dark) / gain, in a form that is exact for a small gain too."""
    above = (intensity - law.offset) / law.unit
    bent: float = _TWO * above / (_deviation(above, law) + law.dark)
    return bent


@kernel
def deviations(result: Floats, intensities: Floats, law: Law) -> None:
    """`result` gets the deviation that `law` gives to each of the flat `intensities`."""
    for i in range(len(result)):
        result[i] = _deviation((intensities[i] - law.offset) / law.unit, law)


@kernel
def bend(result: Floats, intensities: Floats, law: Law) -> None:
    """`result` gets the flat `intensities` on the scale where `law` has a deviation of 1."""
    for i in range(len(result)):
        result[i] = _bent(intensities[i], law)


@kernel
def unbend(result: Floats, intensities: Floats, changes: Floats, gaps: Floats, law: Law) -> None:
    """The way back from the scale of `law`. All arrays are flat.

    result : gets the intensities that lie `changes` away from `intensities` on that scale
    gaps : what a bright mean has lost there, for each pixel or as one value for all
    """
    each = len(gaps) > 1
    first = gaps[0]
    for i in range(len(result)):
        bent = _bent(intensities[i], law) + changes[i]
        rise = (_ZERO if bent < 0 else bent) * (law.gain * _HALF)
        deviation = law.dark + rise
        gap = (_ONE - law.floor / (deviation * deviation)) * (gaps[i] if each else first)
        result[i] = (bent * (law.dark + rise * _HALF) + gap) * law.unit + law.offset
