"""What a denoising method gives to the shared path, and what it gets from it."""

import dataclasses
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, NamedTuple, Protocol, Self, TypeVar, dataclass_transform

import numpy as np

from ..arrays import Box, Floats, Image, Index, Part, Stop, Triple, boxes
from ..arrays.axes import Layout
from ..arrays.crew import Crew
from ..noise.correlation import Correlation
from ..noise.tangent import Measurements
from .parameters import parameters_of

THIN = 5  # planes; the mirror image of fewer would repeat their noise within one patch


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


class Extra(NamedTuple):
    """One that can be asked for: its name in scripts, and its label and tooltip in a dock."""

    name: str
    label: str
    doc: str


@dataclass(frozen=True)
class ExtraImage:
    """One that was made, with what is needed to lay it over the image.

    An "intensity" looks like the image. A "measure" is shown from `limits[0]` to `limits[1]`.
    """

    title: str
    data: Image
    kind: Literal["intensity", "measure", "labels"]
    axes: str  # those of the image's axes that it has
    leading: tuple[str, ...] = ()  # the names of its own axes, which come before those
    stretch: tuple[float, ...] | None = None  # its pixel size along `axes`, in the image's pixels
    limits: tuple[float, float] = (0.0, 1.0)
    metadata: dict[str, object] = field(default_factory=dict)


class FittedRun(Protocol):
    """A method, fitted to an image, for looking inside it."""

    image: Image
    layout: Layout
    spacing: Sequence[float] | None
    filters: list[Filter]  # of the channels that have noise

    def visit(self, look: Callable[[Filter, Index, Block], None], part: Part | None = None) -> None:
        """Call `look` with each block of `part` as its filter would get it, from any thread."""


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
    crew: Crew = dataclasses.field(default_factory=Crew.of)  # the threads that the fit may use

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


class Method(ABC):
    """A denoising method and its settings; see `napari_hush.denoise`."""

    _name: ClassVar[str]  # in files and on the command line
    _title: ClassVar[str]
    _extras: ClassVar[tuple[Extra, ...]] = ()  # what it can add beside its result

    def __post_init__(self) -> None:
        for spec in parameters_of(type(self)):
            object.__setattr__(self, spec.name, spec.check(getattr(self, spec.name)))

    @abstractmethod
    def _fit(self, channel: ChannelInfo) -> Filter: ...

    def _example(self) -> Image | None:
        """The method's parameter of the kind "image", which its filter gets as `Block.example`."""
        name = self._example_name()
        return None if name is None else getattr(self, name)

    @classmethod
    def _example_name(cls) -> str | None:
        return next((spec.name for spec in parameters_of(cls) if spec.kind == "image"), None)

    def _with(self, **changes: object) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _check_extras(self, names: Collection[str]) -> None:
        """Refuse those of `_extras` that these settings cannot give."""
        return

    def _extra_images(self, names: Collection[str], run: FittedRun) -> list[ExtraImage]:
        """Those of `_extras` that are named."""
        return []

    def _ignores_noise(self) -> bool:
        """Whether the settings are a complete formula, to be applied to the values as they are."""
        return False


_M = TypeVar("_M", bound=Method)


@dataclass_transform(frozen_default=True, kw_only_default=True)
def method(cls: type[_M]) -> type[_M]:
    """Make a method a frozen dataclass, and list its fields in its docstring."""
    cls = dataclasses.dataclass(frozen=True, kw_only=True)(cls)
    if not parameters_of(cls):
        return cls
    lines = ["Parameters", "----------"]
    for spec in parameters_of(cls):
        kind = f"{{{', '.join(map(repr, spec.options))}}}" if spec.options else spec.kind
        lines.append(f"{spec.name} : {kind}, default {spec.default!r}")
        lines.extend(textwrap.wrap(spec.doc, 88, initial_indent="    ", subsequent_indent="    "))
    section = textwrap.indent("\n".join(lines), "    ")
    before, marker, after = (cls.__doc__ or "").partition("References\n")
    cls.__doc__ = f"{before.rstrip()}\n\n{section}\n\n    {marker}{after}"
    return cls
