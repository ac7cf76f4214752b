"""Scale and bend the intensities until their noise has deviation 1 everywhere."""

import numpy as np

from ..arrays import Box, Floats, Mask
from ..arrays.sampling import FrameAxis
from ..kernels.filters import smooth
from ..noise.level_map import LevelMap
from ..noise.stabilise import Stabiliser
from ..noise.tangent import LARGEST_VALUE, Measurements
from .stage import Location, Source, Stage, Tile

# The mean is taken over about 6 pixels each way: a narrower one would bring the noise back, and
# a wider one miss a cell. A window with an edge would print a faint plaid into the result.
# Three planes hold less noise than one, which matters in a very dim stack.
MARGIN = (1, 16, 16)
_TAPS = [np.hanning(2 * radius + 3)[1:-1] / (radius + 1) for radius in MARGIN]


def restore_flux(raw: Floats, denoised: Floats, weight: Floats, holes: Mask | None) -> Floats:
    """`denoised` with the local mean of `raw`; valid `MARGIN` inside a tile's edges.

    Each pixel's share follows `weight`, its noise, so that the fluctuation of a bright
    object stays out of the dark around it.
    """
    parts = np.stack([raw - denoised, weight])
    if holes is not None:
        parts[:, holes] = 0
    taps = _TAPS if raw.shape[0] > 1 else [np.ones(1), *_TAPS[1:]]
    removed, weights = smooth(parts, taps, "symmetric")
    corrected: Floats = denoised + weight * (removed / np.maximum(weights, 1e-20))
    return corrected


class Stabilising(Stage):
    def __init__(
        self,
        stabilisers: tuple[Stabiliser, ...],
        maps: tuple[LevelMap | None, ...],
        frames: FrameAxis,
    ) -> None:
        """One stabiliser, and a map of the level if it has one, for each colour."""
        self.stabilisers, self.maps, self.frames = stabilisers, maps, frames
        self.is_curved = any(each.is_curved for each in stabilisers)
        if self.is_curved:
            self.reach_out = MARGIN

    def _factors(self, location: Location, box: Box) -> tuple[Floats | None, ...]:
        """An example image of another shape has the typical level throughout."""
        frame = self.frames.number(location.index)
        return tuple(
            each.factors(frame, box) if each and each.extent[1:] == location.volume else None
            for each in self.maps
        )

    def forward(self, source: Source, location: Location) -> Tile:
        raw, factors = source(location), self._factors(location, location.box)
        values = np.empty(raw.values.shape, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # in holes, which are filled next
            for c, stabiliser in enumerate(self.stabilisers):
                stabilised = stabiliser.with_map(factors[c]).forward(raw.values[c])
                np.clip(stabilised, -LARGEST_VALUE, LARGEST_VALUE, out=values[c])
        measurements = Measurements(raw.values, raw.holes, location.box, self.stabilisers, factors)
        return Tile(values, location, raw.holes, measurements if self.is_curved else None, raw)

    def inverse(
        self, made: Tile, before: Tile, answer: Floats, box: Box, restore: bool = True
    ) -> Floats:
        """Without `restore`, pixel by pixel: the local mean is not given back."""
        raw, holes = before.values_on(box), before.holes_on(box)
        result = np.empty(raw.shape, raw.dtype)
        for c, factors in enumerate(self._factors(made.location, box)):
            stabiliser = self.stabilisers[c].with_map(factors)
            measured, missing = raw[c], None if holes is None else holes[c]
            if missing is not None:
                measured = np.where(missing, raw.dtype.type(stabiliser.centre), measured)
            denoised = stabiliser.apply_change(measured, answer[c])
            if restore and stabiliser.is_curved:
                denoised = restore_flux(measured, denoised, stabiliser.weight(denoised), missing)
            result[c] = denoised
        return result
