"""Generated cases of every instrument and kind of processing, through every method."""

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.methods.catalogue import METHODS
from support import noisy
from support.scenes import blobs
from training.cases import KINDS, draw_case


@pytest.mark.parametrize("kind", KINDS)
def test_finite_input_gives_finite_output(kind):
    image = draw_case(list(KINDS).index(kind), kind, (4, 56, 56), "T", recordings=1).image()
    model = hush.estimate_noise(image, axes="TYX")
    for name, method in METHODS.items():
        for frames in (1, "auto"):
            result = hush.denoise(image, method(), axes="TYX", noise=model, frames=frames)
            assert np.isfinite(result).all(), (name, frames)


@pytest.mark.parametrize("frames", [1, "auto"])
def test_holes_in_the_sample_of_a_series_spoil_nothing(method, frames):
    movie = np.random.default_rng(0).poisson(3 + 30 * blobs(96), (4, 96, 96)).astype("f4")
    movie[:, noisy(np.zeros((96, 96)), 1) > 2.9] = np.nan
    result = hush.denoise(movie, method, axes="TYX", frames=frames)
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(movie))
