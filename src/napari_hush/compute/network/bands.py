"""What the network is given: a row of planes, and their detail at each scale."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from .elementwise import KnownMeans, cell_mean, pooled
from .units import Units

GRID = 8  # pixels; the network's coarsest cells
ALIGNMENT = 2 * GRID  # those are computed in pairs, so a tile's corner must be a multiple of this
CELL = 4  # pixels; the noise is read for squares of this side
BANDS_REACH = (1, 16)  # planes, and pixels rounded up to a cell
_STEPS = (1, 2, 4, 8)
_WILD = 1000  # times the span; a value that lies further out would drown its neighbours


class Planes(NamedTuple):
    """Arrays of (planes, Y, X), whose sides are multiples of `GRID`."""

    values: Floats  # in grains; 0 where unknown
    known: Floats  # 1 or 0
    neighbours: Integers  # for each plane: the one before, the next, and itself
    told: Floats | None  # the logarithm of the deviation in each cell, if the user knows it

    @classmethod
    def of(
        cls, values: Floats, units: Units, linked: Mask, deviations: Floats | None = None
    ) -> "Planes":
        """From values in the image's units, with NaN in holes.

        `linked` says which planes follow the one before. A plane stands in for a neighbour that
        it lacks. `deviations` are those of the noise at each pixel, if they are known.
        """
        grains = whole_cells(units.express(values), GRID)
        is_known = np.abs(grains) < _WILD * units.span
        known = is_known.astype(np.float32)
        own = np.arange(len(values))
        follows = linked & (own > 0)
        neighbours = np.stack([own - follows, own + np.roll(follows, -1), own], axis=1)
        told = None if deviations is None else levels_of(deviations / units.grain, known)
        return cls(np.where(is_known, grains, 0), known, neighbours, told)

    def equals(self, other: "Planes") -> bool:
        """Whether the network would make the same of both."""
        return all(map(np.array_equal, self, other))  # type: ignore[arg-type]

    @property
    def links(self) -> list[Floats]:
        """Two arrays of (planes, 1, 1): 1 where a plane has one before it, and one after it."""
        before, after, own = self.neighbours.T[..., None, None]
        return [(before != own).astype(np.float32), (after != own).astype(np.float32)]


def levels_of(deviations: Floats, known: Floats) -> Floats:
    """The logarithm of the deviation around each cell, as the training has defined it."""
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
    """Arrays like those of the planes."""

    details: list[Floats]  # at four scales, then the steps to the plane before and to the next
    energy: Floats  # the local size of the two finest
    light: Floats  # the local mean
    marks: list[Floats]  # -1 where unknown; 1 and -1 at the image's greatest and least value

    @classmethod
    def of(cls, planes: Planes, units: Units) -> "Bands":
        """Split the planes by the à trous transform, over their known pixels only."""
        values, known, neighbours, _ = planes
        smoothing = KnownMeans(known, _STEPS[-1])
        means = [smoothing.with_margin(values)]
        for step in _STEPS:
            means.append(smoothing.mean(means[-1], step))
        means = list(map(smoothing.without_margin, means))
        scales = [(means[scale] - means[scale + 1]) * known for scale in range(len(_STEPS))]
        power = smoothing.with_margin(np.square(scales[0]) + 0.1 * np.square(scales[1]))
        power = smoothing.without_margin(smoothing.mean(smoothing.mean(power, 1), 2))
        for gain, detail in enumerate(scales, 1):  # coarse scales hold less of the noise
            detail *= gain
        steps = [(values[other] - values) * known[other] * known / 2 for other in neighbours.T[:2]]
        least, greatest = units.express(np.array([units.least, units.greatest]))
        at_limit = (values == greatest) * known - (values == least) * known
        return cls(scales + steps, np.sqrt(power + 1e-4), means[3], [known - 1, at_limit])
