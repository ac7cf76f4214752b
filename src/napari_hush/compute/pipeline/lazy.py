"""A plan as a dask graph: one single-threaded task for each chunk of the result."""

import math
import uuid
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap

from ..arrays import boxes, checks
from ..arrays.axes import SPACE, Index
from ..arrays.boxes import Box
from ..arrays.types import Image, Pixels
from .plan import Plan
from .tiles import Running, denoise_tiles

_CHUNK_PIXELS = 2**23  # 32 MiB of float32 for each task
_SMALLEST_SIDE = 256  # below this, the halo and dask's own work outweigh the filter's
_DEPTH_IN_HALOS = 4  # a thinner chunk would work mostly on its halo
_DEEPEST = 64  # planes; bounds what one plane on screen has to wait for


def lazy_result(plan: Plan, image: Image) -> Image:
    """The denoised image as a dask array. Nothing is read until it is computed."""
    layout, image = plan.layout, plan.repaired(image)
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
    reach = dict(zip(SPACE, plan.reach, strict=True))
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
    reach = dict(zip(SPACE, plan.reach, strict=True))
    sides = {name: sizes.get(name, 1) for name in SPACE}
    halo = plan.usual_reach[0]
    depth = min(max(_DEPTH_IN_HALOS * halo, plan.tile[0]), _DEEPEST) if halo else 1
    smallest = {"Z": depth, "Y": _SMALLEST_SIDE, "X": _SMALLEST_SIDE}
    for name in SPACE:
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

    def __call__(self, haloed: Pixels | None = None, block_id: tuple[int, ...] = ()) -> Pixels:
        """`haloed` is the chunk with its halo, if dask has put them together."""
        plan, layout = self.plan, self.plan.layout
        part = tuple(slice(s[i], s[i + 1]) for s, i in zip(self.starts, block_id, strict=True))
        index, box = next(layout.indices(part)), layout.box(part)
        if self.store is None:
            loaded = boxes.grow(box, plan.reach, layout.volume)
            values = layout.read(haloed, (0,) * len(index), (slice(None),) * 3)
        else:
            loaded = boxes.grow(box, plan.usual_reach, layout.volume)
            values = layout.read(self.store, index, loaded)

        def read(index: Index, wanted: Box) -> Pixels:
            nonlocal loaded, values
            if not boxes.contains(loaded, wanted):
                loaded = boxes.grow(box, plan.reach, layout.volume)
                values = layout.read(self.store, index, loaded)
            return boxes.crop(values, loaded, wanted)

        return denoise_tiles(plan, read, part, Running(inline=True))
