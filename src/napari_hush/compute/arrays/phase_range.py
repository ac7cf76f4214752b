"""The range of an image of phases, which tells their unit and whether they wrap around."""

import math
from typing import NamedTuple

import numpy as np

from . import Image

RADIANS = 2 * math.pi
_FRACTIONAL_TURNS = (1, 2, RADIANS)
# Degrees, milliradians, and the powers of two that scanners count in.
_COUNTED_TURNS = (360, 1000 * RADIANS, *(2.0**bits for bits in range(8, 17)))
_LEAST_SHARE = 0.98  # of a turn, that noise takes a phase through


class PhaseRange(NamedTuple):
    """The lowest and highest finite phases of an image, and whether it has others."""

    low: float
    high: float
    are_whole: bool
    has_holes: bool

    @classmethod
    def of(cls, phases: Image) -> "PhaseRange":
        """Read all the phases, plane by plane."""
        low = math.inf
        high = -math.inf
        has_holes = False
        for index in np.ndindex(phases.shape[:-2]):
            plane = np.asarray(phases[index])
            finite = plane[np.isfinite(plane)]
            has_holes |= finite.size < plane.size
            if finite.size:
                low = min(low, float(finite.min()))
                high = max(high, float(finite.max()))
        return cls(low, high, phases.dtype.kind != "f", has_holes)

    @property
    def turn(self) -> float | None:
        """A whole turn in their unit; None unless they run through just one, and so wrap."""
        span = self.high - self.low
        for turn in () if self.are_whole else _FRACTIONAL_TURNS:
            if _LEAST_SHARE * turn < span <= turn + 0.01:
                return turn
        return next((t for t in _COUNTED_TURNS if _LEAST_SHARE * t < span <= t + 1), None)
