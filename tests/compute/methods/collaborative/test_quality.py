"""The recommended method neither invents nor erases structure."""

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.noise.simulate import add_noise
from support import noisy, psnr


@pytest.mark.parametrize("shape", [(128, 128), (12, 48, 48), (96, 96, 3)], ids=str)
def test_pure_noise_gives_a_flat_image(shape):
    result = hush.denoise(noisy(np.full(shape, 100), 10))
    assert result.std() < 1.5
    assert np.abs(result - 100).max() < 10


def test_isolated_spots_keep_most_of_their_light():
    y, x = np.indices((128, 128)) % 32 - 16
    spots = 50 * np.exp(-(y**2 + x**2) / (2 * 1.5**2))
    near = np.hypot(y, x) < 6
    assert hush.denoise(noisy(spots, 10))[near].sum() == pytest.approx(spots.sum(), rel=0.2)


def test_it_beats_the_other_methods(clean):
    image = noisy(clean, 20)
    methods = (None, hush.NLMeans(), hush.RandomWalks(), hush.WaveletMRF())
    assert np.argmax([psnr(hush.denoise(image, m, noise=20), clean) for m in methods]) == 0


def test_a_volume_gains_from_its_depth(clean_volume):
    image = noisy(clean_volume, 25)
    whole, planes = (hush.denoise(image, axes=axes, noise=25, frames=1) for axes in ("ZYX", "TYX"))
    assert psnr(whole, clean_volume) > psnr(planes, clean_volume) + 1


@pytest.mark.parametrize("sigma", [10, 1, 0.1, 1e-3])
@pytest.mark.parametrize("picture", ["checks", "bars", "diagonals", "photograph", "volume"])
@pytest.mark.parametrize("neighbours", [0, 0.4])
def test_strong_repeating_patterns_are_solved_stably(clean, picture, sigma, neighbours):
    # Their groups hold near-copies of one patch, so the ridge system is close to singular.
    z, y, x = np.indices((6, 40, 48))
    truth = {
        "checks": 255.0 * ((y // 4 + x // 4) % 2)[0],
        "bars": 255.0 * (x // 3 % 2)[0],
        "diagonals": 255.0 * ((x + y) // 5 % 2)[0],
        "photograph": clean,
        "volume": 255.0 * ((x + y + z) // 2 % 2),
    }[picture]
    model = hush.NoiseModel("gaussian", sigma, correlation=np.outer(*[[1, neighbours]] * 2))
    error = hush.denoise(add_noise(truth, model), noise=model) - truth
    assert error.std() < 1.2 * sigma
    assert np.abs(error).max() < 7 * sigma
