"""What the stages hand to a filter, and what they make of its answer."""

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.noise.simulate import add_noise
from support import noisy
from support.spy import handed_over, spy

MODELS = [
    hush.NoiseModel("gaussian", 7),
    hush.NoiseModel("poisson-gaussian", gain=3, offset=10, read_noise=2),
    hush.NoiseModel("speckle", looks=30),
    hush.NoiseModel("rician", 7),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kind)


@every_model
@pytest.mark.parametrize("strength", [1, 2])
def test_the_noise_has_one_known_deviation_in_dim_and_bright_parts(model, strength):
    image = add_noise(np.repeat([150.0, 400.0], 64)[:, None] * np.ones(128), model)
    _, block = handed_over(image, noise=model, strength=strength)
    deviations = [half.std() for half in np.split(block.values[0, 0], 2)]
    assert deviations == pytest.approx([1 / strength] * 2, rel=0.12)


def test_the_correlation_and_the_spacing_keep_their_axes():
    model = hush.NoiseModel("gaussian", 5, correlation=[[1, 0.4], [0.1, 0.04]])
    image = add_noise(np.zeros((4, 64, 64)), model)
    channel, block = handed_over(image, axes="ZYX", spacing=(0.9, 0.3, 0.45), noise=model)
    assert channel.spacing == (3, 1, 1.5) and channel.unit == pytest.approx(5)
    for lag in ((0, 0, 1), (0, 1, 0), (1, 0, 0)):
        measured = np.mean(block.values[0] * np.roll(block.values[0], lag, (0, 1, 2)))
        assert channel.correlation.at(*lag) == pytest.approx(measured, abs=0.04)


@every_model
def test_the_stages_leave_no_seams_around_holes(assert_seamless, clean, model):
    image = add_noise(clean, model)
    image[np.random.default_rng(0).random(image.shape) < 0.1] = np.nan
    image[30:52, 20:47], image[70:80, 60:90] = np.nan, 0
    assert_seamless(image, spy()[0], (1, 17, 19), noise=model)


def test_a_filter_finds_noise_of_the_usual_size_in_small_holes():
    image = noisy(np.full((96, 96), 100), 10)
    holes = np.random.default_rng(1).random(image.shape) < 0.2
    _, block = handed_over(np.where(holes, np.nan, image), noise=10)
    assert block.values[0, 0][holes].std() == pytest.approx(1, rel=0.1)
