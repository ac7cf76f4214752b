"""Uncompressed pixels in a file, read and written by the piece.

Not a memory map: its pages would count as our memory, and a full disk would kill the process.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LONGEST_ROW = 2**16  # bytes; up to here, reading whole rows is quicker than seeking


def as_slices(key: Any, shape: tuple[int, ...]) -> tuple[tuple[slice, ...], tuple[Any, ...]]:
    """Integers and plain slices as slices, and the index that then drops the integers' axes."""
    key = (*key, *[slice(None)] * (len(shape) - len(key)))
    parts = [slice(k, k + 1) if not isinstance(k, slice) else k for k in key]
    slices = tuple(slice(*part.indices(n)[:2]) for part, n in zip(parts, shape, strict=True))
    return slices, tuple(slice(None) if isinstance(k, slice) else 0 for k in key)


@dataclass(frozen=True)
class RawArray:
    path: str
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]

    def _runs(self, key: tuple[slice, ...], block: NDArray[Any]) -> Iterator[tuple[int, Any]]:
        """The place in the file, and the bytes, of each unbroken part of `block`."""
        cut = [axis for axis, n in enumerate(self.shape) if block.shape[axis] < n]
        axis = cut[-1] if cut else 0
        strides = [math.prod(self.shape[a + 1 :]) * self.dtype.itemsize for a in range(axis + 1)]
        first = self.offset + sum(
            side.start * stride for side, stride in zip(key, strides, strict=False)
        )
        for index in np.ndindex(block.shape[:axis]):
            at = first + sum(i * stride for i, stride in zip(index, strides, strict=False))
            yield at, block[index].reshape(-1).view(np.uint8)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        slices, drop = as_slices(key, self.shape)
        wide = list(slices)
        for axis in range(len(wide) - 1, max(len(wide) - 3, 0), -1):
            if (
                self.chunks[axis] == self.shape[axis]
                and math.prod(self.shape[axis:]) * self.dtype.itemsize <= _LONGEST_ROW
            ):
                wide[axis] = slice(0, self.shape[axis])
            else:
                break
        block = np.empty([side.stop - side.start for side in wide], self.dtype)
        with open(self.path, "rb") as file:
            for at, run in self._runs(tuple(wide), block):
                file.seek(at)
                if file.readinto(run) != len(run):
                    raise OSError("the file ends before its pixels do")
        inner = tuple(
            slice(s.start - w.start, s.stop - w.start) for s, w in zip(slices, wide, strict=True)
        )
        return np.array(block[inner][drop])

    def write(self, key: tuple[slice, ...], block: NDArray[Any]) -> None:
        with open(self.path, "r+b") as file:
            for at, run in self._runs(key, np.ascontiguousarray(block, self.dtype)):
                file.seek(at)
                file.write(run)
