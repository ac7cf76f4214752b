"""Measurements on a straight intensity scale, around an estimate.

Stabilising bends the scale, and averaging on a bent scale wastes photons. A filter that has a
first estimate can average on the scale's tangent there instead.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Floats, Mask, boxes
from .colours import ColourBasis
from .stabilise import Stabiliser

LARGEST_VALUE = 1e12  # in noise deviations; sums of squares must stay finite in float32


class Linearised(NamedTuple):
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
            own, plane = slice(z, z + 1), slice(box[0].start + z, box[0].start + z + 1)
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


@dataclass(frozen=True, kw_only=True)
class MergedMeasurements(Measurements):
    """A frame that stayed alone is linearised as usual; merged noise is too small to be bent."""

    plain: Measurements  # of the stabilised values that `offsets` count from
    offsets: Floats  # to the merged values; on `box`, like `scales`
    scales: Floats  # the deviation that a filter sees as 1

    @classmethod
    def of(cls, plain: Measurements, offsets: Floats, scales: Floats) -> "MergedMeasurements":
        return cls(**vars(plain), plain=replace(plain, basis=None), offsets=offsets, scales=scales)

    def linearise(self, stabilised: Floats, estimate: Floats, box: Box) -> Linearised:
        offsets, scales = (boxes.crop(each, self.box, box) for each in (self.offsets, self.scales))
        change: Floats = estimate - stabilised
        change = change if self.basis is None else self.basis.back(change)
        whole = offsets + change * scales
        values, variances = self.plain.linearise(np.zeros_like(whole), whole, box)
        alone = np.minimum(scales, 1) ** 2
        correction: Floats = alone * ((values - whole) / scales + change)
        correction = correction if self.basis is None else self.basis.forward(correction)
        return Linearised(stabilised + correction, 1 + alone.mean(axis=0) * (variances - 1))
