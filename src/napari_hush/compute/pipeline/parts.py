"""The result on a part of an image, equal to the full run there: for previews and regions."""

import itertools
import threading
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import boxes, checks, workers
from ..arrays.axes import Index
from ..arrays.boxes import Box
from ..arrays.types import Image, Stop
from ..arrays.workers import Progress
from .plan import Plan

# One slice, with a start and a stop, for each axis of the image.
Part = tuple[slice, ...]


def denoise_part(
    plan: Plan,
    image: Image,
    part: Part,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> NDArray[Any]:
    """`denoise(image)[part]`, reading only what that needs."""
    layout = plan.layout
    sides = dict(zip(layout.axes, part, strict=True))
    box = tuple(sides.get(letter, slice(0, 1)) for letter in "ZYX")
    firsts = [sides[letter].start for letter in layout.outer]
    indices = list(itertools.product(*(range(sides[a].start, sides[a].stop) for a in layout.outer)))
    tiles = plan.tiles(box, -(-workers.thread_count(None) // len(indices)))
    result = np.empty(boxes.size(part), plan.dtype)

    def work(place: tuple[Index, Box], stop: Stop) -> None:
        index, tile = place
        own_index = tuple(at - first for at, first in zip(index, firsts, strict=True))
        target = result[layout.key(own_index, boxes.relative(tile, boxes.corner(box)))]
        layout.arrange(target)[...] = plan.denoise_box(plan.reader(image, index), index, tile, stop)

    places = itertools.product(indices, tiles)
    workers.run_all(work, places, len(indices) * len(tiles), None, progress, cancel)
    return result


def bounding_part(mask: NDArray[np.bool_], shape: tuple[int, ...]) -> Part:
    """The smallest part of `shape` that holds `mask`, whose axes of length 1 are broadcast."""
    if not mask.any():
        raise ValueError("region covers no pixel of the image; draw or paint it on the image.")
    sides = []
    for axis, length in enumerate(shape):
        used = np.flatnonzero(mask.any(axis=tuple(a for a in range(mask.ndim) if a != axis)))
        broadcast = mask.shape[axis] == 1
        sides.append(slice(0, length) if broadcast else slice(int(used[0]), int(used[-1]) + 1))
    return tuple(sides)


def denoise_region(
    plan: Plan,
    image: Image,
    mask: NDArray[np.bool_],
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Image:
    """The result inside `mask`, and the image itself outside it."""
    part = bounding_part(mask, plan.layout.shape)
    if checks.is_lazy(image):
        import dask.array as da

        from .lazy import lazy_result

        result = lazy_result(plan, image)
        return da.where(mask, result, da.asarray(image).astype(plan.dtype))
    result = image.astype(plan.dtype)
    inside = np.broadcast_to(mask, image.shape)[part]
    np.copyto(result[part], denoise_part(plan, image, part, progress, cancel), where=inside)
    return result


class Remembered:
    """A lazy array that keeps its latest reads, so that moving a slider reads no disk."""

    def __init__(self, image: Image, most_bytes: int = 2**28) -> None:
        self.shape, self.dtype, self.chunks = tuple(image.shape), image.dtype, None
        self._image, self._room = image, most_bytes
        self._reads: OrderedDict[str, NDArray[Any]] = OrderedDict()
        self._lock = threading.Lock()

    def __getitem__(self, key: Any) -> NDArray[Any]:
        with self._lock:
            name = repr(key)
            if name not in self._reads:
                self._reads[name] = np.array(self._image[key])
                self._room -= self._reads[name].nbytes
            self._reads.move_to_end(name)
            while self._room < 0 and len(self._reads) > 1:
                self._room += self._reads.popitem(last=False)[1].nbytes
            return self._reads[name]
