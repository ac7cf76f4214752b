"""Patches as cosine coefficients in which the noise has variance 1, and their mean power."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..arrays.boxes import Triple
from ..arrays.types import Floats, Mask
from ..kernels.bases import cosines
from ..noise.correlation import Correlation
from .products import separable

_LEAST_POWER = 0.1  # a model is not trusted to know a band that is emptier than this
_TELLING_POWER = 0.5  # bands with less noise than this say little about its level
_WIDENING = 0.15  # spectra are smoother at high frequencies, so more of them are pooled there


@functools.cache
def pooling(length: int, width: float) -> Floats:
    """The matrix that averages the powers of neighbouring frequencies."""
    own, other = np.ogrid[:length, :length]
    weights = np.exp(-0.5 * ((own - other) / (width + _WIDENING * (own + other) / 2)) ** 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


class PatchSpectrum(NamedTuple):
    """The cosine transform of flattened patches, for noise with one correlation."""

    patch: Triple
    deviations: Floats  # of unit noise, in each coefficient
    fine: Mask  # the half of the coefficients that holds the least of a specimen
    middle: Mask  # the quarter that is next coarser

    @classmethod
    def of(cls, patch: Triple, correlation: Correlation) -> "PatchSpectrum":
        waves = itertools.product(*map(cosines, patch))
        powers = np.array([max(correlation.variance(taps), _LEAST_POWER) for taps in waves])
        frequencies = np.linalg.norm(np.indices(patch).reshape(3, -1).T / patch, axis=1)
        telling = powers >= min(_TELLING_POWER, np.quantile(powers, 0.75))
        fine, not_coarse = (
            telling & (frequencies >= np.quantile(frequencies[telling], q)) for q in (0.5, 0.25)
        )
        return cls(patch, np.sqrt(powers).astype(np.float32), fine, not_coarse & ~fine)

    def forward(self, patches: Floats) -> Floats:
        return separable(patches, _bases(self.patch)) / self.deviations

    def back(self, coefficients: Floats) -> Floats:
        return separable(coefficients * self.deviations, [each.T for each in _bases(self.patch)])

    def pooled(self, powers: Floats) -> Floats:
        return separable(powers, self._poolings)

    @property
    def pooled_counts(self) -> Floats:
        """How many coefficients each pooled power is worth."""
        shares = (np.square(matrix).sum(axis=1) for matrix in self._poolings)
        return np.asarray(1 / functools.reduce(np.multiply.outer, shares).ravel())

    @property
    def _poolings(self) -> list[Floats]:
        return [pooling(side, 1.0) for side in self.patch]


@functools.cache
def _bases(patch: Triple) -> list[Floats]:
    return [cosines(side).astype(np.float32) for side in patch]
