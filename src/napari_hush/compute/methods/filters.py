"""A method once it is fitted, and the blocks of pixels that it works on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..arrays import Box, Floats, Stop, Triple, boxes
from ..arrays.context import RunContext
from ..noise.tangent import Measurements


@dataclass(frozen=True)
class Block:
    """A tile and its halo, cut off where the image ends.

    For a `StabilisedMethod`, all values are finite float32.
    """

    values: Floats  # (colours, Z, Y, X)
    box: Box  # where `values` lies in the volume
    core: Box  # the part of the volume to denoise
    stop: Stop
    example: Floats | None = None  # the method's example image, on `Filter.example_box`
    measurements: Measurements | None = None  # None if the intensity scale is straight
    noise_left: Floats | None = None  # a factor on the model's deviation, if frames were merged
    frame: int = 0
    threads: int | None = 1  # that the filter may use

    @property
    def context(self) -> RunContext:
        """The threads that the filter may use, and what stops them."""
        return RunContext(self.threads, stop=self.stop)

    @property
    def inner(self) -> Box:
        """`core`, counted from the corner of `values`."""
        return boxes.relative(self.core, boxes.corner(self.box))

    def around(self, core: Box, halo: Triple, shape: Triple) -> "Block":
        """For another core, with no more values than its halo needs in a volume of `shape`."""
        box = boxes.grow(core, halo, shape)
        return replace(self, values=self.values_on(box), box=box, core=core)

    def values_on(self, box: Box) -> Floats:
        """A view of the values in `box`."""
        return boxes.crop(self.values, self.box, box)


class Estimate(NamedTuple):
    """Denoised values as (colours, Z, Y, X), and the expected error of each if that is known."""

    values: Floats
    errors: Floats | None = None


class Filter(ABC):
    """A method, fitted to one channel. It must pickle, and is shared between threads."""

    halo: Triple  # how far a pixel's result depends on other pixels
    tile: Triple  # the largest core that is worth taking at once
    seconds_per_pixel: float  # rough, on one core; for refusing hopeless settings
    bytes_per_pixel: float  # of a block, halo included
    remedy: str  # which settings make it cheaper
    shares_threads = False  # whether it spreads one block over `Block.threads`

    @abstractmethod
    def apply(self, block: Block) -> Floats:
        """The denoised core: (colours, Z, Y, X)."""

    def estimate(self, block: Block) -> Estimate:
        """`apply`, with the errors if the filter knows them."""
        return Estimate(self.apply(block))

    def example_box(self, core: Box) -> Box:
        """The part of the method's example image that `core` needs."""
        raise NotImplementedError(f"{type(self).__name__} takes no example.")
