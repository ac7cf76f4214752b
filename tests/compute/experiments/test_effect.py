"""What a run is said to have done is what it has done."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.arrays.axes import Layout
from napari_hush.compute.experiments.effect import Effect, effect_on, effects_on
from support import noisy


@pytest.mark.parametrize(("softness", "sigma"), [(0, 25), (1, 20), (3, 20), (3, 60)])
def test_the_factor_is_near_the_truths(clean, softness, sigma):
    truth = ndimage.gaussian_filter(clean, softness)
    raw = noisy(truth, sigma)
    result = hush.denoise(raw, hush.NLMeans(), noise=sigma)
    effect = effect_on(raw, result)
    assert 0.7 < effect.factor / (sigma / (result - truth).std()) < 1.4
    assert str(effect).startswith("Noise is about")


def test_a_result_that_looks_the_same_has_had_little_removed(clean):
    raw, smooth = noisy(clean, 20), noisy(ndimage.gaussian_filter(clean, 4), 0.3)
    coarse = clean + 100 * ndimage.gaussian_filter(noisy(0 * clean, 1), 1.5)
    for before, after in (
        (raw, raw),
        (raw, 0.9 * raw + 0.1 * clean),
        (smooth, ndimage.gaussian_filter(smooth, 0.7)),
        (noisy(coarse, 4, 1), coarse),
        (np.full((9, 9), np.nan),) * 2,
    ):
        assert str(effect_on(before, after)) == "Little was removed"


def test_each_channel_counts_alone_and_only_within_the_mask(clean):
    smooth = ndimage.gaussian_filter(clean, 3)
    raw, mask = noisy([smooth, smooth], 20), np.zeros((1, *clean.shape), bool)
    mask[:, :32, :32] = True
    result, layout = (
        np.stack([raw[0], np.where(mask[0], smooth, raw[1])]),
        Layout.of(raw.shape, "CYX"),
    )
    assert [each.is_little for each in effects_on(raw, result, layout, mask)] == [True, False]


@pytest.mark.parametrize(("factor", "words"), [(1.3, "1.5"), (2.6, "2.5"), (3.6, "4")])
def test_the_factor_has_few_digits(factor, words):
    assert str(Effect(factor, 0.1)) == f"Noise is about {words} times lower"
