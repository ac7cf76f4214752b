"""Anatomy, texture and drawings are not noise, and the user hears of any doubt."""

import warnings

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_hush as hush
from napari_hush.compute.noise import advice
from support import noisy
from support.scenes import blobs, coloured, folds, gain, magnitude, radius

METHOD = hush.Collaborative()


def binned(image, factor):
    side = len(image) // factor
    return image.reshape(side, factor, side, factor).mean(axis=(1, 3))


def ridges(period):
    """Like a fingerprint: one frequency, in a direction that turns."""
    wobble = ndimage.gaussian_filter(noisy(np.zeros((128, 128)), 1), 8)
    return 120 + 80 * np.sin(2 * np.pi * (64 * radius(128) + 60 * wobble) / period)


TEXTURES = {
    "grass": lambda: binned(data.grass(), 2)[:128, :128],
    "fine grass": lambda: binned(data.grass(), 4),
    "gravel": lambda: binned(data.gravel(), 2)[:128, :128],
    "ridges": lambda: ridges(5),
    "fine ridges": lambda: ridges(2.6),
}


@pytest.mark.parametrize("name", TEXTURES)
@pytest.mark.parametrize("share", [0.03, 0.1])
def test_a_texture_comes_out_no_worse(name, share):
    clean = TEXTURES[name]()
    image = noisy(clean, share * np.ptp(clean))
    assert gain(image, hush.denoise(image, METHOD), clean) > -0.5


@pytest.mark.parametrize("name", ["grass", "fine grass", "gravel", "ridges"])
def test_how_a_texture_lies_does_not_matter(name):
    image = TEXTURES[name]().round()
    model = hush.estimate_noise(image)
    share = 0.2 if name == "fine grass" else 0.1  # that is all but white, and the user is warned
    assert name != "fine grass" or model.warnings
    for turned in (image[::-1], image.T, image[3:, 2:]):
        assert hush.estimate_noise(turned).sigma == pytest.approx(model.sigma, rel=share, abs=0.5)


@pytest.mark.parametrize("width", [0.5, 0.7, 1.0])
def test_an_empty_background_outweighs_fine_anatomy(width):
    clean = folds((8, 64, 64), width) * (radius(64) < 0.75)
    model = hush.estimate_noise(magnitude(clean, 10), kind="rician")
    assert (model.kind, model.level_map) == ("rician", None)
    assert model.sigma == pytest.approx(10, rel=0.2)
    assert model.plane_correlation == 0


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_what_repeats_is_not_noise(axes):
    clean = np.broadcast_to(folds((64, 64), 0.6), (6, 64, 64))
    model = hush.estimate_noise(noisy(clean, 10), axes=axes)
    assert model.deviation([300, 700]) == pytest.approx(10, rel=0.15)
    assert model.warnings == (advice.PERSISTENT,)


def test_a_fixed_pattern_counts_as_noise_as_far_as_that_is_safe():
    def found(pattern):
        still = noisy(200 * blobs(96), pattern, seed=1)
        return hush.estimate_noise(noisy(np.stack([still] * 4), 10), axes="TYX").sigma

    assert found(8) == pytest.approx(np.hypot(8, 10), rel=0.06)
    assert found(40) == pytest.approx(10, rel=0.06)  # so strong a pattern may be the specimen


def test_copied_frames_are_not_taken_for_noiseless_ones():
    stack = np.stack([noisy(200 * blobs(96), 10)] * 3)
    assert hush.estimate_noise(stack, axes="TYX").sigma == pytest.approx(10, rel=0.06)


def packed_labels():
    seeds = np.random.default_rng(0).random((96, 96)) < 0.02
    nearest = ndimage.distance_transform_edt(~seeds, return_indices=True)[1]
    return ndimage.label(seeds)[0][tuple(nearest)].astype("u2")


DRAWINGS = {
    "labels": lambda: ndimage.label(blobs(96) > 0.5)[0].astype("u2"),
    "packed labels": packed_labels,
    "stack of labels": lambda: np.stack([packed_labels(), packed_labels().T]),
    "coloured labels": lambda: np.random.default_rng(0).random((400, 3))[packed_labels()],
    "mask": lambda: (blobs(96) > 0.5).astype("u1"),
    "ragged mask": lambda: 255 * (noisy(blobs(96), 0.3) > 0.5).astype("u1"),
    "checkerboard": lambda: (np.indices((96, 96)) // 4).sum(axis=0) % 2 * 3.5,
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_a_drawing_comes_back_unchanged_with_a_warning(name):
    image = DRAWINGS[name]()
    with pytest.warns(hush.NoiseWarning, match="label image") as caught:
        result = hush.denoise(image, METHOD)
    np.testing.assert_array_equal(result, image)
    assert {warning.filename for warning in caught} == {__file__}


SOUND = {
    "white": lambda: noisy(200 * blobs(128), 10),
    "faint": lambda: noisy(20 * blobs(128), 0.4).round(),
    "photons": lambda: np.random.default_rng(0).poisson(5 + 40 * blobs(128)),
    "sparse": lambda: np.random.default_rng(0).poisson(0.2 * blobs(128)),
    "correlated": lambda: 200 * blobs(128) + 10 * coloured((128, 128), "interpolated"),
    "enlarged": lambda: noisy(200 * blobs(64), 10).repeat(2, 0).repeat(2, 1),
    "movie": lambda: noisy(np.stack([[200 * blobs(64)]] * 5)[:, :, None], 10),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_image_gives_no_warning(name):
    image = SOUND[name]()
    with warnings.catch_warnings(action="error"):
        assert hush.denoise(image, METHOD).std() < image.std()


def test_a_model_has_the_warnings_of_all_its_channels():
    stack = np.stack([noisy(np.zeros((96, 96)), 5), packed_labels(), noisy(np.zeros((96, 96)), 9)])
    model = hush.estimate_noise(stack, axes="CYX")
    assert model.warnings == (advice.DRAWING,)
    with pytest.warns(hush.NoiseWarning, match="label image"):
        hush.denoise(stack, METHOD, axes="CYX", noise=model)
