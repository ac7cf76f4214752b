"""The crops in units in which the estimate sees the same numbers for any gain and offset."""

from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats

FEWEST_PIXELS = 16
_WILD = 1000  # times the spread of the bulk; no measurement lies this far below it
_MOST_GREY_LEVELS = 2**17  # with more, rounding is far below any noise
_OFF_LATTICE = 0.05  # grey levels, which covers float32's own rounding
_LARGEST = 1e15  # its square is still a float32


class Units(NamedTuple):
    origin: float  # the minimum
    scale: float
    grey_level: float  # 1 if the values are whole numbers in these units, and 0 if they are not

    @classmethod
    def of(cls, crops: Floats) -> "Units":
        """In grey levels, if the values have any."""
        finite = crops[np.isfinite(crops)]
        origin = float(finite.min())
        span = float(finite.max()) - origin
        # A prime, so that the stride is in step with no row.
        distinct = np.unique(finite[:: finite.size // 50021 + 1].astype(float) - origin)
        gaps = np.diff(distinct)
        if len(gaps) and span / gaps.min() < _MOST_GREY_LEVELS:
            step = span / round(span / gaps[gaps < 1.5 * gaps.min()].mean())
            if np.abs(distinct / step - np.rint(distinct / step)).max() < _OFF_LATTICE:
                return cls(origin, step, 1.0)
        # Scaled by the bulk of the values, so that one wild pixel costs no precision.
        scale = float(np.median(np.abs(distinct - np.median(distinct)))) / 100 or span
        return cls(origin, scale, 0.0)

    def express(self, crops: Floats) -> Floats:
        values = ((crops.astype(float) - self.origin) / self.scale).clip(-_LARGEST, _LARGEST)
        return np.asarray(np.rint(values) if self.grey_level else values, np.float32)


def without_wild_lows(crops: Floats) -> Floats:
    """Intensities count from the minimum, so a dead pixel far below the rest must not set it."""
    some = crops.ravel()[:: crops.size // 5003 + 1]
    some = some[np.isfinite(some)]
    if len(some) < FEWEST_PIXELS:
        return crops
    low, high = map(float, np.quantile(some, [0.01, 0.99], method="nearest"))
    wild = crops < np.float64(low - _WILD * (high - low))
    return np.where(wild, np.nan, crops) if high > low and wild.any() else crops
