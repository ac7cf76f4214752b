"""A plan as a dask graph: one single-threaded task for each chunk of the result."""

import math
import uuid
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap

from ..arrays import Box, Image, Index, Part, Pixels, Triple, boxes, checks
from ..arrays.axes import SPACE
from .plan import Plan
from .tiles import denoise_tiles

_CHUNK_PIXELS = 2**23  # 32 MiB of float32 for each task
_SMALLEST_SIDE = 256  # below this, the halo and dask's own work outweigh the filter's
_DEPTH_IN_HALOS = 4  # a thinner chunk would work mostly on its halo
_DEEPEST = 64  # planes; bounds what one plane on screen has to wait for

Chunks = tuple[tuple[int, ...], ...]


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
    haloed = overlap(_with_whole_windows(plan, image, chunks), depth, boundary="none")
    return da.map_blocks(_ChunkTask(plan, starts, None), haloed, **arguments)


def _work_chunks(plan: Plan, image: Image) -> Chunks:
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
    lengths: dict[str, int | tuple[int, ...]] = {**sides, "S": layout.length("S")}
    if plan.timeline is not None:
        # A chunk is one unit of work, or its window would be merged again for each part.
        tiles = [
            boxes.split((slice(0, n),), (side,))
            for n, side in zip(layout.volume, plan.tile, strict=True)
        ]
        lengths |= {
            a: tuple(boxes.size(t)[0] for t in cut) for a, cut in zip(SPACE, tiles, strict=True)
        }
        lengths["T"] = tuple(len(window.core) for window in plan.timeline.schedule.windows)
    chunks = da.core.normalize_chunks(
        tuple(lengths.get(name, 1) for name in layout.axes), layout.shape
    )
    if not checks.is_dask(image):
        return tuple(chunks)
    # dask's overlap takes from the next chunk only.
    return tuple(
        ensure_minimum_chunksize(min(reach.get(name, 0), sum(own)), own)
        for name, own in zip(layout.axes, chunks, strict=True)
    )


def _with_whole_windows(plan: Plan, image: Image, chunks: Chunks) -> Image:
    """`image` in `chunks`, each with all the frames that its own are merged with."""
    if plan.timeline is None:
        return image.rechunk(chunks)
    axis, parts = plan.layout.axes.index("T"), []
    for _, span in plan.timeline.schedule.windows:
        frames = image[(slice(None),) * axis + (slice(span.start, span.stop),)]
        parts.append(frames.rechunk((*chunks[:axis], (len(span),), *chunks[axis + 1 :])))
    return da.concatenate(parts, axis)


class _ChunkTask:
    def __init__(self, plan: Plan, starts: tuple[list[int], ...], store: Image | None) -> None:
        self.plan, self.starts, self.store = plan, starts, store

    def __call__(self, haloed: Pixels | None = None, block_id: tuple[int, ...] = ()) -> Pixels:
        """`haloed` is the chunk with its halo, if dask has put them together."""
        plan, layout, store = self.plan, self.plan.layout, self.store
        part = tuple(slice(s[i], s[i + 1]) for s, i in zip(self.starts, block_id, strict=True))
        if store is None:
            loaded, values = self._needed(part, plan.reach), np.asarray(haloed)
        else:
            loaded = self._needed(part, plan.usual_reach)
            values = np.asarray(store[loaded])

        def read(index: Index, wanted: Box) -> Pixels:
            nonlocal loaded, values
            if store is not None and not boxes.contains(layout.box(loaded), wanted):
                loaded = self._needed(part, plan.reach)
                values = np.asarray(store[loaded])
            return layout.arrange(values[layout.key(index, wanted, within=loaded)])

        return denoise_tiles(plan, read, part, None)

    def _needed(self, part: Part, reach: Triple) -> Part:
        layout, timeline = self.plan.layout, self.plan.timeline
        sides = dict(zip(layout.axes, part, strict=True))
        sides.update(zip(SPACE, boxes.grow(layout.box(part), reach, layout.volume), strict=True))
        if timeline is not None:
            span = timeline.schedule.window_of(sides["T"].start).span
            sides["T"] = slice(span.start, span.stop)
        return tuple(sides[name] for name in layout.axes)
