"""Scale and bend the intensities until their noise has deviation 1 everywhere."""

import numpy as np

from ..arrays import Box, Floats, boxes
from ..arrays.sampling import FrameAxis
from ..methods.filters import Estimate
from ..methods.safeguard.means import lost_from_means
from ..noise.level_map import LevelMap
from ..noise.stabilise import Stabiliser
from ..noise.tangent import LARGEST_VALUE, Measurements
from .stage import Location, Stage, Tile, TileSource

# The mean is taken over about 6 pixels each way: a narrower one would bring the noise back, and
# a wider one miss a cell. Three planes hold less noise than one, which matters in a very dim stack.
_MEAN_REACH = (1, 16, 16)


class Stabilising(Stage):
    """No inverse of a bent scale is exact, so the local mean of what was removed is given back."""

    def __init__(
        self,
        stabilisers: tuple[Stabiliser, ...],
        maps: tuple[LevelMap | None, ...],
        frames: FrameAxis,
    ) -> None:
        """One stabiliser, and a map of the level if it has one, for each colour."""
        self.stabilisers = stabilisers
        self.maps = maps
        self.frames = frames
        self.is_curved = any(each.is_curved for each in stabilisers)
        if self.is_curved:
            self.inverse_reach = _MEAN_REACH

    def _factors(self, location: Location, box: Box) -> tuple[Floats | None, ...]:
        """An example image of another shape has the typical level throughout."""
        frame = self.frames.number(location.index)
        return tuple(
            each.factors(frame, box) if each and each.extent[1:] == location.volume else None
            for each in self.maps
        )

    def forward(self, source: TileSource, location: Location) -> Tile:
        raw = source(location)
        factors = self._factors(location, location.box)
        values = np.empty(raw.values.shape, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # in holes, which are filled next
            for c, stabiliser in enumerate(self.stabilisers):
                stabilised = stabiliser.with_map(factors[c]).forward(raw.values[c])
                np.clip(stabilised, -LARGEST_VALUE, LARGEST_VALUE, out=values[c])
        measurements = None
        if self.is_curved:
            measurements = Measurements(
                raw.values, raw.holes, location.box, self.stabilisers, factors
            )
        return Tile(values, location, raw.holes, measurements, raw.noise_left, raw)

    def intensities(self, made: Tile, change: Floats, box: Box) -> Floats:
        """Those behind the stabilised values plus `change`, pixel by pixel; finite in holes."""
        raw = made.source.values_on(box)
        holes = made.holes_on(box)
        result = np.empty(raw.shape, raw.dtype)
        for c, factors in enumerate(self._factors(made.location, box)):
            stabiliser = self.stabilisers[c].with_map(factors)
            if made.noise_left is not None:
                stabiliser = stabiliser.after_merging(
                    boxes.crop(made.noise_left[c], made.location.box, box)
                )
            measured = raw[c]
            if holes is not None:
                measured = np.where(holes[c], raw.dtype.type(stabiliser.centre), measured)
            result[c] = stabiliser.apply_change(measured, change[c])
        return result

    def inverse(self, made: Tile, estimate: Estimate, box: Box) -> Estimate:
        result = self.intensities(made, made.change_to(estimate, box), box)
        raw = made.source.values_on(box)
        holes = made.holes_on(box)
        for c, stabiliser in enumerate(self.stabilisers):
            if stabiliser.is_curved:
                removed = (raw[c] - result[c]) / stabiliser.unit
                weight = stabiliser.weight(result[c])
                missing = None if holes is None else holes[c]
                lost = lost_from_means(removed, weight, missing, _MEAN_REACH)
                result[c] += stabiliser.unit * lost.astype(result.dtype)
        return Estimate(result)
