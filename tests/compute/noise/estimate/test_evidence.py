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


def test_a_box_is_an_empty_area():
    image = np.pad(noisy(np.full((96, 96), 500.0), 60), 32) + noisy(np.zeros((160, 160)), 10, 1)
    mask = np.zeros(image.shape, bool)
    mask[:30, 5:150] = True
    assert hush.estimate_noise(image, empty=np.s_[:30, 5:150]) == hush.estimate_noise(
        image, empty=mask
    )


@pytest.mark.parametrize("shape", [(128, 128), (3, 40, 50)])
def test_a_noise_only_scan_tells_noise_from_texture(shape):
    image = noisy(noisy(np.full((128, 128), 500.0), 60), 10, 1)
    model = hush.estimate_noise(image, noise_only=noisy(np.full(shape, 100.0), 10, 2))
    assert model.deviation(500) == pytest.approx(10, rel=0.1) and not model.warnings


def test_a_scan_of_the_same_size_gives_the_map_of_the_level():
    level = np.tile(np.linspace(5, 15, 160), (160, 1))
    image, scan = (level * noisy(np.zeros_like(level), 1, seed) for seed in (1, 2))
    model = hush.estimate_noise(image + noisy(0 * level, 40, 3), noise_only=scan, kind="gaussian")
    found = model.sigma * model.level_map.factors(0, np.s_[0:1, 0:160, 0:160])[0]
    np.testing.assert_allclose(found[:, 15:-15], level[:, 15:-15], rtol=0.2)


def test_a_scan_has_one_channel_or_the_images():
    image, scan = (
        noisy(np.zeros((2, 64, 64)), 30),
        noisy(np.zeros((2, 64, 64)), 1, 1) * [[[4]], [[9]]],
    )
    model = hush.estimate_noise(image, axes="CYX", noise_only=scan)
    assert [each.sigma for each in model.channels] == pytest.approx([4, 9], rel=0.1)
    with pytest.raises(ValueError, match="as many channels"):
        hush.estimate_noise(image, axes="CYX", noise_only=np.concatenate([scan, scan]))


@pytest.mark.parametrize("factor", [16, 2, 1 / 256])
def test_a_repeat_on_another_scale_is_refused(factor):
    scene = 100 + 300 * blobs(96)
    with pytest.raises(ValueError, match="same scale"):
        hush.estimate_noise(noisy(scene, 10), repeat=factor * noisy(scene, 10, seed=1))


def test_a_specimen_that_has_moved_does_not_raise_the_level():
    scene = 600 * blobs(128)
    model = hush.estimate_noise(noisy(scene, 5), repeat=noisy(np.roll(scene, 9, 1), 5, seed=1))
    assert model.sigma < 6.5


@pytest.mark.parametrize(("height", "width"), [(300, 3), (60, 1.5), (-200, 4), (3000, 0.5)])
def test_a_spot_in_the_empty_area_does_not_count(height, width):
    y, x = np.indices((96, 96))
    spot = height * np.exp(-((y - 20) ** 2 + (x - 60) ** 2) / (2 * width**2))
    model = hush.estimate_noise(noisy(500 + spot, 10), empty=np.s_[0:40, 40:80])
    assert model.deviation(500) == pytest.approx(10, rel=0.1)
    assert np.abs(np.ravel(model.correlation)[1:]).max(initial=0) < 0.15
