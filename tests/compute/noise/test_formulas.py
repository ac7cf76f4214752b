"""Correlation, colours, flux and the tangent, against plain matrices and simulated noise."""

import functools

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.methods.safeguard.means import lost_from_means
from napari_hush.compute.noise.colours import ColourBasis
from napari_hush.compute.noise.correlation import Correlation
from napari_hush.compute.noise.simulate import add_noise
from support.spy import handed_over

SIDES = [np.array([rho, 1, rho]) for rho in (0.1, 0.25, 0.45)]
CORRELATION = Correlation(functools.reduce(np.multiply.outer, SIDES))
TAPS = [np.array([0.6, 0.4]), np.array([0.2, 0.5, 0.3]), np.array([0.1, 0.4, 0.3, 0.2])]
WEIGHTS = functools.reduce(np.kron, TAPS)


def covariance(lag=(0, 0, 0)):
    """Between the pixels under `TAPS`, and those under a copy that is moved by `lag`."""
    along_axes = (
        sum(rho * np.eye(len(taps), k=k + by) for k, rho in enumerate(side, -1))
        for taps, side, by in zip(TAPS, SIDES, lag, strict=True)
    )
    return functools.reduce(np.kron, along_axes)


def test_the_variance_after_a_filter():
    assert CORRELATION.variance(TAPS) == pytest.approx(WEIGHTS @ covariance() @ WEIGHTS)


@pytest.mark.parametrize("lag", [(1, 0, 0), (0, 1, 0), (0, 0, 2), (1, -1, 1), (0, 0, 9)])
def test_the_correlation_after_a_filter(lag):
    expected = (WEIGHTS @ covariance(lag) @ WEIGHTS) / (WEIGHTS @ covariance() @ WEIGHTS)
    assert CORRELATION.filtered(TAPS).at(*lag) == pytest.approx(expected)


def test_the_deviation_of_a_mean_of_squares():
    noise = np.random.default_rng(0).multivariate_normal(0 * WEIGHTS, covariance(), 40_000)
    expected = np.std(noise**2 @ WEIGHTS)
    assert CORRELATION.relative_deviation(TAPS) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.8])
def test_the_colour_basis_whitens_the_noise_and_can_be_undone(correlation):
    basis, between = ColourBasis.of(3, correlation), correlation + (1 - correlation) * np.eye(3)
    forward = basis.forward(np.eye(3))
    np.testing.assert_allclose(forward @ between @ forward.T, np.eye(3), atol=1e-5)
    np.testing.assert_allclose(basis.back(forward), np.eye(3), atol=1e-5)


@pytest.mark.parametrize("share_of_holes", [0, 0.4])
def test_lost_light_is_given_back_in_proportion_to_the_noise(share_of_holes):
    random, shape = np.random.default_rng(0), (1, 40, 44)
    weight = random.uniform(0.5, 2, shape).astype("f4")
    holes = random.random(shape) < share_of_holes
    lost = lost_from_means(np.where(holes, 99, 0.3 * weight), weight, holes, (1, 16, 16))
    np.testing.assert_allclose(lost[~holes], 0.3 * weight[~holes], atol=1e-5)


@pytest.mark.parametrize("photons", [0.3, 2, 50])
def test_on_the_tangent_the_noise_has_its_stated_variance_or_a_little_less(photons):
    model = hush.NoiseModel("poisson-gaussian", gain=4, read_noise=0.2)
    _, block = handed_over(add_noise(np.full((128, 128), 4.0 * photons), model), noise=model)
    estimate = np.full_like(block.values, block.values.mean())
    values, variances = block.measurements.linearise(block.values, estimate, block.box)
    assert 0.7 < values.var() / variances.mean() < 1.05
