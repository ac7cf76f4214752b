"""The batched eigenvalue solver against LAPACK's."""

import numpy as np
import pytest

from napari_hush.compute.kernels.eigen import symmetric_eigen


def awkward_matrices(side):
    random = np.random.default_rng(side)
    rows = random.standard_normal((20, side, 2 * side))
    rows[:5, 0] *= 1000
    rows[5:10] = rows[5:10, :1] * random.standard_normal((5, side, 1))  # of rank one
    rows[10:13, ::2] = 0
    grams = rows @ rows.swapaxes(1, 2)
    indefinite = rows[-1, :, :side] + rows[-1, :, :side].T
    chain = np.eye(side, k=1) + np.eye(side, k=-1)
    plain = [0 * chain, np.eye(side), np.diag(np.arange(side)), 1 + 0 * chain, chain, indefinite]
    return np.concatenate([grams, plain, 1e-20 * grams[-2:], 1e25 * grams[-2:]]).astype("f4")


@pytest.mark.parametrize("side", [1, 2, 3, 7, 48, 81])
def test_values_and_vectors(side):
    matrices = awkward_matrices(side)
    values, vectors = (each.astype(float) for each in symmetric_eigen(matrices))
    expected = np.linalg.eigvalsh(matrices.astype(float))
    tolerance = 2e-5 * np.abs(expected).max(axis=1, keepdims=True)
    assert (np.abs(np.sort(values) - expected) <= tolerance).all()
    assert (np.abs(matrices @ vectors - vectors * values[:, None]) <= tolerance[..., None]).all()
    assert np.abs(vectors.swapaxes(1, 2) @ vectors - np.eye(side)).max() < 2e-5


def test_a_matrix_gives_the_same_bits_in_any_batch():
    matrices = awkward_matrices(19)
    together = symmetric_eigen(matrices)
    for i, matrix in enumerate(matrices):
        for alone, among in zip(symmetric_eigen(matrix[None]), together, strict=True):
            np.testing.assert_array_equal(alone[0], among[i])
