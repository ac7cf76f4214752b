"""Measurements on a straight intensity scale, around an estimate.

Stabilising bends the scale, and averaging on a bent scale wastes photons. A filter that has a
first estimate can average on the scale's tangent there instead.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Floats, Mask, boxes
from .colours import ColourBasis
from .stabilise import Stabiliser

LARGEST_VALUE = 1e12  # in noise deviations; sums of squares must stay finite in float32


class Linearised(NamedTuple):
    """Values on the tangent, whose noise is no longer quite even."""

    values: Floats  # (colours, Z, Y, X)
    variances: Floats  # of their noise: (Z, Y, X)


@dataclass(frozen=True)
class Measurements:
    """The intensities behind stabilised values, as (colours, Z, Y, X) on `box`."""

    intensities: Floats
    holes: Mask | None
    box: Box
    stabilisers: tuple[Stabiliser, ...]
    factors: tuple[Floats | None, ...]  # of each colour's map of the level, as (Z, Y, X)
    basis: ColourBasis | None = None

    def linearise(self, stabilised: Floats, estimate: Floats, box: Box) -> Linearised:
        """`stabilised`, on the tangent at `estimate`. Both cover `box`."""
        result = Linearised(np.empty_like(estimate), np.empty(estimate.shape[1:], np.float32))
        for z in range(estimate.shape[1]):  # a whole volume would need a dozen copies at once
            own = slice(z, z + 1)
            plane = slice(box[0].start + z, box[0].start + z + 1)
            result.values[:, own], result.variances[own] = self._linearise_plane(
                stabilised[:, own], estimate[:, own], (plane, *box[1:])
            )
        return result

    def _linearise_plane(self, stabilised: Floats, estimate: Floats, box: Box) -> Linearised:
        raw = boxes.crop(self.intensities, self.box, box)
        holes = None if self.holes is None else boxes.crop(self.holes, self.box, box)
        change: Floats = estimate - stabilised
        change = change if self.basis is None else self.basis.back(change)
        residuals, variances = np.empty((2, *change.shape), np.float32)
        part = boxes.relative(box, boxes.corner(self.box))
        for c, (general, factors) in enumerate(zip(self.stabilisers, self.factors, strict=True)):
            stabiliser = general.with_map(None if factors is None else factors[part])
            missing = False if holes is None else holes[c]
            measured = np.where(missing, raw.dtype.type(stabiliser.centre), raw[c])
            residual, variance = stabiliser.tangent(measured, change[c])
            residual = residual.clip(-LARGEST_VALUE, LARGEST_VALUE)
            residuals[c] = np.where(missing, -change[c], residual)
            variances[c] = np.where(missing, 1, variance)
        residuals = residuals if self.basis is None else self.basis.forward(residuals)
        return Linearised(estimate + residuals, variances.mean(axis=0))
