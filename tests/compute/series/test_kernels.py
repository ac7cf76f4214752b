"""Each kernel against its plain formula."""

import numpy as np
import pytest
from scipy import fft

from napari_hush.compute.kernels.bases import cosines
from napari_hush.compute.series import motion_kernels, patches
from napari_hush.compute.series.spectra import Separable, gram
from reference import series as reference
from support import movies

RANDOM = np.random.default_rng(0)


def normal(*shape):
    return RANDOM.standard_normal(shape).astype("f4")


@pytest.mark.parametrize(("rows", "inner"), [(1, 1), (8, 5), (13, 80)])
def test_gram(rows, inner):
    left, weights = normal(3, rows, inner), normal(inner)
    expected = np.einsum("bik,bjk,k->bij", left, left, weights)
    np.testing.assert_allclose(gram(left, weights), expected, atol=1e-4)


@pytest.mark.parametrize("patch", [(1, 16, 16), (4, 6, 6)])
def test_separable_transform(patch):
    values = normal(2, 3, *patch)
    result = Separable.of([cosines(side) for side in patch])(values.reshape(2, 3, -1))
    expected = fft.dctn(values, axes=(2, 3, 4), norm="ortho")
    np.testing.assert_allclose(result.reshape(values.shape), expected, atol=1e-4)


def test_cutting_and_adding_also_beyond_the_edges():
    frames, patch, paths = normal(3, 4, 9, 7), (2, 3, 4), RANDOM.integers(-5, 9, (60, 3, 3))
    paths[..., 0] //= 2
    expected = np.stack([reference.cut(frames, path, patch) for path in paths])
    assert 0.05 < np.isfinite(expected).mean() < 0.95
    np.testing.assert_array_equal(patches.cut(frames, paths, patch), expected.reshape(60, 3, -1))
    values, deviations, weights = normal(60, 3, *patch), normal(60, 3, *patch), normal(*patch)
    sums = np.zeros((3, 4, *frames.shape[1:]), "f4")
    patches.add_patches(sums, 1, paths, values, deviations, weights)
    assert not sums[:, 0].any()
    for own, added in zip(sums, (np.ones_like(values), values, deviations), strict=True):
        expected = reference.add_patches(frames.shape, paths, added, weights)
        np.testing.assert_allclose(own[1:], expected, atol=1e-5)


def test_search():
    frames = movies.noisy(movies.drifting(6, (44, 50)), 25)
    frames[RANDOM.random(frames.shape) < 0.1] = np.nan
    weights = RANDOM.random((16, 16)).astype("f4") / 128
    corners, shifts = np.array([[12, 12], [15, 20], [20, 9]]), np.zeros((3, 6, 2), np.int64)
    motion_kernels.search(frames, corners, weights, 3, 5, np.empty_like(weights), shifts)
    expected = [reference.search(frames, corner, weights, 3, 5) for corner in corners]
    np.testing.assert_array_equal(shifts, expected)
    assert shifts.any()


def test_interpolation():
    frames, corners = normal(3, 40, 40), np.array([[8, 9], [12, 10]])
    shifts, squares = 2 * normal(2, 3, 2), np.empty((2, 3, 16, 16), "f4")
    motion_kernels.interpolate(frames, corners, shifts, squares)
    for i, t in np.ndindex(2, 3):
        expected = reference.bilinear(frames[t], corners[i] + shifts[i, t], 16)
        np.testing.assert_allclose(squares[i, t], expected, atol=1e-4)
