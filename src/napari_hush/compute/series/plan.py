"""What is decided once about time: whether frames are merged, which, and with what noise."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Image, Spacing, Triple, boxes
from ..arrays.axes import Layout
from ..arrays.checks import as_float
from ..arrays.context import RunContext
from ..arrays.sampling import Sample
from ..kernels.filters import gaussian_taps, local_mean
from ..methods.contract import Method
from ..noise.correlation import Correlation
from ..noise.model import NoiseModel
from ..stages.masking import Masking
from ..stages.stabilising import Stabilising
from ..stages.stage import Location, Tile, stages_in
from .level import LevelRule
from .merge import Merger, reach_of
from .patches import Grid
from .pattern import pattern_variance
from .spectra import PatchSpectrum
from .stage import MARGIN, MergedTile, Merging, Timeline
from .windows import LONGEST, Frames, Schedule

_PLANE_TILE, _VOLUME_TILE = (1, 512, 512), (32, 128, 128)
_USUAL_HALO = (16, 64, 64)  # of a filter with the stages around it; windows are set before it is
_TILE_BYTES = 2**30  # large volumes get shorter windows, to stay within this
_SHORTEST = 12  # frames; but no shorter than this
# Pixels times frames that are merged to fit a method on: one part in so many, within bounds.
_SAMPLE_SHARE, _FEWEST_VALUES, _MOST_VALUES = 4, 2**20, 2**22
_SAMPLE_FRAMES = 4  # of each window; more would show the same again
_SAMPLE_PIXELS = 2**18  # unless the sample would then hold fewer than this
# The share of the noise that merging could remove and may leave, with few and with many frames.
_FRAME_COUNTS, _MOST_LEFT = (5, 8), (0.3, 0.65)
_DETAIL = [[gaussian_taps(width, radius) for radius in (0, 9, 9)] for width in (1.5, 4.0)]
_PATTERN_FRAMES = 24


def largest_tile(volume: Triple) -> Triple:
    return _PLANE_TILE if volume[0] == 1 else _VOLUME_TILE


def _frame_bytes(layout: Layout, grid: Grid) -> float:
    """What each frame of a window takes while a tile is merged."""
    tile, volume = largest_tile(layout.volume), layout.volume
    merged = [side + 2 * halo for side, halo in zip(tile, _USUAL_HALO, strict=True)]
    read = [side + 2 * reach for side, reach in zip(merged, reach_of(grid), strict=True)]
    sums, clip = (math.prod(map(min, sides, volume)) for sides in (merged, read))
    return 4.0 * layout.colours * (3 * sums + clip)


def window_bytes(timeline: Timeline | None, layout: Layout, spacing: Spacing) -> float:
    frames = timeline.schedule.longest if timeline else 0
    return frames * _frame_bytes(layout, Grid.of(layout.volume, spacing))


def plan_timeline(
    frames: Frames, method: Method, layout: Layout, spacing: Spacing
) -> Timeline | None:
    """None if each frame is denoised alone."""
    if frames == 1:
        return None
    if "T" not in layout.axes:
        raise ValueError(
            f"frames={frames!r} needs a time axis, and the axes are {layout.axes}; "
            "name the axis of the frames T, as in 'TYX', or use frames=1."
        )
    name = type(method).__name__
    if method._example() is not None:
        raise ValueError(
            f"{name} cannot use neighbouring frames together with an example image; "
            "leave the example out, or use frames=1."
        )
    if method._ignores_noise():
        raise ValueError(
            f"{name} cannot use neighbouring frames with these settings, which take no account "
            "of the noise; let it choose its own smoothing, or use frames=1."
        )
    if layout.length("T") == 1:
        return None
    room = int(_TILE_BYTES / _frame_bytes(layout, Grid.of(layout.volume, spacing)))
    schedule = Schedule.of(layout.length("T"), frames, min(max(room, _SHORTEST), LONGEST))
    return Timeline(schedule, layout.outer.index("T"))


def is_worthwhile(sample: Sequence[MergedTile], frames: int, strength: float) -> bool:
    """Whether merging removes enough of the noise where there is detail.

    If most of a specimen changes from frame to frame, more of it does so unnoticed, and merging
    the rest would lose more than it gains.
    """
    left = total = 0.0
    for tile in sample:
        values = tile.stabilised.values_on(tile.location.box)
        fine, coarse = (local_mean(values, tile.holes, taps) for taps in _DETAIL)
        detail = np.minimum((fine - coarse) ** 2, 1) * np.isfinite(tile.values)
        deviations = 1 - (1 - tile.scales.clip(max=1)) / min(strength, 1) ** 2  # as at strength 1
        left += float((detail * deviations**2).sum())
        total += float(detail.sum())
    most = float(np.interp(frames, _FRAME_COUNTS, _MOST_LEFT))
    return left <= total * (1 / frames + most * (1 - 1 / frames))


class FittedSeries(NamedTuple):
    stage: Merging
    sample: Callable[[], Sequence[Tile]]  # of what that stage makes, with NaN in holes


class Series(NamedTuple):
    """One channel of an image whose frames are merged, while it is being fitted."""

    image: Image
    layout: Layout
    channel: int
    timeline: Timeline
    spacing: Spacing
    context: RunContext

    @property
    def _is_short(self) -> bool:
        """Whether the sample would be most of it, so that its windows are best merged only once."""
        return math.prod(self.layout.shape) <= 2 * _FEWEST_VALUES

    def fit(
        self,
        masking: Masking,
        stabilising: Stabilising,
        models: Sequence[NoiseModel],
        strength: float,
    ) -> FittedSeries | None:
        """One model for each colour. None if the frames have too little in common."""
        grid = Grid.of(self.layout.volume, self.spacing)
        mergers = tuple(
            Merger(
                grid, PatchSpectrum.of(grid.patch, Correlation.of(m)), LevelRule(bool(m.measured))
            )
            for m in models
        )
        merging = Merging(stabilising, self.timeline, mergers, strength)
        places, clips = self._places(), []
        for place in places:
            frames = self.timeline.window_of(place.index).span
            count = self.layout.length("T")
            first = max(min(frames.start, count - _PATTERN_FRAMES), 0)
            frames = range(first, min(first + _PATTERN_FRAMES, count))
            clips.append(merging.clips(self._nearby(masking, place, frames), place, frames))
        merging.mergers = tuple(
            merger._replace(pattern=pattern_variance([c.values for c in own], merger.spectrum))
            for merger, own in zip(mergers, zip(*clips, strict=True), strict=True)
        )
        pixels = sum(math.prod(boxes.size(place.box)) for place in places)
        count = max(_SAMPLE_FRAMES, _SAMPLE_PIXELS // pixels)
        tiles = [tile for at in places for tile in self._tiles(masking, merging, at, count)]
        if not is_worthwhile(tiles, self.timeline.schedule.longest, strength):
            return None
        return FittedSeries(merging, lambda: tiles)

    def _places(self) -> list[Location]:
        """Crops that are spread over the series, each from a window or a place of its own."""
        share = math.prod(self.layout.shape) // self.layout.length("C") // _SAMPLE_SHARE
        pixels = min(max(share, _FEWEST_VALUES), _MOST_VALUES) // self.timeline.schedule.longest
        found = {}
        for index, box in Sample.take(self.image, self.layout, self.channel, pixels).places:
            location = Location(index, box, self.layout.volume)
            first = self.timeline.at(location, self.timeline.window_of(index).core.start)
            found[first.index, boxes.corner(box)] = first
        return list(found.values())

    def _nearby(
        self, masking: Masking, place: Location, frames: range
    ) -> Callable[[Location], Tile]:
        """For tiles near `place`, from one read of the image."""
        across = (reach_of(Grid.of(self.layout.volume, self.spacing))[0], 0, 0)
        loaded = place.grown(boxes.added(masking.reach, MARGIN, across))
        key = list(self.layout.key(place.index, loaded.box))
        sides = [slice(at, at + 1) if isinstance(at, int) else at for at in key]
        sides[self.layout.axes.index("T")] = slice(frames.start, frames.stop)
        part = tuple(sides)
        values = np.asarray(self.image[part])

        def read(location: Location) -> Tile:
            own = values[self.layout.key(location.index, location.box, within=part)]
            return Tile(as_float(self.layout.arrange(own)), location)

        return lambda location: stages_in((masking,), read, location)

    def _tiles(
        self, masking: Masking, merging: Merging, place: Location, count: int
    ) -> Iterator[MergedTile]:
        window, context = self.timeline.window_of(place.index), self.context
        if self._is_short:
            whole = replace(place, box=boxes.whole(place.volume))
            source, own = self._nearby(masking, whole, window.span), merging
            merging.keep(source, whole, context)
        else:
            source, own = self._nearby(masking, place, window.span), merging.for_sample(context)
        for frame in window.core[:: -(-len(window.core) // count)]:
            yield own.forward(source, self.timeline.at(place, frame))
