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
_LEAST_DETAIL = 1e-3  # in noise deviations; less is rounding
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

    def variation(self, changes: Floats, detail: Floats) -> Floats:
        """The part of `changes` that only brightens patches, or shifts them a little in the plane.

        `detail` holds the patches without their mean. Both are coefficients: (patches, pixels).
        """
        pictures = self.back(detail).reshape(len(detail), *self.patch)
        slopes = (self.forward(np.gradient(pictures, axis=a).reshape(detail.shape)) for a in (2, 3))
        basis = np.stack([np.zeros_like(detail), detail, *slopes], axis=1)
        basis[:, 0, 0] = 1
        for i in range(1, basis.shape[1]):
            own = basis[:, i] - _projected(basis[:, i], basis[:, :i])
            basis[:, i] = own / np.maximum(
                np.linalg.norm(own, axis=1, keepdims=True), _LEAST_DETAIL
            )
        return _projected(changes, basis)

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


def _projected(vectors: Floats, basis: Floats) -> Floats:
    """Each vector on its own orthonormal basis."""
    return np.asarray(((basis * vectors[:, None]).sum(axis=2, keepdims=True) * basis).sum(axis=1))


@functools.cache
def _bases(patch: Triple) -> list[Floats]:
    return [cosines(side).astype(np.float32) for side in patch]
