"""Even out a level of noise that changes from place to place more finely than a map can store."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Box, Floats, boxes
from ..arrays.sampling import FrameAxis
from ..kernels.filters import gaussian_taps, local_mean
from ..methods.filters import Estimate
from ..noise import local
from ..noise.local import LocalLevels
from .stage import Location, Stage, Tile, TileSource

_BACKGROUND_REACH = (0, 12, 12)
_BACKGROUND = [gaussian_taps(5.0, radius) for radius in _BACKGROUND_REACH]


@dataclass(frozen=True, kw_only=True)
class _LevelledTile(Tile):
    scales: Floats  # the deviation that has become 1


class Levelling(Stage):
    """It follows `Stabilising`. The level is what merging has left, or else it is read here."""

    def __init__(self, levels: LocalLevels | None, frames: FrameAxis) -> None:
        self.levels = levels
        self.frames = frames
        self.reach = _BACKGROUND_REACH if levels is None else local.REACH

    def _scales(self, stabilised: Tile) -> Floats:
        if self.levels is None:
            assert stabilised.noise_left is not None
            return stabilised.noise_left
        location = stabilised.location
        frame = self.frames.number(location.index)
        return self.levels.factors(stabilised.source.values, location.box, frame)

    def forward(self, source: TileSource, location: Location) -> Tile:
        wide = source(location.grown(self.reach))
        scales = self._scales(wide)
        measurements = wide.measurements
        if measurements is not None:
            pairs = zip(scales, measurements.factors, strict=True)
            factors = tuple(own if mapped is None else own * mapped for own, mapped in pairs)
            measurements = replace(measurements, factors=factors)
        # Only detail is divided: whole intensities would show the scales' own edges.
        values = wide.values if wide.holes is None else np.where(wide.holes, np.nan, wide.values)
        background = local_mean(values, ~np.isfinite(values), _BACKGROUND)
        values = (values - background) / scales + background
        values, scales = (boxes.crop(a, wide.location.box, location.box) for a in (values, scales))
        holes = wide.holes_on(location.box)
        return _LevelledTile(values, location, holes, measurements, before=wide, scales=scales)

    def inverse(self, made: Tile, estimate: Estimate, box: Box) -> Estimate:
        assert isinstance(made, _LevelledTile)
        change = made.change_to(estimate, box) * boxes.crop(made.scales, made.location.box, box)
        return Estimate(made.source.values_on(box) + change)
