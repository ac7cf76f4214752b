"""The measurements behind merged frames, for filters that average on a straight scale."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import boxes
from ..arrays.boxes import Box
from ..arrays.types import Floats
from ..noise.tangent import Linearised, Measurements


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
