"""Merge neighbouring frames, and scale the noise that is left to deviation 1 again."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...arrays import boxes, workers
from ...arrays.axes import Index
from ...arrays.boxes import Box
from ...arrays.types import Floats, Mask, Stop
from ...kernels.filters import gaussian_taps, smooth
from ...series.merge import Clip, Merger, reach_of
from ...series.windows import Schedule, Window
from .stabilising import Stabilising
from .stage import Location, Source, Stage, Tile

# Only detail is scaled by the local noise: whole intensities would show the scale's own edges.
_BACKGROUND = [gaussian_taps(5.0, radius) for radius in (0, 12, 12)]
_SCALE = [gaussian_taps(3.0, radius) for radius in (0, 7, 7)]
# A change that is too faint to be found in a patch can be plain in the mean of a large area.
_LARGE_AREA = [gaussian_taps(16.0, radius) for radius in (0, 20, 20)]
MARGIN = tuple(len(a) // 2 + len(b) // 2 for a, b in zip(_BACKGROUND, _LARGE_AREA, strict=True))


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
    values: list[Floats]  # for each colour: (frames, Z, Y, X), stabilised
    deviations: list[Floats]  # like `values`
    lost: Floats | float = 0.0  # the intensity that each pixel has lost, on average over the core

    def holds(self, first: Location) -> bool:
        return self.location.index == first.index and boxes.contains(self.location.box, first.box)


@dataclass(frozen=True, kw_only=True)
class _MergedTile(Tile):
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
        self._stop, self._remembers = workers.never_stop(), False
        self._last: _MergedWindow | None = None

    def remembering(self, stop: Stop) -> Self:
        """A copy for one thread, which merges a window once for all of its frames."""
        own = copy.copy(self)
        own._stop, own._remembers = stop, True
        return own

    def way_in(self, source: Source, location: Location) -> Tile:
        wide = location.grown(MARGIN)
        merged = self._window(source, wide)
        frame = location.index[self.timeline.place] - merged.location.index[self.timeline.place]
        plain = self.stabilising.way_in(source, wide)
        assert plain.before is not None
        values, deviations = _frame(merged, frame, plain)
        kept = plain.before
        if self.stabilising.is_curved:
            lost = boxes.crop(np.asarray(merged.lost), merged.location.box, wide.box)
            kept = replace(kept, values=self._intensities(plain, values, deviations) + lost)
            plain = self.stabilising.way_in(lambda _: kept, wide)
        background = _local_mean(values, plain.holes, _BACKGROUND)
        scales = _local_mean(deviations, plain.holes, _SCALE).clip(1e-3)
        scaled = (values - background) / scales + background
        offsets = values - plain.values
        if plain.holes is not None:
            scaled[plain.holes], offsets[plain.holes] = np.nan, 0
        scaled, offsets, scales = (
            boxes.crop(each, wide.box, location.box) for each in (scaled, offsets, scales)
        )
        holes = plain.holes_on(location.box)
        holes = holes if holes is not None and holes.any() else None
        return _MergedTile(
            scaled, location, holes, None, kept, stabilised=plain, offsets=offsets, scales=scales
        )

    def way_out(self, made: Tile, before: Tile, answer: Floats, box: Box) -> Floats:
        assert isinstance(made, _MergedTile)
        offsets, scales = (
            boxes.crop(a, made.location.box, box) for a in (made.offsets, made.scales)
        )
        change, holes = offsets + answer * scales, made.holes_on(box)
        if holes is not None:
            change[holes] = 0
        return self.stabilising.way_out(made.stabilised, before, change, box)

    def clips(self, source: Source, location: Location, frames: range) -> list[Clip]:
        """For each colour, in units of the noise itself, whatever the strength."""
        values = np.empty((len(self.mergers), len(frames), *boxes.size(location.box)), np.float32)
        for i, tile in enumerate(self._stabilised(source, location, frames)):
            np.multiply(tile.values, self.strength, out=values[:, i])
            if tile.holes is not None:
                values[:, i][tile.holes] = np.nan
        return [Clip(colour, frames, location.box) for colour in values]

    def _stabilised(self, source: Source, location: Location, frames: range) -> Iterator[Tile]:
        for frame in frames:
            workers.check_stopped(self._stop)
            yield self.stabilising.way_in(source, self.timeline.at(location, frame))

    def _window(self, source: Source, location: Location) -> _MergedWindow:
        window, last = self.timeline.window_of(location.index), self._last
        first = self.timeline.at(location, window.core.start)
        if last and last.holds(first):
            return last
        self._last = last = None  # two would take twice the memory
        merged = self._merge(source, first, window)
        self._last = merged if self._remembers else None
        return merged

    def _merge(self, source: Source, location: Location, window: Window) -> _MergedWindow:
        clips = self.clips(source, location.grown(self.context), window.span)
        merged = _MergedWindow(location, [], [])
        for merger in self.mergers:
            clip = clips.pop(0)
            values, deviations = merger.merge(clip, window, location.box, self._stop)
            measured = boxes.crop(clip.during(window.core), clip.box, location.box)
            for frame, own in zip(values, measured, strict=True):
                frame += _local_mean(own - frame, np.isnan(own), _LARGE_AREA)
            if self.strength < 1:  # some of the noise is to stay
                left = 1 - self.strength**2
                values += left * (measured - values)
                deviations += left * np.maximum(1 - deviations, 0)
            values /= self.strength
            merged.values.append(values)
            merged.deviations.append(deviations)
        if not self.stabilising.is_curved:
            return merged
        lost, counts = np.zeros((2, len(self.mergers), *boxes.size(location.box)))
        for frame, plain in enumerate(self._stabilised(source, location, window.core)):
            assert plain.before is not None
            present = True if plain.holes is None else ~plain.holes
            intensities = self._intensities(plain, *_frame(merged, frame, plain))
            lost += np.subtract(plain.before.values, intensities, where=present, out=0 * lost)
            counts += present
        return merged._replace(lost=(lost / np.maximum(counts, 1)).astype(intensities.dtype))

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
            self.stabilising.unrestored(plain, raw, each, box) for each in (change, 0 * change)
        )
        measured = (
            raw.values if plain.holes is None else np.where(plain.holes, unmerged, raw.values)
        )
        return np.asarray(merged - np.minimum(deviations, 1) ** 2 * (unmerged - measured))


def _frame(merged: _MergedWindow, frame: int, plain: Tile) -> tuple[Floats, Floats]:
    """Its values and deviations, on the box of `plain`."""
    values, deviations = (
        np.stack(
            [boxes.crop(each[frame], merged.location.box, plain.location.box) for each in part]
        )
        for part in (merged.values, merged.deviations)
    )
    return values, deviations


def _local_mean(values: Floats, holes: Mask | None, taps: list[Floats]) -> Floats:
    present = np.ones(values.shape, bool) if holes is None else ~holes
    sums, weights = smooth(np.stack([np.where(present, values, 0), present]), taps, "constant")
    return np.asarray(sums / np.maximum(weights, 1e-6))
