"""Signal over noise, and saturation."""

import numpy as np
import pytest

from napari_hush.compute.experiments.exposure import saturated_share, signal_over_noise
from support import noisy


@pytest.mark.parametrize("height", [0, 3, 30])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-6, 5), (300, -1e4)])
def test_the_signal_is_the_specimens_height_in_deviations(height, gain, offset):
    plane = noisy(np.pad(np.full((20, 20), float(height)), 90), 1).astype(float)[..., None]
    plane[:5] = np.nan
    assert signal_over_noise(gain * plane + offset, gain) == pytest.approx(height, abs=1)


@pytest.mark.parametrize("limit", [255, 180.5, 201])
def test_saturation_is_found_at_any_limit(limit, picture):
    plane = (1.3 * picture).round().clip(None, limit)
    assert saturated_share(plane) == np.mean(plane == limit) > 0.02


def test_few_photons_and_empty_images_are_not_saturated():
    for mean in (0, 0.02, 0.3, 5):
        assert saturated_share(np.random.default_rng(0).poisson(mean, (64, 64)).astype(float)) == 0
    assert saturated_share(np.full((9, 9), np.nan)) == 0
    assert saturated_share(np.full((9, 9), 4095.0)) == 1
