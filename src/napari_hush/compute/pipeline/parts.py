"""What regions and previews need beside `denoise_part`."""

import threading
from collections import OrderedDict

import numpy as np

from ..arrays import checks
from ..arrays.axes import Part
from ..arrays.types import Image, Mask, Pixels
from ..arrays.workers import Progress
from .plan import Plan
from .tiles import denoise_part


def bounding_part(mask: Mask, shape: tuple[int, ...]) -> Part:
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
    mask: Mask,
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
    np.copyto(
        result[part],
        denoise_part(plan, image, part, progress=progress, cancel=cancel),
        where=inside,
    )
    return result


class Remembered:
    """A lazy array that keeps its latest reads, so that moving a slider reads no disk."""

    def __init__(self, image: Image, most_bytes: int = 2**28) -> None:
        self.shape, self.dtype, self.chunks = tuple(image.shape), image.dtype, None
        self._image, self._room = image, most_bytes
        self._reads: OrderedDict[str, Pixels] = OrderedDict()
        self._lock = threading.Lock()

    def __getitem__(self, key: tuple[int | slice, ...]) -> Pixels:
        with self._lock:
            name = repr(key)
            if name not in self._reads:
                self._reads[name] = np.array(self._image[key])
                self._room -= self._reads[name].nbytes
            self._reads.move_to_end(name)
            while self._room < 0 and len(self._reads) > 1:
                self._room += self._reads.popitem(last=False)[1].nbytes
            return self._reads[name]
