"""What the mixture is for, and the images that it must not spoil."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush
from napari_hush.compare import add_noise
from support import noisy, psnr
from support.specimens import invented, soft_cells

MIXTURE = hush.PatchMixture()


def test_in_heavy_noise_it_beats_matching_and_any_blur_and_invents_less():
    truth = 20 + 60 * soft_cells()
    counts = 10.0 * np.random.default_rng(0).poisson(truth / 10)
    result, matched = hush.denoise(counts, MIXTURE), hush.denoise(counts, hush.Collaborative())
    blurs = (ndimage.gaussian_filter(counts, width) for width in (1.5, 2, 2.5, 3, 4))
    assert psnr(result, truth) > max(psnr(each, truth) for each in (matched, *blurs)) + 0.1
    assert invented(result, truth) < 0.75 * invented(matched, truth)


@pytest.mark.parametrize("correlation", [[[1]], [[1, 0.5], [0.5, 0.25]]], ids=["white", "blurred"])
def test_pure_noise_leaves_no_texture(correlation):
    model = hush.NoiseModel("gaussian", 1, correlation=correlation)
    noise = add_noise(np.zeros((160, 160)), model)
    assert invented(hush.denoise(noise, MIXTURE, noise=model), 0) < 0.012


@pytest.mark.parametrize("angle", [0, 0.6, 1.57])
def test_a_faint_grating_beyond_the_large_patches_band_stays(angle):
    y, x = np.indices((128, 128))
    truth = 7 * np.sin(2.4 * (x * np.cos(angle) + y * np.sin(angle)))
    result = hush.denoise(noisy(truth, 10), MIXTURE, noise=10)
    assert (result * truth).sum() / (truth * truth).sum() > 0.85


def test_a_slope_shows_no_grid():
    truth = np.add.outer(3.0 * np.arange(160), 2.0 * np.arange(160))
    result = hush.denoise(noisy(truth, 1), hush.PatchMixture(small_patches="never"), noise=1)
    assert invented(result[32:-32, 32:-32], truth[32:-32, 32:-32]) < 0.03


def test_small_patches_help_a_sharp_picture_and_are_chosen_for_it(clean):
    image = noisy(clean, 15)
    results = {
        use: hush.denoise(image, hush.PatchMixture(small_patches=use), noise=15)
        for use in ("auto", "always", "never")
    }
    np.testing.assert_array_equal(results["auto"], results["always"])
    assert psnr(results["always"], clean) > psnr(results["never"], clean) + 0.3


def test_the_seed_and_the_classes_count():
    image = noisy(100 * soft_cells(320), 10)
    settings = ({}, {}, {"seed": 1}, {"classes": 3})
    methods = (hush.PatchMixture(small_patches="always", **{"classes": 2} | s) for s in settings)
    first, again, *others = (hush.denoise(image, method, noise=10) for method in methods)
    np.testing.assert_array_equal(first, again)
    assert all(0 < np.abs(first - other).mean() < 1 for other in others)


def test_an_image_too_small_to_learn_from_comes_out_well(clean):
    truth = clean[40:72, 40:72]
    image = noisy(truth, 15)
    result, matched = (hush.denoise(image, m, noise=15) for m in (MIXTURE, hush.Collaborative()))
    assert psnr(result, truth) > psnr(matched, truth) - 0.1
