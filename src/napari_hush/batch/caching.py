"""Keep decoded chunks of a compressed file, since each task also needs its neighbours'."""

import itertools
import math
import threading
from collections import OrderedDict

from ..compute.arrays import boxes
from ..compute.arrays.types import Image, Pixels
from ..files.lazy import Key, LazyArray


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.pixels: Pixels | None = None


class CachedChunks(LazyArray):
    """A chunked array that reads whole chunks, and keeps the latest `count` of them."""

    def __init__(self, store: Image, count: int) -> None:
        super().__init__(store.shape, store.dtype, store.chunks)
        self._store, self._count = store, count
        self._slots: OrderedDict[tuple[int, ...], _Slot] = OrderedDict()
        self._lock = threading.Lock()

    def _read(self, box: Key) -> Pixels:
        block = self._empty(box)
        starts = (
            range(side.start // n * n, side.stop, n)
            for side, n in zip(box, self.chunks, strict=True)
        )
        # Those at hand first, before reading the others pushes them out.
        for corner in sorted(itertools.product(*starts), key=lambda at: at not in self._slots):
            shared = tuple(
                slice(max(side.start, at), min(side.stop, at + n))
                for side, at, n in zip(box, corner, self.chunks, strict=True)
            )
            part = self._chunk(corner)[boxes.relative(shared, corner)]
            block[boxes.relative(shared, boxes.corner(box))] = part
        return block

    def _chunk(self, corner: tuple[int, ...]) -> Pixels:
        with self._lock:
            slot = self._slots.setdefault(corner, _Slot())
            self._slots.move_to_end(corner)
            if len(self._slots) > self._count:
                self._slots.popitem(last=False)
        with slot.lock:
            if slot.pixels is None:
                key = tuple(slice(at, at + n) for at, n in zip(corner, self.chunks, strict=True))
                slot.pixels = self._store[key]
            return slot.pixels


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
