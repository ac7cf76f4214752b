"""A method once it is fitted, and the blocks of pixels that it works on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from ..arrays import Box, Floats, Stop, Triple, boxes
from ..noise.tangent import Measurements


@dataclass(frozen=True)
class Block:
    """A tile and its halo, cut off where the image ends. All values are finite."""

    values: Floats  # (colours, Z, Y, X), float32
    box: Box  # where `values` lies in the volume
    core: Box  # the part of the volume to denoise
    stop: Stop
    example: Floats | None = None  # the method's example image, on `Filter.example_box`
    measurements: Measurements | None = None  # None if the intensity scale is straight

    @property
    def inner(self) -> Box:
        """`core`, counted from the corner of `values`."""
        return boxes.relative(self.core, boxes.corner(self.box))

    def around(self, core: Box, halo: Triple, shape: Triple) -> "Block":
        """For another core, with no more values than its halo needs in a volume of `shape`."""
        box = boxes.grow(core, halo, shape)
        return replace(self, values=self.values_on(box), box=box, core=core)

    def values_on(self, box: Box) -> Floats:
        return boxes.crop(self.values, self.box, box)


class Filter(ABC):
    """A method, fitted to one channel. It must pickle, and is shared between threads."""

    halo: Triple  # how far a pixel's result depends on other pixels
    tile: Triple  # the largest core that is worth taking at once
    seconds_per_pixel: float  # rough, on one core; for refusing hopeless settings
    bytes_per_pixel: float  # of a block, halo included
    remedy: str  # which settings make it cheaper
    choice: str | None = None  # what it stands for, in words, if the method chose among others

    @abstractmethod
    def apply(self, block: Block) -> Floats:
        """The denoised core: (colours, Z, Y, X)."""

    def example_box(self, core: Box) -> Box:
        """The part of the method's example image that `core` needs."""
        raise NotImplementedError(f"{type(self).__name__} takes no example.")
