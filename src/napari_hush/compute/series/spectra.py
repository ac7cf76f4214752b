"""Patches as cosine coefficients in which the noise has variance 1, and their mean power."""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, Triple
from ..kernels.bases import cosines
from ..noise.correlation import Correlation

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
        powers = correlation.variances([*map(cosines, patch)]).ravel().clip(_LEAST_POWER)
        frequencies = np.linalg.norm(np.indices(patch).reshape(3, -1).T / patch, axis=1)
        telling = powers >= min(_TELLING_POWER, np.quantile(powers, 0.75))
        fine, not_coarse = (
            telling & (frequencies >= np.quantile(frequencies[telling], q)) for q in (0.5, 0.25)
        )
        return cls(patch, np.sqrt(powers).astype(np.float32), fine, not_coarse & ~fine)

    def forward(self, patches: Floats) -> Floats:
        return _transforms(self.patch).forward(patches) / self.deviations

    def back(self, coefficients: Floats) -> Floats:
        return _transforms(self.patch).back(coefficients * self.deviations)

    def variations(self, detail: Floats) -> Floats:
        """The changes that brighten a patch, raise its contrast, and shift it along Y and X.

        `detail` holds patches without their mean, as coefficients: (patches, pixels). The changes
        are orthonormal: (patches, 4, pixels).
        """
        pictures = self.back(detail).reshape(len(detail), *self.patch)
        slopes = (self.forward(np.gradient(pictures, axis=a).reshape(detail.shape)) for a in (2, 3))
        basis = np.stack([np.zeros_like(detail), detail, *slopes], axis=1)
        basis[:, 0, 0] = 1
        for i in range(1, basis.shape[1]):
            own = basis[:, i] - projected(basis[:, i], basis[:, :i])
            basis[:, i] = own / np.maximum(
                np.linalg.norm(own, axis=1, keepdims=True), _LEAST_DETAIL
            )
        return basis

    def pooled(self, powers: Floats) -> Floats:
        return _transforms(self.patch).pooled(powers)

    @property
    def pooled_counts(self) -> Floats:
        """How many coefficients each pooled power is worth."""
        return _transforms(self.patch).pooled_counts


def projected(vectors: Floats, basis: Floats) -> Floats:
    """Each vector on its own orthonormal basis."""
    return np.asarray(((basis * vectors[:, None]).sum(axis=2, keepdims=True) * basis).sum(axis=1))


def gram(rows: Floats, weights: Floats) -> Floats:
    """The weighted products of all pairs of rows, for (batch, rows, columns)."""
    return rows @ np.swapaxes(rows * weights, 1, 2)


class Separable(NamedTuple):
    """One matrix along each of Z, Y and X, for patches that are flat on the last axis."""

    left: Floats
    right: Floats

    @classmethod
    def of(cls, matrices: list[Floats]) -> "Separable":
        first, *others = (matrix for matrix in matrices if len(matrix) > 1)
        return cls(first.astype("f4"), functools.reduce(np.kron, others).T.astype("f4", "C"))

    def __call__(self, patches: Floats) -> Floats:
        # A product for each patch, since one for all would round differently in each batch.
        each = np.asarray(patches, np.float32).reshape(-1, len(self.left), len(self.right))
        return (self.left @ (each @ self.right)).reshape(patches.shape)


class _Transforms(NamedTuple):
    forward: Separable
    back: Separable
    pooled: Separable
    pooled_counts: Floats


@functools.cache
def _transforms(patch: Triple) -> _Transforms:
    bases = [cosines(side) for side in patch]
    poolings = [pooling(side, 1.0) for side in patch]
    shares = (np.square(matrix).sum(axis=1) for matrix in poolings)
    return _Transforms(
        forward=Separable.of(bases),
        back=Separable.of([each.T for each in bases]),
        pooled=Separable.of(poolings),
        pooled_counts=1 / functools.reduce(np.multiply.outer, shares).ravel(),
    )
