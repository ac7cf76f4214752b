"""An image as the frames that a detector recorded, and a bounded choice of them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Image, Pixels, boxes, checks
from ..arrays.axes import Layout
from .contract import FrameWindow

# A position along every axis but Y and X, in the image's order.
Place = tuple[int, ...]

LARGEST_SIDE = 5120  # beyond any camera's frame; a larger plane is a mosaic, and goes in panels
PANEL_MARGIN = 40  # even, so that odd rows stay odd; and more than any repair reaches


class Detector(NamedTuple):
    """The frames of one channel and colour have their defects in common."""

    channel: int
    colour: int


class Panel(NamedTuple):
    """A part of a plane that is repaired as if it were a frame."""

    core: FrameWindow
    padded: FrameWindow


@dataclass(frozen=True)
class FrameLayout:
    """Where the frames of each detector lie in an array of this layout."""

    layout: Layout

    @property
    def letters(self) -> str:
        """The axes of a `Place`."""
        return "".join(letter for letter in self.layout.axes if letter not in "YX")

    @property
    def plane(self) -> tuple[int, int]:
        return self.layout.length("Y"), self.layout.length("X")

    def detectors(self) -> Iterator[Detector]:
        """Each channel and colour, without alpha."""
        counts = self.layout.length("C"), self.layout.colours
        return itertools.starmap(Detector, itertools.product(*map(range, counts)))

    def detector(self, place: Place) -> Detector:
        at = dict(zip(self.letters, place, strict=True))
        return Detector(at.get("C", 0), at.get("S", 0))

    @property
    def count(self) -> int:
        """The number of frames of each detector."""
        return math.prod(self.layout.length(a) for a in self.letters if a not in "CS")

    def place(self, detector: Detector, number: int) -> Place:
        """Where a detector's frame of this `number` lies."""
        at = {"C": detector.channel, "S": detector.colour}
        for letter in reversed(self.letters):
            if letter not in "CS":
                number, at[letter] = divmod(number, self.layout.length(letter))
        return tuple(at[letter] for letter in self.letters)

    def spread(self, detector: Detector, most: int) -> list[Place]:
        """At most `most` frames from first to last, in pairs that follow each other."""
        if self.count <= most:
            return [self.place(detector, number) for number in range(self.count)]
        firsts = np.linspace(0, self.count - 2, most // 2).astype(int).tolist()
        return [self.place(detector, first + step) for first in firsts for step in (0, 1)]

    def edges(self) -> tuple[list[int], list[int]]:
        """The borders of the panels, along Y and X."""

        def along(length: int) -> list[int]:
            count = math.ceil(length / LARGEST_SIDE)
            return [length * i // count // 2 * 2 for i in range(count)] + [length]

        return along(self.plane[0]), along(self.plane[1])

    def panels(self) -> list[Panel]:
        """The parts that a plane is repaired in: one, unless it is larger than any camera's."""
        sides = [list(itertools.starmap(slice, itertools.pairwise(each))) for each in self.edges()]
        return [
            Panel(
                FrameWindow(*core), FrameWindow(*boxes.grow(core, (PANEL_MARGIN,) * 2, self.plane))
            )
            for core in itertools.product(*sides)
        ]

    def middle(self, pixels: int) -> FrameWindow:
        """At most this many pixels in the middle of a plane, from an even row."""
        height = min(self.plane[0], max(math.isqrt(pixels), pixels // self.plane[1]))
        width = min(self.plane[1], pixels // height)
        top = (self.plane[0] - height) // 4 * 2
        left = (self.plane[1] - width) // 2
        return FrameWindow(slice(top, top + height), slice(left, left + width))

    def key(self, place: Place, window: FrameWindow) -> tuple[int | slice, ...]:
        """What to index the image with for one window of one frame."""
        parts: dict[str, int | slice] = {"Y": window.rows, "X": window.columns}
        parts.update(zip(self.letters, place, strict=True))
        return tuple(parts[letter] for letter in self.layout.axes)

    def upright(self, plane: Pixels) -> Pixels:
        """A (Y, X) view of `image[key]`."""
        return plane.T if self.layout.axes.index("X") < self.layout.axes.index("Y") else plane

    def read(self, image: Image, places: list[Place], window: FrameWindow) -> list[Pixels]:
        """Load the same window of several frames, each as (Y, X)."""
        parts = [image[self.key(place, window)] for place in places]
        return list(map(self.upright, checks.loaded(parts)))
