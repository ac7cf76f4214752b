"""What a method is told about the channel that it is fitted to."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Triple
from ..arrays.context import ONE_THREAD, RunContext
from ..noise.correlation import Correlation
from .filters import Block

THIN = 5  # planes; the mirror image of fewer would repeat their noise within one patch


@dataclasses.dataclass(frozen=True)
class ChannelInfo:
    """One channel, as a method sees it: the noise has deviation 1 everywhere."""

    shape: Triple
    spacing: tuple[float, ...]  # pixel size along Z, Y and X, in units of the smallest
    colours: int
    correlation: Correlation
    unit: float  # the typical deviation of the noise in the input's units
    sample: Callable[[], list[Block]]  # bounded, of blocks of one shape, with NaN in holes
    example_shape: Triple | None = None
    merged_frames: int = 1  # the most that each frame has been estimated from
    context: RunContext = ONE_THREAD  # the threads that the fit may use

    def crops(self) -> Floats:
        """The values of the sample: (crops, colours, Z, Y, X)."""
        return np.stack([block.values for block in self.sample()])

    def radii(self, radius: float) -> Triple:
        """A radius in pixels of the finest axis, as pixels along each axis."""
        return tuple(
            min(math.ceil(radius / step - 0.5), length - 1)
            for step, length in zip(self.spacing, self.shape, strict=True)
        )

    def patch_radii(self, radius: float) -> Triple:
        """Like `radii`, but flat in a thin stack, whose mirrored planes would repeat its noise."""
        z, y, x = self.radii(radius)
        return z if self.shape[0] >= THIN else 0, y, x
