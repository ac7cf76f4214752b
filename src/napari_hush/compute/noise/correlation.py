"""The spatial correlation of noise, in the forms that methods ask for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .model import NoiseModel

_NEAREST_CUT = 3  # the least lag at which the table ends along Z
_FURTHEST_PLANE = 32  # and the greatest
_NEGLIGIBLE = 0.01  # it ends where the correlation falls below this
_LEAST_POWER = 1e-3  # of white noise's, so that no band is trusted without limit


@dataclass(frozen=True)
class Correlation:
    """The autocorrelation of stationary noise: (Z, Y, X), with lag zero, 1, in the middle."""

    table: Floats

    @classmethod
    def of(cls, model: NoiseModel) -> "Correlation":
        quadrant = np.array(model.correlation)
        plane = np.pad(quadrant, [(n - 1, 0) for n in quadrant.shape], mode="reflect")
        # A Gaussian through the one measured lag is a valid autocorrelation, if not cut short.
        along_z = model.plane_correlation ** np.square(np.arange(1, _FURTHEST_PLANE + 1))
        reach = max(_NEAREST_CUT, int((along_z > _NEGLIGIBLE).sum()))
        lags = np.arange(-reach, reach + 1) if model.plane_correlation else np.zeros(1)
        return cls(np.multiply.outer(model.plane_correlation ** (lags**2), plane))

    @property
    def is_white(self) -> bool:
        return bool(np.count_nonzero(self.table) == 1)

    @property
    def between_neighbours(self) -> float:
        """The mean correlation between neighbours in a plane."""
        return float(self.at(0, [0, 1], [1, 0]).clip(0).mean())

    def at(self, dz: ArrayLike, dy: ArrayLike, dx: ArrayLike) -> Floats:
        """The correlation between pixels that are this far apart."""
        table = np.pad(self.table, 1)
        at = (
            np.clip(np.add(d, n // 2), 0, n - 1)
            for d, n in zip((dz, dy, dx), table.shape, strict=True)
        )
        return np.asarray(table[tuple(at)])

    def least_power(self) -> float:
        """The lowest point of the spectrum; below zero for a table that no noise can have."""
        shape = [4 * n - 3 for n in self.table.shape]
        wrapped = np.pad(
            self.table, [(0, m - n) for m, n in zip(shape, self.table.shape, strict=True)]
        )
        wrapped = np.roll(wrapped, [-(n // 2) for n in self.table.shape], (0, 1, 2))
        return float(np.fft.rfftn(wrapped).real.min())

    def variance(self, taps: Sequence[Floats]) -> float:
        """The variance that is left after a separable filter along Z, Y and X."""
        return float(self.variances([np.asarray(each)[None] for each in taps]).item())

    def variances(self, banks: Sequence[Floats]) -> Floats:
        """Likewise for each choice of one row of taps from the bank of each axis: (Z, Y, X)."""
        energies = np.einsum("z,y,x->zyx", *(np.square(bank).sum(axis=1) for bank in banks))
        # A measured table is cut off, which can leave a band with less than nothing.
        return np.asarray(np.maximum(_weigh(self.table, banks), _LEAST_POWER * energies))

    def relative_deviation(self, weights: Sequence[Floats]) -> float:
        """The relative deviation of a weighted mean of squared noise."""
        return math.sqrt(2 * _weigh(self.table**2, [np.asarray(w)[None] for w in weights]).item())

    def filtered(self, taps: Sequence[Floats]) -> "Correlation":
        """The correlation after a separable filter."""
        table = self.table
        for axis, axis_taps in enumerate(taps):
            overlap = np.correlate(axis_taps, axis_taps, "full")
            table = np.apply_along_axis(np.convolve, axis, table, overlap)
        return Correlation(table / table[tuple(n // 2 for n in table.shape)])


def _weigh(table: Floats, banks: Sequence[Floats]) -> Floats:
    """The sum over all lags of `table` times the autocorrelation of each separable filter."""
    for bank in banks:
        reach = len(table) // 2
        centre = bank.shape[1] - 1
        overlaps = np.pad([np.correlate(taps, taps, "full") for taps in bank], ((0,), (reach,)))
        table = np.tensordot(table, overlaps[:, centre : centre + 2 * reach + 1], (0, 1))
    return table
