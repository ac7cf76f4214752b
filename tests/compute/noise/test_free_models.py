"""Laws that have no name, and levels that change too finely for a stored map."""

import json

import dask.array
import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.noise.model import from_document, to_document
from support import noisy
from support.scenes import blobs, gain

FALLING = hush.NoiseModel("curve", curve=[[0, 20], [100, 8], [200, 3]])
SCENE = 200 * blobs(192, 0.5)


def tiled():
    """A mosaic whose tiles have levels of their own."""
    levels = np.random.default_rng(1).choice([3, 12], (4, 4)).repeat(48, 0).repeat(48, 1)
    return SCENE + levels * noisy(0 * SCENE, 1), levels


def test_a_falling_curve_is_found_and_costs_no_light():
    image = SCENE + FALLING.deviation(SCENE) * noisy(0 * SCENE, 1)
    model = hush.estimate_noise(image)
    assert model.kind == "curve"
    assert model.deviation([0, 200]) == pytest.approx(FALLING.deviation([0, 200]), rel=0.25)
    result = hush.denoise(image, noise=model)
    assert gain(image, result, SCENE) > 10
    assert result.mean() == pytest.approx(image.mean(), rel=0.002)


def test_each_tile_of_a_mosaic_is_denoised_at_its_own_level():
    image, levels = tiled()
    result = hush.denoise(image)
    for tiles in (levels == 3, levels == 12):
        assert gain(image[tiles], result[tiles], SCENE[tiles]) > 6


@pytest.mark.parametrize("model", [FALLING, hush.NoiseModel(sigma=6, local=True)])
def test_neither_depends_on_tiles_or_chunks(model, assert_seamless):
    image = tiled()[0]
    assert_seamless(image, hush.NLMeans(), (1, 61, 83), noise=model)
    lazy = hush.denoise(dask.array.from_array(image, 77), hush.NLMeans(), noise=model)
    np.testing.assert_array_equal(lazy.compute(), hush.denoise(image, hush.NLMeans(), noise=model))


@pytest.mark.parametrize("model", [FALLING, hush.NoiseModel(sigma=6, local=True)])
def test_both_are_stored_and_come_back(model):
    document = json.loads(json.dumps(to_document(model)))
    assert document["version"] == 3
    assert from_document(document) == model
