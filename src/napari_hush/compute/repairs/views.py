"""The repaired image and the mask of its bad pixels, as arrays that are computed when read."""

import itertools
import math
import uuid
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Image, Pixels, boxes, checks
from .contract import FrameWindow
from .frames import PANEL_MARGIN, Panel, Place
from .plan import RepairPlan

_CHUNK_PIXELS = 2**24  # of a dask chunk that holds several frames


def repaired_view(plan: RepairPlan, image: Image) -> Image:
    """The repaired image, unread: a dask array for a dask array, or else something to slice."""
    view = RepairedView(plan, image, mask=False)
    return _as_graph(view) if checks.is_dask(image) else view


class RepairedView:
    """A repaired image, or the mask of its bad pixels, that is computed when it is sliced.

    It takes integers and slices without steps. Values do not depend on what is sliced.
    """

    def __init__(self, plan: RepairPlan, image: Image, mask: bool) -> None:
        self.plan = plan
        self.image = image
        self.mask = mask
        self.shape = plan.frames.layout.shape
        self.ndim = len(self.shape)
        floating = checks.as_float(np.empty(0, image.dtype)).dtype
        self.dtype: np.dtype[Any] = np.dtype(bool) if mask else floating
        self.chunks = getattr(image, "chunks", None)

    def __getitem__(self, key: tuple[int | slice, ...]) -> Pixels:
        frames = self.plan.frames
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        spans = {
            letter: range(length)[part] if isinstance(part, slice) else range(part, part + 1)
            for letter, length, part in zip(frames.layout.axes, self.shape, key, strict=True)
        }
        window = FrameWindow(*(slice(spans[a].start, spans[a].stop) for a in "YX"))
        result: Pixels = np.empty([len(span) for span in spans.values()], self.dtype)
        outer = [spans[letter] for letter in frames.letters]
        for place in itertools.product(*outer):
            own = tuple(at - span.start for at, span in zip(place, outer, strict=True))
            target = frames.upright(result[frames.key(own, FrameWindow(slice(None), slice(None)))])
            for panel in self.plan.panels:
                shared = FrameWindow(*boxes.overlap(window, panel.core))
                if min(boxes.size(shared)) > 0:
                    inside = boxes.relative(shared, boxes.corner(window))
                    target[inside] = self._window(place, panel, shared)
        return result[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]

    def _window(self, place: Place, panel: Panel, window: FrameWindow) -> Pixels:
        frames = self.plan.frames
        if frames.detector(place).colour >= frames.layout.colours:  # alpha
            (alpha,) = frames.read(self.image, [place], window)
            return np.zeros_like(alpha) if self.mask else alpha
        whole: list[Pixels] = []  # the padded panel, if the fit has to read it

        def read_panel() -> Pixels:
            whole.extend(frames.read(self.image, [place], panel.padded))
            return whole[0]

        fit = self.plan.fit(place, panel, read_panel)
        origin = boxes.corner(panel.padded)
        wanted = FrameWindow(*boxes.relative(window, origin))
        if self.mask:
            return np.asarray(fit.bad_pixels(wanted))
        wide = FrameWindow(*boxes.grow(wanted, fit.margin, boxes.size(panel.padded)))
        if whole:
            raw = whole[0][wide]
        else:
            absolute = FrameWindow(*boxes.relative(wide, [-at for at in origin]))
            (raw,) = frames.read(self.image, [place], absolute)
        return fit.apply(raw, wide)[boxes.relative(wanted, boxes.corner(wide))]


class _Block:
    """A part of an image in memory, sliced by the image's own positions."""

    def __init__(self, values: Pixels, corner: list[int]) -> None:
        self.values = values
        self.corner = corner
        self.dtype = values.dtype

    def __getitem__(self, key: tuple[int | slice, ...]) -> Pixels:
        own = (
            slice(part.start - at, part.stop - at) if isinstance(part, slice) else part - at
            for part, at in zip(key, self.corner, strict=True)
        )
        return self.values[tuple(own)]


def _panel_chunks(view: RepairedView) -> tuple[tuple[int, ...], ...]:
    """Whole panels; along the other axes, the source's chunks if those stay small."""
    from dask.array.core import normalize_chunks

    frames = view.plan.frames
    axes = frames.layout.axes
    own = getattr(view.image, "chunksize", view.chunks) or (1,) * view.ndim
    sizes: dict[str, Any] = dict(zip(axes, own, strict=True))
    if math.prod(sizes[a] for a in frames.letters) * math.prod(frames.plane) > _CHUNK_PIXELS:
        sizes = dict.fromkeys(axes, 1)
    sizes["Y"], sizes["X"] = (tuple(np.diff(edges).tolist()) for edges in frames.edges())
    sizes["S"] = frames.layout.length("S")
    return tuple(normalize_chunks(tuple(sizes[a] for a in axes), view.shape))


class _PanelTask:
    """Repairs one chunk of a dask graph, from the padded chunk or straight from the store."""

    def __init__(self, view: RepairedView, chunks: tuple[tuple[int, ...], ...]) -> None:
        self.plan = view.plan
        self.mask = view.mask
        self.store = None if checks.is_dask(view.image) else view.image
        self.starts = [np.cumsum((0, *sizes)).tolist() for sizes in chunks]

    def __call__(self, padded: Pixels | None = None, block_id: tuple[int, ...] = ()) -> Pixels:
        part = tuple(slice(s[i], s[i + 1]) for s, i in zip(self.starts, block_id, strict=True))
        source = self.store
        if source is None:
            assert padded is not None
            sides = zip(self.plan.frames.layout.axes, part, strict=True)
            corner = [
                max(side.start - PANEL_MARGIN, 0) if letter in "YX" else side.start
                for letter, side in sides
            ]
            source = _Block(np.asarray(padded), corner)
        return RepairedView(self.plan, source, self.mask)[part]


def _as_graph(view: RepairedView) -> Image:
    import dask.array as da
    from dask.array.overlap import overlap

    chunks = _panel_chunks(view)
    sources = []
    if checks.is_dask(view.image):
        depth = {
            axis: PANEL_MARGIN if letter in "YX" and len(chunks[axis]) > 1 else 0
            for axis, letter in enumerate(view.plan.frames.layout.axes)
        }
        panels = view.image.rechunk(chunks)
        sources = [overlap(panels, depth, boundary="none") if any(depth.values()) else panels]
    return da.map_blocks(
        _PanelTask(view, chunks),
        *sources,
        chunks=chunks,
        dtype=view.dtype,
        meta=np.empty((0,) * view.ndim, view.dtype),
        name=f"hush-repair-{uuid.uuid4().hex}",
    )


def lazy_view(plan: RepairPlan, image: Image, *, mask: bool, dtype: DTypeLike) -> Image:
    """`repaired_view` as a dask array, whatever the image is."""
    return _as_graph(RepairedView(plan, image, mask)).astype(dtype)
