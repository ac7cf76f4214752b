"""Give brief events their full height back.

Any estimate shrinks what is faint. Where a frame departs from the usual picture, the shape of that
departure is fitted to the measurements once more, without shrinking.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Mask
from ...kernels.filters import gaussian_taps, local_mean
from .shrinkage import TINY

REACH = (0, 8, 8)
_AROUND = [gaussian_taps(4.0, radius) for radius in REACH]  # about a cell's body
# A fit brings its noise along. So it counts half where the departure has this multiple of the power
# that is usual at its place, and hardly at all below a small part of the noise's.
_OF_THE_USUAL, _OF_THE_NOISE = 0.9, 0.012
_FAR_BEYOND = 100  # times that; it keeps powers finite


class Baseline(NamedTuple):
    """What is usual in some frames, as (Z, Y, X)."""

    picture: Float32s
    least_power: Float32s  # of a departure that is an event

    @classmethod
    def of(cls, frames: Float32s, measured: Float32s) -> "Baseline":
        """Holes are NaN in `measured`."""
        middle = len(frames) // 2
        picture = np.empty(frames.shape[1:], np.float32)
        for plane, own in zip(picture, frames.swapaxes(0, 1), strict=True):
            plane[...] = np.partition(own, middle, axis=0)[middle]
        power = np.zeros_like(picture)
        for frame, own in zip(frames, measured, strict=True):
            power += np.where(np.isnan(own), 0, np.square(frame - picture))
        usual = local_mean(power / len(frames), None, _AROUND)
        return cls(picture, np.hypot(_OF_THE_USUAL * usual, _OF_THE_NOISE))

    def lost_from(self, frame: Float32s, measured: Float32s, holes: Mask) -> Float32s:
        """What to add to one of the frames; valid `REACH` inside its edges."""
        departure = frame - self.picture
        match, power = (
            local_mean(departure * each, holes, _AROUND) for each in (measured - frame, departure)
        )
        standing = np.clip(power / self.least_power, 0, _FAR_BEYOND)
        share = standing**4 / (1 + standing**4)
        return np.asarray(departure * (share * match / np.maximum(power, TINY)))
