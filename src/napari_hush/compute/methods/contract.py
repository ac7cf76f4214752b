"""What a denoising method gives to the shared path, and what it gets from it."""

import dataclasses
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from ..arrays import boxes
from ..arrays.boxes import Box, Triple
from ..arrays.types import Floats, Image
from ..noise.correlation import Correlation
from .parameters import parameters_of

THIN = 5  # planes


@dataclasses.dataclass(frozen=True)
class ChannelInfo:
    """One channel, as a method sees it: the noise has deviation 1 everywhere."""

    shape: Triple
    spacing: tuple[float, ...]  # pixel size along Z, Y and X, in units of the smallest
    colours: int
    correlation: Correlation
    unit: float  # the typical deviation of the noise in the input's units
    crops: Callable[[], Floats]  # a bounded sample: (crops, samples, Z, Y, X), NaN in holes
    example_shape: Triple | None = None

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


@dataclasses.dataclass(frozen=True)
class Block:
    """A tile and its halo, cut off where the image ends. All values are finite."""

    values: Floats  # (samples, Z, Y, X), float32
    box: Box  # where `values` lies in the volume
    core: Box  # the part of the volume to denoise
    stop: NDArray[np.uint8]  # stop[0] turns 1 when the result is no longer wanted
    read_example: Callable[[Box], Floats]
    # From an estimate on a box: the measurements on the intensity scale's tangent there, and
    # their variance. Averaging these wastes no photons, as averaging on a bent scale does.
    # None if the scale is straight anyway.
    linearise: Callable[[Floats, Box], tuple[Floats, Floats]] | None = None

    @property
    def inner(self) -> Box:
        """`core`, counted from the corner of `values`."""
        return boxes.relative(self.core, boxes.corner(self.box))


class Filter(ABC):
    """A method, fitted to one channel. It must pickle, and is shared between threads."""

    halo: Triple  # how far a pixel's result depends on other pixels
    tile: Triple  # the largest core that is worth taking at once
    seconds_per_pixel: float  # rough, on one core; for refusing hopeless settings
    bytes_per_pixel: float  # of a block, halo included
    remedy: str  # which settings make it cheaper

    @abstractmethod
    def apply(self, block: Block) -> Floats:
        """The denoised core: (samples, Z, Y, X)."""


class Method(ABC):
    """A denoising method and its settings; see `napari_hush.denoise`."""

    _name: ClassVar[str]  # in files and on the command line
    _title: ClassVar[str]

    def __post_init__(self) -> None:
        for spec in parameters_of(type(self)):
            object.__setattr__(self, spec.name, spec.check(getattr(self, spec.name)))

    @abstractmethod
    def _fit(self, channel: ChannelInfo) -> Filter: ...

    def _example(self) -> Image | None:
        """A second image that the filter reads through `Block.read_example`."""
        return None

    def _ignores_noise(self) -> bool:
        """Whether the settings are a complete formula, to be applied to the values as they are."""
        return False


_M = TypeVar("_M", bound=Method)


@dataclass_transform(frozen_default=True, kw_only_default=True)
def method(cls: type[_M]) -> type[_M]:
    """Make a method a frozen dataclass, and list its fields in its docstring."""
    cls = dataclasses.dataclass(frozen=True, kw_only=True)(cls)
    lines = ["Parameters", "----------"]
    for spec in parameters_of(cls):
        kind = f"{{{', '.join(map(repr, spec.options))}}}" if spec.options else spec.kind
        lines.append(f"{spec.name} : {kind}, default {spec.default!r}")
        lines.extend(textwrap.wrap(spec.doc, 88, initial_indent="    ", subsequent_indent="    "))
    section = textwrap.indent("\n".join(lines), "    ")
    before, marker, after = (cls.__doc__ or "").partition("References\n")
    cls.__doc__ = f"{before.rstrip()}\n\n{section}\n\n    {marker}{after}"
    return cls
