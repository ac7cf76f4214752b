"""Both passes know the noise's correlation, along the right axes."""

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.methods.collaborative.filter import CollaborativeFilter
from napari_hush.compute.noise.simulate import add_noise
from reference import collaborative
from support import noisy, psnr
from support.spy import handed_over

ALONG_Y, ALONG_X = 0.2, 0.45
MODEL = hush.NoiseModel("gaussian", 15, correlation=np.outer([1, ALONG_Y], [1, ALONG_X]))


def correlation(dz, dy, dx):
    along_y, along_x = (
        np.take([1, rho, 0], np.abs(lag), mode="clip")
        for rho, lag in ((ALONG_Y, dy), (ALONG_X, dx))
    )
    return (dz == 0) * along_y * along_x


def fitted(shape):
    channel, _ = handed_over(noisy(np.zeros(shape), 15), axes="ZYX", noise=MODEL)
    return CollaborativeFilter(channel, search_radius=None, group_size=None)


@pytest.mark.parametrize("shape", [(1, 32, 32), (4, 32, 32), (32, 16, 16)], ids=str)
def test_each_coefficient_is_thresholded_by_its_own_variance(shape):
    this = fitted(shape)
    expected = [
        collaborative.coefficient_variances(this.first.grid.patch, basis, correlation)
        for basis in (collaborative.cosines, collaborative.haar)
    ]
    # Strong coefficients count for more, since the members of a group share their noise.
    np.testing.assert_allclose(this.thresholds.variances, np.power(expected, 1.5), rtol=1e-5)


def test_the_ridge_finds_the_correlation_of_two_patches_by_their_offset():
    this, row = fitted((1, 32, 32)), 100
    table = this._correlation_by_offset(np.array([row * row, row, 1]))
    dy, dx = np.indices((4, 7)).reshape(2, -1) - [[0], [3]]
    expected = np.where((dy == 0) & (dx == 0), 1, this.correlation_scale * correlation(0, dy, dx))
    assert 0.5 < this.correlation_scale <= 1
    np.testing.assert_allclose(table.take(np.abs(dy * row + dx), mode="clip"), expected, atol=1e-6)


def test_knowing_the_correlation_pays(clean):
    image = add_noise(clean, MODEL)
    known, white = (hush.denoise(image, hush.Collaborative(), noise=noise) for noise in (MODEL, 15))
    assert psnr(known, clean) > psnr(white, clean) + 0.4
