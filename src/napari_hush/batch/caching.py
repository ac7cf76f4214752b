"""Keep decoded chunks of a compressed file, since each task also needs its neighbours'."""

import itertools
import math

from ..compute.arrays import boxes
from ..compute.arrays.recent import Recent
from ..compute.arrays.types import Image, Pixels
from ..files.lazy import Key, LazyArray


class CachedChunks(LazyArray):
    """A chunked array that reads whole chunks, and keeps the latest `count` of them."""

    def __init__(self, store: Image, count: int) -> None:
        super().__init__(store.shape, store.dtype, store.chunks)
        self._store, self._held = store, Recent[Pixels](count)

    def _read(self, box: Key) -> Pixels:
        block = self._empty(box)
        starts = (
            range(side.start // n * n, side.stop, n)
            for side, n in zip(box, self.chunks, strict=True)
        )
        # Those at hand first, before reading the others pushes them out.
        for corner in sorted(itertools.product(*starts), key=lambda at: at not in self._held):
            shared = tuple(
                slice(max(side.start, at), min(side.stop, at + n))
                for side, at, n in zip(box, corner, self.chunks, strict=True)
            )
            part = self._chunk(corner)[boxes.relative(shared, corner)]
            block[boxes.relative(shared, boxes.corner(box))] = part
        return block

    def _chunk(self, corner: tuple[int, ...]) -> Pixels:
        key = tuple(slice(at, at + n) for at, n in zip(corner, self.chunks, strict=True))
        return self._held.get(corner, lambda: self._store[key])


def cached(pixels: LazyArray, axes: str, together: str) -> LazyArray:
    """With room for at most twice what is filtered `together`, such as "SZYX"."""
    per_volume = math.prod(
        -(-length // side)
        for a, length, side in zip(axes, pixels.shape, pixels.chunks, strict=True)
        if a in together
    )
    affordable = pixels.cache_bytes // (math.prod(pixels.chunks) * pixels.dtype.itemsize)
    count = min(affordable, 2 * per_volume)
    return CachedChunks(pixels, count) if count else pixels
