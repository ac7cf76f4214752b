"""Even out a level of noise that changes from place to place more finely than a map can store."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Box, Floats, Mask, boxes
from ..arrays.sampling import FrameAxis
from ..kernels.filters import gaussian_taps, local_mean
from ..noise.reader.local import REACH, LocalLevels
from .stage import Location, Source, Stage, Tile

_BACKGROUND = [gaussian_taps(5.0, radius) for radius in (0, 12, 12)]
BACKGROUND_REACH = tuple(len(taps) // 2 for taps in _BACKGROUND)


def levelled(values: Floats, scales: Floats, holes: Mask | None) -> Floats:
    """Only detail is divided by `scales`: whole intensities would show the scales' own edges."""
    values = values if holes is None else np.where(holes, np.nan, values)
    background = local_mean(values, ~np.isfinite(values), _BACKGROUND)
    return (values - background) / scales + background


@dataclass(frozen=True, kw_only=True)
class LevelledTile(Tile):
    scales: Floats  # the deviation that has become 1


class Levelling(Stage):
    """It follows `Stabilising`, and reads the noise in what that was given."""

    reach = REACH

    def __init__(self, levels: LocalLevels, frames: FrameAxis) -> None:
        self.levels, self.frames = levels, frames

    def forward(self, source: Source, location: Location) -> LevelledTile:
        wide = source(location.grown(self.reach))
        raw, box, measurements = wide.before, wide.location.box, wide.measurements
        assert raw is not None
        intensities = raw.values if raw.holes is None else np.where(raw.holes, np.nan, raw.values)
        scales = self.levels.factors(intensities, box, self.frames.number(location.index))
        if measurements is not None:
            pairs = zip(scales, measurements.factors, strict=True)
            factors = tuple(own if mapped is None else own * mapped for own, mapped in pairs)
            measurements = replace(measurements, factors=factors)
        values = boxes.crop(levelled(wide.values, scales, wide.holes), box, location.box)
        holes, scales = wide.holes_on(location.box), boxes.crop(scales, box, location.box)
        return LevelledTile(values, location, holes, measurements, wide, scales=scales)

    def inverse(self, made: Tile, before: Tile, answer: Floats, box: Box) -> Floats:
        assert isinstance(made, LevelledTile)
        return answer * boxes.crop(made.scales, made.location.box, box)
