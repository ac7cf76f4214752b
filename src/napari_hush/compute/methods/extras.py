"""The images that a method can show beside its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from ..arrays import Image, Index, Part
from ..arrays.axes import Layout
from .filters import Block, Filter


class Extra(NamedTuple):
    """One that can be asked for: its name in scripts, and its label and tooltip in a dock."""

    name: str
    label: str
    doc: str


ERROR = Extra(
    "error",
    "Add a layer of the expected error",
    "How far each pixel is likely to be from the truth.",
)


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
