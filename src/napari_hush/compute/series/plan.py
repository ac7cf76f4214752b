"""Fit the merging of frames to one channel, and decide whether it is worthwhile."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Image, Spacing, boxes
from ..arrays.axes import Layout
from ..arrays.checks import as_float
from ..arrays.context import RunContext
from ..arrays.sampling import Sample
from ..kernels.filters import gaussian_taps, local_mean
from ..noise.model import NoiseModel
from ..stages.masking import Masking
from ..stages.stabilising import Stabilising
from ..stages.stage import Location, Tile, TileSource, run_forward
from .merge import Merger, reach_of
from .patches import PatchGrid
from .stage import MARGIN, Merging
from .timeline import Timeline
from .windows import MergeWindow

# Pixels times frames that are merged to fit a method on: one part in so many, within bounds.
_SAMPLE_SHARE = 4
_FEWEST_VALUES = 2**20
_MOST_VALUES = 2**22
_SAMPLE_FRAMES = 4  # of each window; more would show the same again
_SAMPLE_PIXELS = 2**18  # unless the sample would then hold fewer than this
# By the number of frames: the share of the noise that merging could remove and may leave.
_MOST_LEFT = {5: 0.3, 8: 0.65}
_DETAIL = [[gaussian_taps(width, radius) for radius in (0, 9, 9)] for width in (1.5, 4.0)]
_PATTERN_FRAMES = 24


def is_worthwhile(sample: Sequence[Tile], merging: Merging) -> bool:
    """Whether merging removes enough of the noise where there is detail.

    If most of a specimen changes from frame to frame, more of it does so unnoticed, and merging
    the rest would lose more than it gains.
    """
    left = total = 0.0
    for tile in sample:
        assert tile.noise_left is not None
        values = merging.scale.forward(lambda _, own=tile: own, tile.location).values  # type: ignore[misc]
        fine, coarse = (local_mean(values, tile.holes, taps) for taps in _DETAIL)
        detail = np.minimum((fine - coarse) ** 2, 1) * np.isfinite(tile.values)
        removed = (1 - tile.noise_left.clip(max=1)) / min(merging.strength, 1) ** 2  # at strength 1
        left += float((detail * (1 - removed) ** 2).sum())
        total += float(detail.sum())
    frames = merging.timeline.schedule.longest
    most = float(np.interp(frames, list(_MOST_LEFT), list(_MOST_LEFT.values())))
    return left <= total * (1 / frames + most * (1 - 1 / frames))


class FittedSeries(NamedTuple):
    """The stage that merges a channel's frames, and a sample of what it makes."""

    stage: Merging
    sample: list[Tile]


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
        self, masking: Masking, scale: Stabilising, models: Sequence[NoiseModel], strength: float
    ) -> FittedSeries | None:
        """One model for each colour. None if the frames have too little in common."""
        grid = PatchGrid.of(self.layout.volume, self.spacing)
        mergers = tuple(Merger.of(grid, model) for model in models)
        merging = Merging(scale, self.timeline, mergers, strength)
        places = self._places()
        clips = []
        for place in places:
            frames = self._pattern_frames(place)
            source = self._nearby(masking, place, frames)
            clips.append(merging.clips(source, place, MergeWindow(frames, frames)))
        merging.mergers = tuple(
            merger.informed_by(own)
            for merger, own in zip(mergers, zip(*clips, strict=True), strict=True)
        )
        pixels = sum(math.prod(boxes.size(place.box)) for place in places)
        count = max(_SAMPLE_FRAMES, _SAMPLE_PIXELS // pixels)
        tiles = [tile for at in places for tile in self._tiles(masking, merging, at, count)]
        return FittedSeries(merging, tiles) if is_worthwhile(tiles, merging) else None

    def _pattern_frames(self, place: Location) -> range:
        count = self.layout.length("T")
        first = self.timeline.window_of(place.index).span.start
        first = max(min(first, count - _PATTERN_FRAMES), 0)
        return range(first, min(first + _PATTERN_FRAMES, count))

    def _places(self) -> list[Location]:
        """Crops that are spread over the series, each from a window or a place of its own."""
        share = math.prod(self.layout.shape) // self.layout.length("C") // _SAMPLE_SHARE
        pixels = min(max(share, _FEWEST_VALUES), _MOST_VALUES) // self.timeline.schedule.longest
        found = {}
        for index, box in Sample.take(self.image, self.layout, self.channel, pixels).places:
            first = Location(self.timeline.first_of(index), box, self.layout.volume)
            found[first.index, boxes.corner(box)] = first
        return list(found.values())

    def _nearby(self, masking: Masking, place: Location, frames: range) -> TileSource:
        """For tiles near `place`, from one read of the image."""
        across = (reach_of(PatchGrid.of(self.layout.volume, self.spacing))[0], 0, 0)
        loaded = place.grown(boxes.added(masking.reach, MARGIN, across))
        key = self.layout.key(place.index, loaded.box)
        sides = [slice(at, at + 1) if isinstance(at, int) else at for at in key]
        sides[self.layout.axes.index("T")] = slice(frames.start, frames.stop)
        part = tuple(sides)
        values = np.asarray(self.image[part])

        def read(location: Location) -> Tile:
            own = values[self.layout.key(location.index, location.box, within=part)]
            return Tile(as_float(self.layout.arrange(own)), location)

        return lambda location: run_forward((masking,), read, location)

    def _tiles(
        self, masking: Masking, merging: Merging, place: Location, count: int
    ) -> Iterator[Tile]:
        window = self.timeline.window_of(place.index)
        if self._is_short:
            whole = replace(place, box=boxes.whole(place.volume))
            source = self._nearby(masking, whole, window.span)
            merging.keep(source, whole, self.context)
        else:
            source = self._nearby(masking, place, window.span)
            merging = merging.for_sample(self.context)
        for frame in window.core[:: -(-len(window.core) // count)]:
            yield merging.forward(source, self.timeline.at(place, frame))
