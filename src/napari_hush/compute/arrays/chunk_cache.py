"""The computed chunks of a dask array, which can be sliced without ever waiting for more."""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Collection

import numpy as np

from . import Image, Part, Pixels, Stop, boxes, workers
from .context import ALL_CORES, RunContext

# The number of a chunk along each axis.
Chunk = tuple[int, ...]


class ChunkCache:
    """Keeps the chunks of a dask array that have been computed.

    Beyond `most_bytes` it forgets the oldest chunks, but none that the latest part needs.
    """

    def __init__(self, array: Image, most_bytes: int) -> None:
        self._array = array
        self._most_bytes = most_bytes
        self._starts = [np.cumsum((0, *sizes)) for sizes in array.chunks]
        self._held: OrderedDict[Chunk, Pixels] = OrderedDict()
        self._needed: set[Chunk] = set()
        self._lock = threading.Lock()

    def chunks_of(self, part: Part) -> list[Chunk]:
        """The chunks that `part` touches."""
        numbers = (
            range(starts.searchsorted(side.start, "right") - 1, starts.searchsorted(side.stop))
            for starts, side in zip(self._starts, part, strict=True)
        )
        return list(itertools.product(*numbers))

    def missing(self, part: Part) -> list[Chunk]:
        """The chunks of `part` that are not in the cache."""
        return [chunk for chunk in self.chunks_of(part) if chunk not in self._held]

    def read(self, part: Part) -> Pixels | None:
        """`array[part]`, or None while any of its chunks is missing."""
        with self._lock:
            self._needed = set(self.chunks_of(part))
            if not self._needed <= self._held.keys():
                return None
            values = np.empty(boxes.size(part), self._array.dtype)
            for chunk in self._needed:
                self._held.move_to_end(chunk)
                own = self._extent(chunk)
                shared = boxes.overlap(part, own)
                held = self._held[chunk][boxes.relative(shared, boxes.corner(own))]
                values[boxes.relative(shared, boxes.corner(part))] = held
            return values

    def compute(self, chunks: Collection[Chunk], context: RunContext = ALL_CORES) -> None:
        """Compute `chunks` on the context's threads, and keep them."""

        def work(chunk: Chunk, stop: Stop) -> None:
            # On this thread, where a cancel reaches the kernels. The callbacks are those of
            # whoever uses dask on another thread just now.
            values = self._array.blocks[chunk].compute(scheduler="synchronous", callbacks=[])
            self._keep(chunk, np.asarray(values))

        workers.run_all(work, chunks, len(chunks), context)

    def _extent(self, chunk: Chunk) -> Part:
        sides = zip(self._starts, chunk, strict=True)
        return tuple(slice(starts[i], starts[i + 1]) for starts, i in sides)

    def _keep(self, chunk: Chunk, values: Pixels) -> None:
        with self._lock:
            self._held[chunk] = values
            excess = sum(each.nbytes for each in self._held.values()) - self._most_bytes
            for old in [each for each in self._held if each not in self._needed]:
                if excess > 0:
                    excess -= self._held.pop(old).nbytes
