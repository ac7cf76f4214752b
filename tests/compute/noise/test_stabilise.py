"""After each transform the noise has deviation 1, and a mean there comes back unbiased."""

import numpy as np
import pytest

from napari_hush import NoiseModel
from napari_hush.compute.noise import rice
from napari_hush.compute.noise.stabilise import stabiliser_for

COUNT = 200_000


def photons(mean, gain=3, read=0):
    random = np.random.default_rng(0)
    values = 50 + gain * random.poisson(mean, COUNT) + random.normal(0, read, COUNT)
    return (
        NoiseModel("poisson-gaussian", gain=gain, offset=50, read_noise=read),
        values,
        50 + gain * mean,
    )


def speckle(looks):
    values = np.random.default_rng(0).gamma(looks, 80 / looks, COUNT)
    return NoiseModel("speckle", looks=looks), values, 80


def magnitudes(amplitude):
    real, imaginary = np.random.default_rng(0).normal(0, 10, (2, COUNT))
    return NoiseModel("rician", 10), np.hypot(amplitude + real, imaginary), amplitude


CASES = {
    "4 photons": lambda: photons(4),
    "30 photons": lambda: photons(30),
    "photons and read noise": lambda: photons(5, read=4),
    "4 looks": lambda: speckle(4),
    "20 looks": lambda: speckle(20),
    "magnitudes": lambda: magnitudes(35),
}
every_case = pytest.mark.parametrize("name", CASES)


@every_case
@pytest.mark.parametrize("strength", [1, 2])
def test_the_noise_becomes_one_over_the_strength(name, strength):
    model, values, _ = CASES[name]()
    stabilised = stabiliser_for(model, values, strength, False).forward(values)
    assert stabilised.std() == pytest.approx(1 / strength, rel=0.1 if "4 looks" in name else 0.06)


@every_case
def test_the_mean_on_the_bent_scale_gives_the_true_intensity(name):
    model, values, truth = CASES[name]()
    stabiliser = stabiliser_for(model, values, 1, False)
    stabilised = stabiliser.forward(values)
    result = stabiliser.apply_change(values, stabilised.mean() - stabilised)
    if model.kind == "rician":  # its floor is subtracted afterwards
        result = result - model.sigma * rice.bias_at(result / model.sigma)
    np.testing.assert_allclose(result, truth, atol=0.04 * values.std())


@every_case
def test_the_tangent_has_the_variance_that_it_states(name):
    model, values, _ = CASES[name]()
    stabiliser = stabiliser_for(model, values, 1, False)
    stabilised = stabiliser.forward(values)
    residuals, variances = stabiliser.tangent(values, stabilised.mean() - stabilised)
    assert residuals.var() == pytest.approx(variances.mean(), rel=0.12)
