"""Merge neighbouring frames, and scale the noise that is left to deviation 1 again."""

import copy
import threading
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Box, Floats, Index, boxes
from ..arrays.context import ONE_THREAD, RunContext
from ..kernels.filters import gaussian_taps, local_mean
from ..noise.tangent import MergedMeasurements
from ..stages.levelling import BACKGROUND_REACH, levelled
from ..stages.stabilising import Stabilising
from ..stages.stage import NO_REACH, Location, Source, Stage, Tile
from .merge import RIM, Clip, Merged, Merger, reach_of
from .windows import Schedule, Window

_SCALE = [gaussian_taps(3.0, radius) for radius in (0, 7, 7)]
MARGIN = boxes.added(BACKGROUND_REACH, RIM)


class Timeline(NamedTuple):
    """The windows of an image's series, and where a volume's index holds its frame."""

    schedule: Schedule
    place: int

    def window_of(self, index: Index) -> Window:
        return self.schedule.window_of(index[self.place])

    def first_of(self, index: Index) -> Index:
        """The index of the first frame that is estimated together with this one."""
        return self._with_frame(index, self.window_of(index).core.start)

    def at(self, location: Location, frame: int) -> Location:
        return replace(location, index=self._with_frame(location.index, frame))

    def _with_frame(self, index: Index, frame: int) -> Index:
        return (*index[: self.place], frame, *index[self.place + 1 :])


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


class _Kept(dict[Index, _MergedWindow]):
    """Whole windows by their first frame. They stay behind when a plan is sent to a worker."""

    def __reduce__(self) -> tuple[type["_Kept"], tuple[()]]:
        return _Kept, ()


@dataclass(frozen=True, kw_only=True)
class MergedTile(Tile):
    stabilised: Tile  # of the intensities whose local means the result is to keep
    offsets: Floats  # from those stabilised values to the merged ones
    scales: Floats  # the deviation that has become 1


class Merging(Stage):
    """It takes the place of `Stabilising`, which it applies to each frame of a window."""

    def __init__(
        self,
        stabilising: Stabilising,
        timeline: Timeline,
        mergers: tuple[Merger, ...],
        strength: float,
    ) -> None:
        """One merger for each colour."""
        self.stabilising, self.timeline, self.mergers = stabilising, timeline, mergers
        self.strength = strength
        self.context = reach_of(mergers[0].grid)  # how far around the merged pixels frames are read
        self.reach, self.reach_out = boxes.added(MARGIN, self.context), stabilising.reach_out
        self._margin, self._run_context, self._kept = MARGIN, ONE_THREAD, _Kept()
        self._memory: _Memory | None = None

    def remembering(self, context: RunContext) -> Self:
        """A copy for one tile of one window, which merges that once for all of its frames."""
        own = copy.copy(self)
        own._run_context, own._memory = context, _Memory()
        return own

    def for_sample(self, context: RunContext) -> Self:
        """Like `remembering`, and quicker, since a sample need not equal the result."""
        own = self.remembering(context)
        own._margin, own.context = NO_REACH, (self.context[0], *MARGIN[1:])
        return own

    def keep(self, source: Source, whole: Location, context: RunContext) -> None:
        """Merge the window of a whole volume now, for all tiles that are to come."""
        first = self.timeline.first_of(whole.index)
        self._kept[first] = self.remembering(context)._window(source, whole)

    def forward(self, source: Source, location: Location) -> MergedTile:
        wide = location.grown(self._margin)
        merged = self._window(source, wide)
        plain = self.stabilising.forward(source, wide)
        assert plain.before is not None
        values, deviations = merged.frame(location.index[self.timeline.place], wide.box)
        kept = plain.before
        if merged.lost is not None:
            lost = boxes.crop(merged.lost, merged.location.box, wide.box)
            kept = replace(kept, values=self._intensities(plain, values, deviations) + lost)
            plain = self.stabilising.forward(lambda _: kept, wide)
        scales: Floats = local_mean(deviations, plain.holes, _SCALE).clip(1e-3)
        scaled: Floats = levelled(values, scales, plain.holes)
        offsets: Floats = values - plain.values
        if plain.holes is not None:
            offsets[plain.holes] = 0
        measurements = plain.measurements and MergedMeasurements.of(
            plain.measurements, offsets, scales
        )
        scaled, offsets, scales = (
            boxes.crop(each, wide.box, location.box) for each in (scaled, offsets, scales)
        )
        holes = plain.holes_on(location.box)
        return MergedTile(
            scaled,
            location,
            holes,
            measurements,
            kept,
            stabilised=plain,
            offsets=offsets,
            scales=scales,
        )

    def inverse(self, made: Tile, before: Tile, answer: Floats, box: Box) -> Floats:
        assert isinstance(made, MergedTile)
        offsets, scales = (
            boxes.crop(a, made.location.box, box) for a in (made.offsets, made.scales)
        )
        change, holes = offsets + answer * scales, made.holes_on(box)
        if holes is not None:
            change[holes] = 0
        return self.stabilising.inverse(made.stabilised, before, change, box)

    def clips(self, source: Source, location: Location, frames: range) -> list[Clip]:
        """For each colour, in units of the noise itself, whatever the strength."""
        values = np.empty((len(self.mergers), len(frames), *boxes.size(location.box)), np.float32)

        def load(frame: int) -> None:
            tile = self._stabilised(source, location, frame)
            target = values[:, frame - frames.start]
            np.multiply(tile.values, self.strength, out=target)
            if tile.holes is not None:
                target[tile.holes] = np.nan

        self._run_context.for_each(load, frames)
        return [Clip(colour, frames, location.box) for colour in values]

    def _stabilised(self, source: Source, location: Location, frame: int) -> Tile:
        return self.stabilising.forward(source, self.timeline.at(location, frame))

    def _window(self, source: Source, location: Location) -> _MergedWindow:
        window, memory = self.timeline.window_of(location.index), self._memory or _Memory()
        first = self.timeline.at(location, window.core.start)
        if first.index in self._kept:
            return self._kept[first.index]
        with memory.lock:
            if memory.merged is None or not memory.merged.holds(first):
                memory.merged = None  # two would take twice the room
                memory.merged = self._merge(source, first, window)
            return memory.merged

    def _merge(self, source: Source, location: Location, window: Window) -> _MergedWindow:
        clips = self.clips(source, location.grown(self.context), window.span)
        colours = [
            merger.merge(clip, window, location.box, self._run_context, self.strength)
            for merger, clip in zip(self.mergers, clips, strict=True)
        ]
        del clips  # they are as large as the result
        merged = _MergedWindow(location, window.core.start, colours)
        if not self.stabilising.is_curved:
            return merged

        def loss(frame: int) -> Floats:
            plain = self._stabilised(source, location, frame)
            assert plain.before is not None
            intensities = self._intensities(plain, *merged.frame(frame, location.box))
            lost = plain.before.values - intensities
            return lost if plain.holes is None else np.where(plain.holes, np.nan, lost)

        sums, counts = np.zeros((2, len(self.mergers), *boxes.size(location.box)))
        for lost in self._run_context.map(loss, window.core):
            sums += np.where(np.isnan(lost), 0, lost)
            counts += ~np.isnan(lost)
        return merged._replace(lost=(sums / np.maximum(counts, 1)).astype(lost.dtype))

    def _intensities(self, plain: Tile, values: Floats, deviations: Floats) -> Floats:
        """Merged values on the straight scale; the measurements, where nothing was merged.

        Stabilising gives each frame the local mean of these. That of the frame's own
        measurements would bring back much of the noise that merging has removed.
        """
        raw, box = plain.before, plain.location.box
        assert raw is not None
        change = values - plain.values
        if plain.holes is not None:
            change[plain.holes] = 0
        merged, unmerged = (
            self.stabilising.inverse(plain, raw, each, box, restore=False)
            for each in (change, 0 * change)
        )
        measured = (
            raw.values if plain.holes is None else np.where(plain.holes, unmerged, raw.values)
        )
        return np.asarray(merged - np.minimum(deviations, 1) ** 2 * (unmerged - measured))


def remembering(stages: tuple[Stage, ...], context: RunContext) -> tuple[Stage, ...]:
    """The stages for one tile of one window."""
    return tuple(
        each.remembering(context) if isinstance(each, Merging) else each for each in stages
    )
