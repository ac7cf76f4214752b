"""Keep decoded chunks of a compressed file, since each task also needs its neighbours'."""

import itertools
import threading
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compute.arrays import boxes
from ..compute.arrays.types import Image
from .raw import as_slices


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.pixels: NDArray[Any] | None = None


class CachedChunks:
    """A chunked array that reads whole chunks, and keeps the latest `count` of them."""

    def __init__(self, store: Image, count: int) -> None:
        self.shape, self.dtype, self.chunks = tuple(store.shape), store.dtype, tuple(store.chunks)
        self._store, self._count = store, count
        self._slots: OrderedDict[tuple[int, ...], _Slot] = OrderedDict()
        self._lock = threading.Lock()

    def __getitem__(self, key: Any) -> NDArray[Any]:
        wanted, drop = as_slices(key, self.shape)
        block = np.empty(boxes.size(wanted), self.dtype)
        starts = (
            range(side.start // n * n, side.stop, n)
            for side, n in zip(wanted, self.chunks, strict=True)
        )
        # Those at hand first, before reading the others pushes them out.
        for corner in sorted(itertools.product(*starts), key=lambda at: at not in self._slots):
            shared = tuple(
                slice(max(side.start, at), min(side.stop, at + n))
                for side, at, n in zip(wanted, corner, self.chunks, strict=True)
            )
            part = self._chunk(corner)[boxes.relative(shared, corner)]
            block[boxes.relative(shared, boxes.corner(wanted))] = part
        return np.asarray(block[drop])

    def _chunk(self, corner: tuple[int, ...]) -> NDArray[Any]:
        with self._lock:
            slot = self._slots.setdefault(corner, _Slot())
            self._slots.move_to_end(corner)
            if len(self._slots) > self._count:
                self._slots.popitem(last=False)
        with slot.lock:
            if slot.pixels is None:
                key = tuple(slice(at, at + n) for at, n in zip(corner, self.chunks, strict=True))
                slot.pixels = np.asarray(self._store[key])
            return slot.pixels
