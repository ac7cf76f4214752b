"""Compute an array chunk by chunk, with only a few chunks in memory at a time."""

import itertools
import math
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ..compute.arrays import workers
from ..compute.arrays.types import Image
from ..compute.arrays.workers import Progress

Key = tuple[slice, ...]
Put = Callable[[Key, NDArray[Any]], None]


def _places(array: da.Array) -> Iterator[tuple[tuple[int, ...], Key]]:
    edges = [np.cumsum((0, *sizes)).tolist() for sizes in array.chunks]
    for index in np.ndindex(array.numblocks):
        yield index, tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, index, strict=True))


def _avoid_deadlock() -> None:
    """On Python 3.11, dask's timing of garbage collection can hang a worker (cpython#106883)."""
    if sys.version_info < (3, 12):
        from distributed.gc import disable_gc_diagnosis

        disable_gc_diagnosis(force=True)


@dataclass(frozen=True)
class Stream:
    """Where chunks are computed: on local threads, or by a dask.distributed client."""

    threads: int | None = None
    client: Any = None
    progress: Progress | None = None
    cancel: threading.Event | None = None

    def pour(self, array: Image, put: Put) -> None:
        """Call `put` for each chunk, from any thread."""
        array = array if isinstance(array, da.Array) else da.from_array(array, name=False)
        if self.client is not None:
            self._pour_from_cluster(array, put)
            return

        def work(place: tuple[tuple[int, ...], Key], stop: Any) -> None:
            put(place[1], array.blocks[place[0]].compute(scheduler="synchronous"))

        workers.run_all(
            work, _places(array), array.npartitions, self.threads, self.progress, self.cancel
        )

    def _pour_from_cluster(self, array: da.Array, put: Put) -> None:
        from distributed import as_completed

        self.client.run(_avoid_deadlock, on_error="ignore")
        keys: dict[Any, Key] = {}
        waiting, running = _places(array), as_completed(loop=self.client.loop)
        try:
            for done in range(1, array.npartitions + 1):
                workers.check_cancelled(self.cancel)
                # Asked each time, since workers come and go.
                room = max(3 * sum(self.client.nthreads().values()), 4) - len(keys)
                for index, key in itertools.islice(waiting, max(room, 0)):
                    future = self.client.compute(array.blocks[index])
                    keys[future] = key
                    running.add(future)
                future = next(running)
                put(keys.pop(future), future.result())
                if self.progress is not None:
                    self.progress(done, array.npartitions)
        finally:
            self.client.cancel(list(keys))

    def gather(self, array: Image) -> NDArray[Any]:
        """All of `array`, for formats that cannot be written in parts."""
        needed = 2 * math.prod(array.shape) * array.dtype.itemsize
        workers.require_memory(needed, "This format", "write TIFF or OME-Zarr instead")
        result = np.empty(array.shape, array.dtype)
        self.pour(array, result.__setitem__)
        return result


def in_order(array: Image, axes: str, wanted: str) -> Any:
    """`array` with the axes `wanted`, of length 1 where it has none."""
    array = array if isinstance(array, da.Array) else da.from_array(array, name=False)
    present = array.transpose([axes.index(letter) for letter in wanted if letter in axes])
    return present[tuple(slice(None) if letter in axes else None for letter in wanted)]
