"""Noise that is measured in a second recording, or in an empty area."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.noise import advice
from support import noisy
from support.scenes import blobs, coloured, folds, magnitude, radius

GRAIN = noisy(np.full((128, 128), 500), 60, seed=9)  # a specimen that looks just like noise


@pytest.mark.parametrize("gain", [1, 1.05])
def test_a_repeat_tells_noise_from_a_specimen_that_looks_like_it(gain):
    model = hush.estimate_noise(noisy(GRAIN, 10), repeat=noisy(gain * GRAIN + 7, 10, seed=1))
    assert (model.kind, model.warnings) == ("gaussian", ())
    assert model.sigma == pytest.approx(10, rel=0.04)


def test_a_repeat_gives_the_law_of_each_channel():
    light = 5 + 80 * blobs(128)
    first, second = np.random.default_rng(0).poisson(light, (2, 2, 128, 128)) * [[[2]], [[7]]]
    model = hush.estimate_noise(first, axes="CYX", repeat=second)
    assert [each.gain for each in model.channels] == pytest.approx([2, 7], rel=0.06)


def test_a_repeat_gives_the_correlation():
    first, second = (GRAIN + 10 * each for each in np.split(coloured((256, 128), "zero-filled"), 2))
    model = hush.estimate_noise(first, repeat=second)
    assert model.sigma == pytest.approx(10, rel=0.06)
    assert model.correlation[0][1] == pytest.approx(0.64, abs=0.05)


def test_a_specimen_that_has_moved_is_named():
    scene = 600 * (blobs(128) > 0.5)
    model = hush.estimate_noise(noisy(scene, 5), repeat=noisy(np.roll(scene, 9, 1), 5, seed=1))
    assert advice.MOVED in model.warnings


@pytest.mark.parametrize("shape", [(3, 128, 128), (128, 128)])
def test_an_empty_area_limits_the_level(shape):
    inside = radius(128) < 0.7
    image = noisy(folds((3, 128, 128), 0.7) * inside, 10)
    empty = np.broadcast_to(~ndimage.binary_dilation(inside, iterations=3), shape)
    model = hush.estimate_noise(image, axes="ZYX", empty=empty)
    assert model.deviation([0, 500]) == pytest.approx(10, rel=0.06)


def test_photon_noise_may_rise_above_the_empty_area():
    light = 4 + 200 * (blobs(160) - 0.5).clip(0)
    model = hush.estimate_noise(3 * np.random.default_rng(0).poisson(light), empty=light == 4)
    assert model.deviation([12, 150]) == pytest.approx([6, 450**0.5], rel=0.1)


def test_the_air_in_a_magnitude_image_gives_its_sigma():
    image = magnitude(folds((128, 128), 0.6) * (radius(128) < 0.7), 10)
    model = hush.estimate_noise(image, kind="rician", empty=radius(128) > 0.75)
    assert model.sigma == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repeat": GRAIN}, "copy of the image"),
        ({"repeat": GRAIN[1:]}, "repeat has shape"),
        ({"empty": np.ones((5, 5), bool)}, "empty has shape"),
        ({"empty": np.zeros((128, 128), bool)}, "fewer than"),
        ({"empty": GRAIN}, "mask of True and False"),
        ({"empty": GRAIN > 0, "repeat": GRAIN}, "either"),
    ],
)
def test_useless_evidence_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hush.estimate_noise(GRAIN, **options)
