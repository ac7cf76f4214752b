"""What each axis of an array means, and access to its (colours, Z, Y, X) volumes."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from . import Box, Image, Index, Part, Pixels, Spacing, Triple, checks
from .boxes import corner, relative, whole

# The axes that are filtered together, in the order in which filters get them. The samples of a
# colour pixel go with them, and every other axis is taken one by one.
SPACE = "ZYX"
_TOGETHER = "S" + SPACE

SPARE_LETTERS = "ABDEFGHIJKLMNOPQRUVW"


def default_axes(shape: Sequence[int], colour: bool | None = None) -> str:
    """Guess the axes from a shape: the end of TCZYX, then S if the last looks like colour."""
    if colour is None:
        colour = len(shape) >= 3 and shape[-1] in (3, 4)
    samples = "S" if colour else ""
    count = len(shape) - len(samples)
    letters = SPARE_LETTERS[: max(count - 5, 0)] + "TCZYX"
    return letters[-count:] + samples


def named_axes(image: object) -> str | None:
    """The axes of an xarray whose dimensions are single letters that include Y and X."""
    names = [str(name).upper() for name in getattr(image, "dims", ())]
    usable = {"Y", "X"} <= set(names) and all(len(name) == 1 for name in names)
    return "".join(names) if usable else None


@dataclass(frozen=True)
class Layout:
    """The shape of an array, with one letter for each axis."""

    axes: str
    shape: tuple[int, ...]

    @classmethod
    def of(cls, shape: Sequence[int], axes: str | None) -> "Layout":
        """Check `axes` against `shape`, or guess them if they are None."""
        shape = tuple(int(length) for length in shape)
        if axes is None:
            axes = default_axes(shape)
        if not isinstance(axes, str):
            raise TypeError(f"axes must be a string such as 'ZYX', not {axes!r}.")
        letters = axes.upper()
        if len(letters) != len(shape):
            raise ValueError(
                f"axes {axes!r} names {len(letters)} axes, but the image has shape {shape}; "
                f"give one letter for each, such as {default_axes(shape)!r}."
            )
        if not (letters.isascii() and letters.isalpha()) or len(set(letters)) < len(letters):
            raise ValueError(f"axes {axes!r} must be letters, each used once, such as 'TCYX'.")
        if not {"Y", "X"} <= set(letters):
            raise ValueError(f"axes {axes!r} must include both Y and X, the axes of a plane.")
        layout = cls(letters, shape)
        if layout.length("S") > 4:
            raise ValueError(
                f"axes {axes!r} gives a colour pixel {layout.length('S')} samples, and the limit "
                "is 4; name that axis C instead of S."
            )
        return layout

    def length(self, letter: str) -> int:
        """The length of an axis, which is 1 if the array lacks it."""
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    @property
    def volume(self) -> Triple:
        """The lengths along Z, Y and X."""
        return tuple(self.length(letter) for letter in SPACE)

    @property
    def colours(self) -> int:
        """The number of colours of a pixel, without alpha."""
        return 3 if self.length("S") >= 3 else 1

    @property
    def outer(self) -> str:
        """The axes that are processed one by one."""
        return "".join(letter for letter in self.axes if letter not in _TOGETHER)

    @property
    def inner(self) -> str:
        """The axes that are filtered together."""
        return "".join(letter for letter in self.axes if letter in _TOGETHER)

    @property
    def grey(self) -> "Layout":
        """The layout without the axis of colours."""
        axes = self.axes.replace("S", "")
        return Layout(axes, tuple(map(self.length, axes)))

    def indices(self, part: Part | None = None) -> Iterator[Index]:
        """The index of each volume in `part`, or in the whole array."""
        sides = dict(zip(self.axes, whole(self.shape) if part is None else part, strict=True))
        return itertools.product(*(range(sides[a].start, sides[a].stop) for a in self.outer))

    def box(self, part: Part) -> Box:
        """What `part` covers of each of its volumes."""
        sides = dict(zip(self.axes, part, strict=True))
        return tuple(sides.get(letter, slice(0, 1)) for letter in SPACE)

    def middle(self, side: int) -> Part:
        """A square in the middle of the middle plane, with all its channels and colours."""
        sides = {"Y": side, "X": side, "C": self.length("C"), "S": self.length("S")}
        lengths = (min(sides.get(a, 1), self.length(a)) for a in self.axes)
        return tuple(
            slice((n - m) // 2, (n + m) // 2) for n, m in zip(self.shape, lengths, strict=True)
        )

    def channel(self, index: Index) -> int:
        """The number of the channel that the volume at `index` belongs to."""
        return index[self.outer.index("C")] if "C" in self.outer else 0

    def key(self, index: Index, box: Box, within: Part | None = None) -> tuple[int | slice, ...]:
        """What to index the array with for one box of one volume; or `array[within]`."""
        if within is not None:
            first = (within[self.axes.index(letter)].start for letter in self.outer)
            index = tuple(at - start for at, start in zip(index, first, strict=True))
            box = relative(box, corner(self.box(within)))
        parts: dict[str, int | slice] = {"S": slice(None)}
        parts.update(zip(self.outer, index, strict=True))
        parts.update(zip(SPACE, box, strict=True))
        return tuple(parts[letter] for letter in self.axes)

    def arrange(self, part: Pixels) -> Pixels:
        """A (colours, Z, Y, X) view of `array[key]`."""
        inner = self.inner
        part = part.transpose([inner.index(letter) for letter in _TOGETHER if letter in inner])
        return part[tuple(slice(None) if letter in inner else None for letter in _TOGETHER)]

    def read(self, array: Image, index: Index, box: Box) -> Pixels:
        """Load one box of one volume, as (colours, Z, Y, X)."""
        return self.arrange(np.asarray(array[self.key(index, box)]))

    def relative_spacing(self, spacing: Sequence[float] | None) -> Spacing:
        """The pixel size along Z, Y and X, in units of the smallest."""
        if spacing is None:
            return (1.0, 1.0, 1.0)
        spatial = [letter for letter in self.axes if letter in SPACE]
        if isinstance(spacing, str) or not np.iterable(spacing):
            raise TypeError(f"spacing must be one pixel size for each of {spatial}: {spacing!r}.")
        forms = {len(form): form for form in (self.axes, self.axes.replace("S", ""), spatial)}
        if len(spacing) not in forms:
            raise ValueError(
                f"spacing has {len(spacing)} values; give one for each of {', '.join(spatial)}."
            )
        given = dict(zip(forms[len(spacing)], spacing, strict=True))
        sizes = {letter: checks.number("spacing", given[letter]) for letter in spatial}
        if min(sizes.values()) <= 0:
            raise ValueError(f"spacing must be above zero along every axis, not {spacing}.")
        used = {letter: sizes[letter] for letter in spatial if self.length(letter) > 1}
        finest = min(used.values(), default=1.0)
        # Rounded, so that the unit of length cannot tip a radius over.
        return tuple(round(used.get(letter, finest) / finest, 6) for letter in SPACE)
