"""Undo the blur of what all other stages have denoised."""

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Box, Floats, Mask, Triple
from ..arrays.context import ONE_THREAD, RunContext
from ..arrays.holes import HoleRule
from ..deconvolution.iteration import deconvolved, field_for, filled, radius_of
from ..deconvolution.stopping import iterations_for, tolerance_for
from ..methods.filters import Estimate
from ..noise.model import NoiseModel
from .masking import Masking
from .stage import Tile

_HALO_IN_RADII = 4  # each iteration reaches further, but what it carries that far is slight
_LONGEST_HALO = (32, 64, 64)  # unless the function itself is longer
_TILE_PIXELS = 2**23
_DEEPEST_TILE = 64
_WIDEST_TILE = 1024
_FIELD_BYTES = 48  # for each pixel of the periodic field
_DENOISER_BYTES = 60  # for each pixel of a tile, as its pieces are denoised one by one
_UNIT_IN_ERRORS = 0.1
_FINEST_UNIT = 1e-5  # of the range, so that the FFT's rounding stays below one unit


@dataclass(frozen=True)
class Pedestal:
    """The level above which a colour's values are light, and the least light that counts."""

    dark: float
    unit: float

    @classmethod
    def of(cls, denoised: Floats, error: float, model: NoiseModel) -> Self:
        """The camera's dark level if the noise shows it, and else the darkest denoised value."""
        darkest = float(np.nanmin(denoised))
        span = float(np.nanmax(denoised)) - darkest
        dark = min(model.offset, darkest) if model.kind == "poisson-gaussian" else darkest
        return cls(dark, max(_UNIT_IN_ERRORS * error, _FINEST_UNIT * span) or 1.0)


class Deconvolving(Masking):
    """The outermost stage. It takes the place of `Masking`, whose ceiling a sharp peak may pass."""

    def __init__(
        self,
        rules: dict[int, HoleRule],
        spread: Floats,
        sample: Estimate,
        models: list[NoiseModel],
        iterations: int | None,
    ) -> None:
        """`sample` is denoised, as (colours, crops, Z, Y, X) with NaN in its holes."""
        super().__init__(rules)
        assert sample.errors is not None
        self.spread = spread
        self.tolerance = tolerance_for(spread)
        self.pedestals: list[Pedestal | None] = []
        counts = []
        for crops, errors, model in zip(sample.values, sample.errors, models, strict=True):
            is_known = np.isfinite(crops)
            if not is_known.any():
                self.pedestals.append(None)
                continue
            error = math.sqrt(np.mean(np.square(errors[is_known], dtype=float)))
            self.pedestals.append(Pedestal.of(crops, error, model))
            whole = [filled(crop, np.isnan(crop)) for crop in crops if np.isfinite(crop).any()]
            counts.append(iterations_for(np.array(whole, float), error, spread))
        self.iterations = iterations or max(counts, default=0)
        self.inverse_reach = tuple(
            max(radius, min(_HALO_IN_RADII * radius, longest))
            for radius, longest in zip(radius_of(spread), _LONGEST_HALO, strict=True)
        )
        self._context = ONE_THREAD

    def tiling(self, volume: Triple) -> tuple[Triple, float]:
        """The tile that suits a volume, and the bytes that each of its pixels needs."""
        depth = min(volume[0], _DEEPEST_TILE)
        side = min(math.isqrt(_TILE_PIXELS // depth), _WIDEST_TILE)
        tile = (depth, min(side, volume[1]), min(side, volume[2]))
        sides = zip(tile, self.inverse_reach, volume, strict=True)
        haloed = tuple(min(own + 2 * reach, length) for own, reach, length in sides)
        field = field_for(haloed, radius_of(self.spread))
        return tile, _DENOISER_BYTES + _FIELD_BYTES * math.prod(field) / math.prod(tile)

    def for_job(self, context: RunContext) -> Self:
        own = copy.copy(self)
        own._context = context
        return own

    def inverse(self, made: Tile, estimate: Estimate, box: Box) -> Estimate:
        assert estimate.errors is not None
        values = estimate.values.copy()
        holes = np.isnan(made.values_on(box))
        for colour, pedestal in enumerate(self.pedestals):
            if pedestal is not None and not holes[colour].all():
                own = values[colour], estimate.errors[colour], holes[colour]
                values[colour] = self._sharpened(*own, pedestal)
        return Estimate(self._laid_over(made.source.values_on(box), values, made, box))

    def _sharpened(
        self, denoised: Floats, errors: Floats, holes: Mask, pedestal: Pedestal
    ) -> Floats:
        """Only the change is scaled back, so the dark level and all below it stay as they are."""
        above = (denoised - np.float64(pedestal.dark)) / pedestal.unit
        light = (np.fmax(above, 0) + 1).astype(np.float32)
        tolerance = np.where(holes, 0, errors * (self.tolerance / pedestal.unit)).astype(np.float32)
        sources = deconvolved(light, holes, self.spread, self.iterations, tolerance, self._context)
        return np.asarray(denoised + (sources - light) * np.float64(pedestal.unit))
