"""No border, thin stack or coarse spacing is denoised worse than the rest."""

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.experiments import phantoms
from support import noisy, psnr

METHODS = [hush.Collaborative(), hush.NLMeans(), hush.WaveletMRF(), hush.RandomWalks()]


@pytest.mark.parametrize("radius", [2, 3, 5, None])
@pytest.mark.parametrize(
    ("depth", "coarse"), [(1, 1), (3, 1), (16, 1), (16, 1.7), (9, 3), (9, 6)], ids=str
)
def test_every_border_is_denoised_with_any_search_radius(radius, depth, coarse):
    method = hush.Collaborative(search_radius=radius)
    left = hush.denoise(
        noisy(np.zeros((depth, 48, 48)), 1), method, spacing=(coarse, 1, 1), noise=1
    )
    for across in ((1, 2), (0, 2), (0, 1)):
        assert np.sqrt(np.mean(left**2, across)).max() < 0.55


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize(("depth", "coarse"), [(2, 1), (3, 1), (5, 1), (12, 2), (8, 3), (6, 5)])
def test_a_stack_does_about_as_well_as_its_planes_or_better(method, depth, coarse):
    clean = 120 * phantoms.nuclei((32, 64, 64), 4)[2::coarse][:depth]
    image = noisy(clean, 25)
    together = hush.denoise(image, method, axes="ZYX", spacing=(coarse, 1, 1), noise=25)
    apart = hush.denoise(image, method, axes="TYX", noise=25, frames=1)
    assert psnr(together, clean) > psnr(apart, clean) - 0.5
