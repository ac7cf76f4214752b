"""The squares of pixels in which the noise is measured, and what is known of each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats, Integers
from ...kernels.filters import gaussian_taps
from ...network.bands import GRID, whole_cells
from ...network.elementwise import pooled

SIDE = GRID
AROUND = [np.ones(1), gaussian_taps(0.9, 2), gaussian_taps(0.9, 2)]  # over cells
_LARGEST = 1e8  # steps; sums of squares must stay finite in float32


def cell_means(values: Floats) -> Floats:
    """The mean of each cell of (..., Y, X), in which holes and what lies beyond count as zero."""
    filled = whole_cells(np.asarray(values, np.float32), SIDE)
    return pooled(np.where(np.isfinite(filled), filled, 0), SIDE)


def cell_pixels(values: Floats) -> Floats:
    """(planes, rows, columns, SIDE, SIDE) from (planes, Y, X), with NaN beyond the edges."""
    filled = whole_cells(values, SIDE)
    return filled.reshape(len(filled), -1, SIDE, filled.shape[2] // SIDE, SIDE).swapaxes(2, 3)


class IntensityScale(NamedTuple):
    """Intensities count from the sample's lowest, in steps of about the noise."""

    lowest: float
    step: float

    def express(self, values: Floats) -> Float32s:
        """(planes, Y, X) on this scale, from (..., Y, X) in the image's units."""
        with np.errstate(invalid="ignore", over="ignore"):
            steps = (values - np.float64(self.lowest)) / self.step
        return steps.clip(-_LARGEST, _LARGEST).astype(np.float32).reshape(-1, *values.shape[-2:])


class Crops(NamedTuple):
    """One colour of a sample, as (crops, Z, Y, X) with NaN in the holes."""

    values: Floats
    origins: Integers  # the frame, plane, row and column at which each crop begins
    extent: tuple[int, ...]  # the channel's frames, planes, rows and columns
    repeats: Floats | None = None  # the same places in the next frame, or NaN

    def positions(self) -> Floats:
        """[crop, plane, row, column, axis]: the middle of each cell, as shares of the extent."""
        depth, *sides = self.values.shape[1:]
        middles = (np.minimum(np.arange(0, n, SIDE) + (SIDE - 1) / 2, n - 1) for n in sides)
        inside = np.stack(np.meshgrid([0], np.arange(depth), *middles, indexing="ij"), axis=-1)
        lengths = np.maximum(np.subtract(self.extent, 1), 1)
        return np.asarray((self.origins[:, None, None, None] + inside) / lengths)


@dataclass(frozen=True)
class Readings:
    """The first four are (planes, rows, columns) of cells. Intensities are on `scale`."""

    means: Floats
    logs: Floats  # of the noise's deviation
    uncertainties: Floats  # the expected error of those
    known: Floats  # the share of each cell that counts
    scale: IntensityScale
    covariance: Floats  # [dy, dx]
    plane_correlation: float
    colour_correlation: float
    chances: dict[str, float]  # of each of the network's `LAWS`
    warnings: tuple[str, ...] = ()

    @property
    def weights(self) -> Floats:
        """The say of each cell in a fit."""
        return self.known / np.square(self.uncertainties)


def typical_uncertainty(uncertainties: Floats, counted: Floats) -> float:
    """That of some cells as a whole, in which the sure ones have the most say."""
    return float(np.sqrt(counted.sum() / (counted / np.square(uncertainties)).sum()))
