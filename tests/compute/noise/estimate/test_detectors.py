"""The noise of real detectors: sparse counts, whole spectra, and pictures made for display."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.noise.correlation import Correlation
from support import noisy
from support.scenes import SPECTRA, autocorrelation, blobs, coloured, gain, head, magnitude

METHOD = hush.Collaborative()


@pytest.mark.parametrize("mean", [0.03, 0.1, 0.5])
@pytest.mark.parametrize(("step", "offset"), [(1, 0), (37, 100), (0.02, -3)])
def test_sparse_counts_are_photons(mean, step, offset):
    clean = blobs(160) * (mean / blobs(160).mean())
    image = offset + step * np.random.default_rng(0).poisson(clean)
    model = hush.estimate_noise(image)
    assert model.kind == "poisson-gaussian"
    found = (model.gain, model.offset, model.read_noise)
    assert found == pytest.approx((step, offset, 0), abs=0.05 * step)


@pytest.mark.parametrize("mean", [0.03, 0.5])
def test_the_zeros_between_sparse_counts_are_not_frozen(mean):
    clean = blobs(160) * (mean / blobs(160).mean())
    counts = np.random.default_rng(0).poisson(clean)
    result = hush.denoise(counts, METHOD)
    assert gain(counts, result, clean) > 10
    assert np.mean(result[clean > 0.1 * clean.max()] == 0) < 0.001


def test_sparse_counts_over_read_noise_are_photons():
    counts = np.random.default_rng(0).poisson(0.4 * blobs(160))
    model = hush.estimate_noise(noisy(100 + 40 * counts, 2).round())
    assert model.deviation(100 + 40 * 0.4) == pytest.approx(40 * 0.4**0.5, rel=0.15)


def test_read_noise_clipped_at_zero_is_not_counted_as_photons():
    image = noisy(60 * blobs(160), 1.2).round().clip(0)
    assert hush.estimate_noise(image).deviation(60) < 1.6


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_the_whole_spectrum_is_measured(spectrum):
    noise = coloured((192, 192), spectrum)
    model = hush.estimate_noise(150 * blobs(192) + 15 * noise)
    assert (model.kind, model.level_map, model.warnings) == ("gaussian", None, ())
    assert model.sigma == pytest.approx(15, rel=0.1)
    table = np.pad(model.correlation, (0, 5))[:5, :5]
    np.testing.assert_allclose(table, autocorrelation(noise, 5), atol=0.12)
    assert Correlation.of(model).least_power() > -0.05


@pytest.mark.parametrize("seed", range(4))
def test_a_zero_filled_magnitude_image_is_measured_with_its_correlation(seed):
    model = hush.estimate_noise(magnitude(head(192), 25, seed, "zero-filled"), kind="rician")
    assert model.kind == "rician"
    assert model.sigma == pytest.approx(25, rel=0.12)
    assert model.correlation[0][1] == pytest.approx(0.64, abs=0.1)


def speckled(side=128):
    return (20 + 100 * blobs(side)) * np.random.default_rng(0).gamma(1, 1, (side, side))


def test_speckle_that_was_compressed_is_not_taken_for_raw_speckle():
    picture = (20 * np.log(speckled()) + 100).clip(0, 255).round()
    with pytest.warns(hush.NoiseWarning, match="log-speckle"):
        named = hush.denoise(picture, METHOD, noise="speckle")
    np.testing.assert_array_equal(named, hush.denoise(picture, METHOD, noise="log-speckle"))
    assert hush.estimate_noise(speckled(), kind="speckle").warnings == ()


@pytest.mark.parametrize("noise", [None, "speckle", 10])
@pytest.mark.parametrize("tinted", [False, True], ids=["lossless", "lossy"])
def test_text_and_colour_overlays_stay_as_they_are(noise, tinted):
    tissue = ndimage.gaussian_filter(speckled(), 0.7).clip(1, 230).round()
    picture = np.stack([np.pad(tissue, ((32, 0), (0, 0)))] * 3, -1)
    picture[32:, :30, 2] += tinted
    drawn = np.zeros(picture.shape[:2], bool)
    for top in (6, 60):  # letters on the black margin, and on the tissue
        for left in range(10, 110, 10):
            drawn[top : top + 12, left : left + 2] = drawn[top : top + 2, left : left + 7] = True
    picture[drawn] = 255
    drawn[:32] = drawn[100:125, 40:70] = True
    picture[100:125, 40:70] = np.random.default_rng(1).integers(90, 255, (25, 30, 1)) * [1, 0.6, 0]
    picture = picture.astype("u1")
    result = hush.denoise(picture, METHOD, noise=noise)
    np.testing.assert_array_equal(result[drawn], picture[drawn])
    assert result.min() > -10 and result.max() <= 255
    assert np.std(result[~drawn] - picture[~drawn]) > 4
    model = hush.estimate_noise(picture)
    assert not model.channels and model.kind != "rician"


def test_no_result_overshoots_a_saturated_value():
    image = noisy(260 * (blobs(96) > 0.5), 20).clip(0, 255).round()
    assert hush.denoise(image, METHOD, noise=20).max() == 255


def test_stripes_are_not_taken_for_texture():
    image = noisy(100 * blobs(160), 8) + noisy(np.zeros((160, 1)), 6, seed=1)
    (warning,) = hush.estimate_noise(image).warnings
    assert "stripes" in warning


def test_the_colours_of_one_picture_share_a_kind():
    clean = 10 + 150 * blobs(128)
    counts = 3 * np.random.default_rng(0).poisson(np.stack([clean, clean, 40 + 0 * clean], -1))
    kinds = {model.kind for model in hush.estimate_noise(counts).channels}
    assert kinds == {"poisson-gaussian"}


def test_colours_on_a_grey_ground_are_no_overlay():
    clean = 120 + blobs(128)[..., None] * [80, 20, -60]
    image = noisy(clean, 1.5).round().astype("u1")
    stained = blobs(128) > 0.5
    assert gain(image[stained], hush.denoise(image, METHOD)[stained], clean[stained]) > 1
