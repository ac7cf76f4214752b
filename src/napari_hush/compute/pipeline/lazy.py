"""A plan as a dask graph: one single-threaded task for each chunk of the result."""

import math
import uuid
from concurrent.futures import CancelledError
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from numpy.typing import NDArray

from ..arrays import boxes, checks, workers
from ..arrays.boxes import Box
from ..arrays.types import Image
from .plan import Plan

_CHUNK_PIXELS = 2**23
_SMALLEST_SIDE = 256


def lazy_result(plan: Plan, image: Image) -> Any:
    """The denoised image as a dask array. Nothing is read until it is computed."""
    layout = plan.layout
    chunks = _work_chunks(plan, image)
    starts = tuple(np.cumsum((0, *sizes)).tolist() for sizes in chunks)
    arguments: dict[str, Any] = {
        "chunks": chunks,
        "dtype": plan.dtype,
        "meta": np.empty((0,) * len(chunks), plan.dtype),
        "name": f"hush-denoise-{uuid.uuid4().hex}",
    }
    if not checks.is_dask(image):
        # Each task reads its own halo from the store, so no chunk waits in memory for another.
        return da.map_blocks(_ChunkTask(plan, starts, image), **arguments)
    reach = dict(zip("ZYX", plan.reach, strict=True))
    depth = {
        a: reach.get(name, 0) if len(chunks[a]) > 1 else 0 for a, name in enumerate(layout.axes)
    }
    haloed = overlap(image.rechunk(chunks), depth, boundary="none")
    return da.map_blocks(_ChunkTask(plan, starts, None), haloed, **arguments)


def _work_chunks(plan: Plan, image: Image) -> tuple[tuple[int, ...], ...]:
    """The source's chunks, merged or cut to a size that is worth a task and bounds its memory."""
    layout = plan.layout
    own = getattr(image, "chunksize", image.chunks) or layout.shape
    sizes = {name: min(n, layout.length(name)) for name, n in zip(layout.axes, own, strict=True)}
    reach = dict(zip("ZYX", plan.reach, strict=True))
    sides = {name: sizes.get(name, 1) for name in "ZYX"}
    depth = min(max(4 * plan.usual_reach[0], plan.tile[0]), 64) if plan.usual_reach[0] else 1
    smallest = {"Z": depth, "Y": _SMALLEST_SIDE, "X": _SMALLEST_SIDE}
    for name in "ZYX":
        sides[name] = min(sides[name] * -(-smallest[name] // sides[name]), layout.length(name))
    # Rows are cut last, since files hold them in one piece.
    for name, least in (("Z", depth), ("Y", _SMALLEST_SIDE // 2), ("X", _SMALLEST_SIDE)):
        while math.prod(sides.values()) > _CHUNK_PIXELS and sides[name] >= 2 * least:
            sides[name] = -(-sides[name] // 2)
    sides["S"] = layout.length("S")
    chunks = da.core.normalize_chunks([sides.get(name, 1) for name in layout.axes], layout.shape)
    if not checks.is_dask(image):
        return tuple(chunks)
    # dask's overlap takes from the next chunk only.
    return tuple(
        ensure_minimum_chunksize(min(reach.get(name, 0), sum(lengths)), lengths)
        for name, lengths in zip(layout.axes, chunks, strict=True)
    )


class _ChunkTask:
    def __init__(self, plan: Plan, starts: tuple[list[int], ...], store: Image | None) -> None:
        self.plan, self.starts, self.store = plan, starts, store

    def __call__(self, haloed: Any = None, block_id: tuple[int, ...] = ()) -> NDArray[Any]:
        plan, layout = self.plan, self.plan.layout
        sides = {
            name: slice(starts[i], starts[i + 1])
            for name, starts, i in zip(layout.axes, self.starts, block_id, strict=True)
        }
        index = tuple(sides[name].start for name in layout.outer)
        box = tuple(sides.get(name, slice(0, 1)) for name in "ZYX")
        first = (0,) * len(index)
        if self.store is None:
            loaded = boxes.grow(box, plan.reach, layout.volume)
            values = layout.read(haloed, first, (slice(None),) * 3)
        else:
            loaded = boxes.grow(box, plan.usual_reach, layout.volume)
            values = layout.read(self.store, index, loaded)

        def read(part: Box) -> NDArray[Any]:
            nonlocal loaded, values
            if not boxes.contains(loaded, part):
                loaded = boxes.grow(box, plan.reach, layout.volume)
                values = layout.read(self.store, index, loaded)
            return values[(slice(None), *boxes.relative(part, boxes.corner(loaded)))]

        result = np.empty([side.stop - side.start for side in sides.values()], plan.dtype)
        stop = workers.own_stop()
        for tile in plan.tiles(box):
            target = result[layout.key(first, boxes.relative(tile, boxes.corner(box)))]
            layout.arrange(target)[...] = plan.denoise_box(read, index, tile, stop)
            if stop[0]:  # an unfinished chunk must reach neither a file nor a cache
                raise CancelledError("The run was cancelled.")
        return result
