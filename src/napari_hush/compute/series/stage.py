"""Merge neighbouring frames, and say how much of the noise is left."""

import copy
import threading
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Box, Floats, Index, Mask, boxes
from ..arrays.context import ONE_THREAD, RunContext
from ..kernels.filters import gaussian_taps, local_mean
from ..stages.stabilising import Stabilising
from ..stages.stage import NO_REACH, Location, Stage, Tile, TileSource
from . import copies
from .merge import RIM, Clip, Merged, Merger, reach_of
from .timeline import Timeline
from .windows import MergeWindow

_NOISE_REACH = (0, 7, 7)
_NOISE_TAPS = [gaussian_taps(3.0, radius) for radius in _NOISE_REACH]
MARGIN = boxes.added(_NOISE_REACH, RIM)
_LEAST_NOISE = 1e-3


class _MergedWindow(NamedTuple):
    location: Location  # of the first frame of the core
    first: int  # that frame's number
    colours: list[Merged]
    lost: Floats | None = None  # the intensity that each pixel has lost, on average over the core

    def frame(self, number: int, box: Box) -> Merged:
        """As (colours, Z, Y, X)."""
        parts = (
            np.stack([each[number - self.first] for each in part])
            for part in zip(*self.colours, strict=True)
        )
        return Merged(*(boxes.crop(part, self.location.box, box) for part in parts))

    def holds(self, first: Location) -> bool:
        return self.location.index == first.index and boxes.contains(self.location.box, first.box)


@dataclass
class _Memory:
    merged: _MergedWindow | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class _KeptWindows(dict[Index, _MergedWindow]):
    """Whole windows by their first frame. They stay behind when a plan is sent to a worker."""

    def __reduce__(self) -> tuple[type["_KeptWindows"], tuple[()]]:
        return _KeptWindows, ()


class Merging(Stage):
    """Its tiles are intensities like those that it gets, with less noise."""

    def __init__(
        self, scale: Stabilising, timeline: Timeline, mergers: tuple[Merger, ...], strength: float
    ) -> None:
        """Frames are compared on `scale`, where the noise is 1. Each colour has a merger."""
        self.scale = scale
        self.timeline = timeline
        self.mergers = mergers
        self.strength = strength
        self._margin = MARGIN
        self._read_around = boxes.added(reach_of(mergers[0].grid), copies.REACH)
        self.reach = boxes.added(self._margin, self._read_around)
        self._context = ONE_THREAD
        self._kept = _KeptWindows()
        self._memory: _Memory | None = None

    def for_job(self, context: RunContext) -> Self:
        """A copy for one tile of one window, which merges that once for all of its frames."""
        own = copy.copy(self)
        own._context = context
        own._memory = _Memory()
        return own

    def for_sample(self, context: RunContext) -> Self:
        """Like `for_job`, and quicker, since a sample need not equal the result."""
        own = self.for_job(context)
        own._margin = NO_REACH
        own._read_around = (self._read_around[0], *MARGIN[1:])
        return own

    def keep(self, source: TileSource, whole: Location, context: RunContext) -> None:
        """Merge the window of a whole volume now, for all tiles that are to come."""
        first = self.timeline.first_of(whole.index)
        self._kept[first] = self.for_job(context)._window(source, whole)

    def forward(self, source: TileSource, location: Location) -> Tile:
        wide = location.grown(self._margin)
        window = self._window(source, wide)
        merged = window.frame(location.index[self.timeline.place], wide.box)
        stabilised = self.scale.forward(source, wide)
        values = self._intensities(stabilised, merged)
        if window.lost is not None:
            values += boxes.crop(window.lost, window.location.box, wide.box)
        noise_left = local_mean(merged.deviations, stabilised.holes, _NOISE_TAPS).clip(_LEAST_NOISE)
        values, noise_left = (boxes.crop(a, wide.box, location.box) for a in (values, noise_left))
        holes = stabilised.holes_on(location.box)
        return Tile(values, location, holes, noise_left=noise_left, before=stabilised.source)

    def clips(self, source: TileSource, location: Location, window: MergeWindow) -> list[Clip]:
        """The span of `window` for each colour. Of frames that are the same, one is kept."""
        span = window.span
        shape = (len(self.mergers), len(span), *boxes.size(location.box))
        values = np.empty(shape, np.float32)

        def load(frame: int) -> None:
            tile = self.scale.forward(source, self.timeline.at(location, frame))
            values[:, frame - span.start] = tile.values
            if tile.holes is not None:
                values[:, frame - span.start][tile.holes] = np.nan

        def copied_in(frame: int) -> Mask | None:
            if frame == window.core.start:
                return None
            towards_core = frame - 1 if frame > window.core.start else frame + 1
            own, other = (source(self.timeline.at(location, t)) for t in (frame, towards_core))
            return copies.is_copy(own.values[0], other.values[0])

        self._context.for_each(load, span)
        found = zip(span, self._context.map(copied_in, span), strict=True)
        copied = {frame: where for frame, where in found if where is not None}
        for frame, where in copied.items():
            values[:, frame - span.start, where] = np.nan
        return [Clip(colour, span, location.box, copied) for colour in values]

    def _window(self, source: TileSource, location: Location) -> _MergedWindow:
        window = self.timeline.window_of(location.index)
        first = self.timeline.at(location, window.core.start)
        if first.index in self._kept:
            return self._kept[first.index]
        memory = self._memory or _Memory()
        with memory.lock:
            if memory.merged is None or not memory.merged.holds(first):
                memory.merged = None  # two would take twice the room
                memory.merged = self._merge(source, first, window)
            return memory.merged

    def _merge(self, source: TileSource, location: Location, window: MergeWindow) -> _MergedWindow:
        clips = self.clips(source, location.grown(self._read_around), window)
        colours = [
            merger.merge(clip, window, location.box, self._context, self.strength)
            for merger, clip in zip(self.mergers, clips, strict=True)
        ]
        del clips  # they are as large as the result
        merged = _MergedWindow(location, window.core.start, colours)
        if not self.scale.is_curved:
            return merged

        def loss(frame: int) -> Floats:
            stabilised = self.scale.forward(source, self.timeline.at(location, frame))
            intensities = self._intensities(stabilised, merged.frame(frame, location.box))
            return stabilised.source.values - intensities

        sums, counts = np.zeros((2, len(self.mergers), *boxes.size(location.box)))
        for lost in self._context.map(loss, window.core):
            sums += np.where(np.isnan(lost), 0, lost)
            counts += ~np.isnan(lost)
        lost = (sums / np.maximum(counts, 1)).astype(lost.dtype)
        # Pixel by pixel, it would print what stands still on what moves.
        return merged._replace(lost=local_mean(lost, counts == 0, _NOISE_TAPS).astype(lost.dtype))

    def _intensities(self, stabilised: Tile, merged: Merged) -> Floats:
        """Merged values on the straight scale; the measurements, where nothing was merged."""
        box = stabilised.location.box
        change = merged.values - stabilised.values
        if stabilised.holes is not None:
            change[stabilised.holes] = 0
        changed = self.scale.intensities(stabilised, change, box)
        # The inverse undoes a bias that only averaging brings, and so would shift a lone frame.
        bias = self.scale.intensities(stabilised, 0 * change, box) - stabilised.source.values
        return np.asarray(changed - np.minimum(merged.deviations, 1) ** 2 * bias)
