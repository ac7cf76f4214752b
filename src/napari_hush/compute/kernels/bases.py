"""Orthonormal transforms as matrices, a basis function to a row."""

import functools

import numpy as np

from ..arrays import Floats


@functools.cache
def cosines(length: int) -> Floats:
    """The basis of the discrete cosine transform (DCT-II)."""
    basis = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))


def haar_basis(length: int) -> Floats:
    """The basis of the Haar wavelet transform, for a length that is a power of two."""
    if length == 1:
        return np.ones((1, 1))
    halves = [np.kron(haar_basis(length // 2), [1, 1]), np.kron(np.eye(length // 2), [1, -1])]
    return np.asarray(np.vstack(halves) / np.sqrt(2))
