"""The interscale measures, against their formulas on the bands that a script can see."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush


def product(own, parent):
    return np.sqrt(np.maximum(own * parent, 0))


def ratio(own, parent):
    fine, coarse = (ndimage.uniform_filter(np.abs(band), (1, 3, 3)) for band in (own, parent))
    return np.maximum(0.7 * coarse / np.maximum(fine, 0.8), np.abs(own) - 2)


@pytest.mark.parametrize("formula", [product, ratio])
def test_the_initial_mask_is_the_measure_over_the_threshold(formula, picture):
    method = hush.WaveletMRF(significance=formula.__name__, threshold=1.2)
    bands = hush.wavelet_bands(picture, method, noise=20)
    for level in range(3):
        measure = formula(bands.details[level], bands.details[level + 1])[:, 1:-1, 1:-1]
        clear = np.abs(measure - 1.2) > 1e-3
        mask = bands.initial_mask[level, :, 1:-1, 1:-1]
        np.testing.assert_array_equal(mask[clear], measure[clear] > 1.2)
        assert 0 < mask.mean() < 1
