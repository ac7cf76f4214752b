"""What a denoising method is."""

import dataclasses
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, Self, TypeVar, dataclass_transform

from ..arrays import Image
from ..arrays.axes import Layout
from .channel_info import ChannelInfo
from .extras import ERROR, Extra, ExtraImage, FittedRun
from .filters import Filter
from .parameters import parameters_of
from .raw_channel import RawChannel


class Method(ABC):
    """A denoising method and its settings; see `napari_hush.denoise`."""

    _name: ClassVar[str]  # in files and on the command line
    _title: ClassVar[str]
    _participle: ClassVar[str] = "denoised"  # what its results are called
    _extras: ClassVar[tuple[Extra, ...]] = ()  # what it can add beside its result

    def __post_init__(self) -> None:
        for spec in parameters_of(type(self)):
            object.__setattr__(self, spec.name, spec.check(getattr(self, spec.name)))

    @classmethod
    def _states_error(cls) -> bool:
        """Whether its filter gives the expected error of each pixel."""
        return ERROR in cls._extras

    def _example(self) -> Image | None:
        """The method's parameter of the kind "image", which its filter gets as `Block.example`."""
        name = self._example_name()
        return None if name is None else getattr(self, name)

    @classmethod
    def _example_name(cls) -> str | None:
        return next((spec.name for spec in parameters_of(cls) if spec.kind == "image"), None)

    def _with(self, **changes: object) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _for_channels(self, layout: Layout) -> list[Self]:
        """The method for each channel of an image; an error if it does not suit that image."""
        return [self] * layout.length("C")

    def _check_extras(self, names: Collection[str]) -> None:
        """Refuse those of `_extras` that these settings cannot give."""
        return

    def _extra_images(self, names: Collection[str], run: FittedRun) -> list[ExtraImage]:
        """Those of `_extras` that are named."""
        return []

    def _ignores_noise(self) -> bool:
        """Whether the settings are a complete formula, to be applied to the values as they are."""
        return False


class StabilisedMethod(Method):
    """A method for finite values whose noise has deviation 1 everywhere."""

    @abstractmethod
    def _fit(self, channel: ChannelInfo) -> Filter: ...


class RawMethod(Method):
    """A method for the values as they were recorded, with NaN in holes."""

    @abstractmethod
    def _fit(self, channel: RawChannel) -> Filter: ...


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
