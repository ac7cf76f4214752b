"""The network streams through a stack in slabs of a few planes, so that its memory stays small.

Each step is a function from a slab's number to its result, and asks the step before for what it
needs. A result that is needed more than once is remembered for a while.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Integers, Mask

_Result = TypeVar("_Result")
Stream = Callable[[int], _Result]


def remembered(stream: Stream[_Result], count: int) -> Stream[_Result]:
    """`stream`, with a memory for the `count` slabs up to the newest."""
    kept: dict[int, _Result] = {}

    def remembering(slab: int) -> _Result:
        if slab not in kept:
            kept.pop(slab - count, None)
            kept[slab] = stream(slab)
        return kept[slab]

    return remembering


class Slabs(NamedTuple):
    """How a row of planes is linked, and how it is cut."""

    neighbours: Integers  # for each plane: the one before, the next, and itself
    thickness: int

    @classmethod
    def of(cls, linked: Mask, thickness: int) -> "Slabs":
        """`linked` says which planes follow the one before.

        A plane stands in for a neighbour that it lacks.
        """
        own = np.arange(len(linked))
        follows = linked & (own > 0)
        return cls(np.stack([own - follows, own + np.roll(follows, -1), own], axis=1), thickness)

    def covering(self, planes: slice = slice(None)) -> range:
        """The numbers of the slabs that hold these planes."""
        start, stop, _ = planes.indices(len(self.neighbours))
        return range(start // self.thickness, -(-stop // self.thickness))

    def planes(self, slab: int) -> slice:
        """Those in a slab."""
        start = slab * self.thickness
        return slice(start, min(start + self.thickness, len(self.neighbours)))

    def links(self, slab: int) -> list[Floats]:
        """Two arrays of (planes, 1, 1): 1 where a plane has one before it, and one after it."""
        before, after, own = self.neighbours[self.planes(slab)].T[..., None, None]
        return [(other != own).astype(np.float32) for other in (before, after)]
