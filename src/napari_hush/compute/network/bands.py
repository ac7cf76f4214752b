"""What the network is given: a row of planes, and their detail at each scale."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from .elementwise import KnownMeans, cell_mean, pooled
from .slabs import Slabs
from .units import Units

GRID = 8  # pixels; the network's coarsest cells
ALIGNMENT = 2 * GRID  # those are computed in pairs, so a tile's corner must be a multiple of this
CELL = 4  # pixels; the noise is read for squares of this side
BANDS_REACH = 16  # pixels, rounded up to a cell
_SLAB_PIXELS = 2**17  # are enough work for a call to a kernel
_STEPS = (1, 2, 4, 8)
_WILD = 1000  # times the span; a value that lies further out would drown its neighbours


class PlaneRow(NamedTuple):
    """A row of planes, whose sides are multiples of `GRID`."""

    grains: Floats  # (planes, Y, X), with NaN where unknown
    told: Floats | None  # the logarithm of the deviation in each cell, if the user knows it
    slabs: Slabs

    @classmethod
    def of(
        cls, values: Floats, units: Units, linked: Mask, deviations: Floats | None = None
    ) -> "PlaneRow":
        """From values in the image's units, with NaN in holes.

        `linked` says which planes follow the one before. `deviations` are those of the noise at
        each pixel, if they are known.
        """
        sides = [side + -side % GRID for side in values.shape[1:]]
        slabs = Slabs.of(linked, max(_SLAB_PIXELS // math.prod(sides), 1))
        grains = np.empty((len(values), *sides), np.float32)
        for part in map(slabs.planes, slabs.covering()):
            own = whole_cells(units.express(values[part]), GRID)
            grains[part] = np.where(np.abs(own) < _WILD * units.span, own, np.nan)
        planes = cls(grains, None, slabs)
        if deviations is None:
            return planes
        return planes._replace(told=planes.levels_of(deviations, units))

    def known(self, planes: slice | Integers = slice(None)) -> Floats:
        """1 or 0 for each pixel of these planes."""
        return np.isfinite(self.grains[planes]).astype(np.float32)

    def values(self, planes: slice | Integers = slice(None)) -> Floats:
        """The grains of these planes, with 0 where unknown."""
        grains = self.grains[planes]
        return np.where(np.isnan(grains), 0, grains)

    def equals(self, other: "PlaneRow") -> bool:
        """Whether the network would make the same of both."""
        return (
            np.array_equal(self.grains, other.grains, equal_nan=True)
            and np.array_equal(self.slabs.neighbours, other.slabs.neighbours)
            and np.array_equal(self.told, other.told)  # type: ignore[arg-type]
        )

    def levels_of(self, deviations: Floats, units: Units) -> Floats:
        """The logarithm of the deviation around each cell, as the training has defined it."""
        parts = map(self.slabs.planes, self.slabs.covering())
        return np.concatenate([_levels(deviations[p] / units.grain, self.known(p)) for p in parts])


def _levels(deviations: Floats, known: Floats) -> Floats:
    variances = np.square(whole_cells(deviations.clip(max=_WILD**2).astype(np.float32), GRID))
    shares = pooled(known, CELL)
    means = pooled(np.where(known > 0, variances, 0), CELL) / np.maximum(shares, 1e-3)
    return np.asarray(np.log(cell_mean(means, shares) + 1e-20) / 2)


def whole_cells(values: Floats, side: int) -> Floats:
    """(..., Y, X), with NaN below and to the right up to multiples of `side`."""
    height, width = values.shape[-2:]
    margins = [(0, 0)] * (values.ndim - 2) + [(0, -height % side), (0, -width % side)]
    return np.pad(values, margins, constant_values=np.nan)


class Bands(NamedTuple):
    """Arrays of (planes, Y, X), for one slab."""

    details: list[Floats]  # at four scales, then the steps to the plane before and to the next
    energy: Floats  # the local size of the two finest
    light: Floats  # the local mean
    known: Floats
    marks: list[Floats]  # -1 where unknown; 1 and -1 at the image's greatest and least value

    @classmethod
    def of(cls, planes: PlaneRow, units: Units, slab: int) -> "Bands":
        """Split the planes by the à trous transform, over their known pixels only."""
        own = planes.slabs.planes(slab)
        values = planes.values(own)
        known = planes.known(own)
        smoothing = KnownMeans(known, _STEPS[-1])
        means = [smoothing.with_margin(values)]
        for step in _STEPS:
            means.append(smoothing.mean(means[-1], step))
        means = list(map(smoothing.without_margin, means))
        scales: list[Floats] = [
            (means[scale] - means[scale + 1]) * known for scale in range(len(_STEPS))
        ]
        power = smoothing.with_margin(np.square(scales[0]) + 0.1 * np.square(scales[1]))
        power = smoothing.without_margin(smoothing.mean(smoothing.mean(power, 1), 2))
        for gain, detail in enumerate(scales, 1):  # coarse scales hold less of the noise
            detail *= gain
        steps: list[Floats] = [
            (planes.values(other) - values) * planes.known(other) * known / 2
            for other in planes.slabs.neighbours[own].T[:2]
        ]
        least, greatest = units.express(np.array([units.least, units.greatest]))
        at_limit = (values == greatest) * known - (values == least) * known
        return cls(scales + steps, np.sqrt(power + 1e-4), means[3], known, [known - 1, at_limit])
