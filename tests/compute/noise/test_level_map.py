"""A level that depends on position and frame: found, applied, stored and shown."""

import json
import pickle

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.noise.deviation_map import deviation_map
from napari_hush.compute.noise.level_map import LevelMap
from napari_hush.compute.noise.model import from_document, to_document
from napari_hush.compute.noise.simulate import add_noise
from support import noisy
from support.scenes import blobs, gain, head, magnitude, radius

METHOD = hush.Collaborative()
SIGMAS = 15 * (1 + 2 * np.exp(-(radius(160) ** 2) / 0.15))
RAMP = LevelMap((2, 1, 48, 64), frames=(1, 2), plane=((0.5, 1, 2), (0.6, 1.2, 2.4)))


@pytest.fixture(scope="module")
def parallel():
    return magnitude(head(160), SIGMAS)


def test_parallel_mri_is_denoised_in_the_middle_too(parallel):
    model, middle = hush.estimate_noise(parallel, kind="rician"), radius(160) < 0.22
    assert (model.kind, model.warnings) == ("rician", ())
    tissue = head(160) > 250
    ratios = np.asarray(deviation_map(parallel, model))[tissue] / SIGMAS[tissue]
    assert np.quantile(ratios, [0.02, 0.98]) == pytest.approx(1, abs=0.2)
    blind, told = (
        gain(parallel[middle], hush.denoise(parallel, METHOD, noise=n)[middle], head(160)[middle])
        for n in ("rician", 40)
    )
    assert blind > told - 1


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_the_noise_of_a_series_corrected_for_bleaching_rises(axes):
    left = np.exp(-np.arange(40) / 20)[:, None, None]
    clean = 10 + 40 * blobs(48)
    series = np.random.default_rng(0).poisson(clean * left) / left
    found = np.asarray(deviation_map(series, hush.estimate_noise(series, axes=axes), axes))
    np.testing.assert_allclose((found / np.sqrt(clean / left)).mean(axis=(1, 2)), 1, atol=0.1)


def test_each_frame_of_a_short_series_has_its_own_level():
    sigmas = np.array([5, 20, 5, 10, 20, 5])
    series = 100 * blobs(64) + sigmas[:, None, None] * noisy(np.zeros((6, 64, 64)), 1)
    model = hush.estimate_noise(series, axes="TYX")
    assert model.sigma * np.array(model.level_map.frames) == pytest.approx(sigmas, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_one_level_gets_no_map_even_beside_a_grainy_object(seed):
    grain = ndimage.gaussian_filter(noisy(np.zeros((160, 160)), 60, seed=seed + 9), 0.6)
    image = noisy(100 + blobs(160, 0.3, seed) * grain * (seed % 2), 8, seed=seed)
    assert hush.estimate_noise(image).level_map is None


@pytest.mark.parametrize(
    "law",
    [
        {"sigma": 5},
        {"kind": "rician", "sigma": 5},
        {"kind": "poisson-gaussian", "gain": 0.3},
        {"kind": "speckle", "looks": 300},
    ],
    ids=lambda law: law.get("kind", "gaussian"),
)
def test_a_map_is_applied_where_it_belongs_whatever_the_chunks(law):
    model, clean = hush.NoiseModel(**law, level_map=RAMP), np.full((2, 48, 64), 90.0)
    image = add_noise(clean, model, axes="TYX")
    assert image[1, :, -8:].std() > 5 * image[0, :, :8].std()
    result = hush.denoise(image, METHOD, axes="TYX", noise=model)
    for part in (np.s_[0, :, :8], np.s_[1, :, -8:]):
        assert gain(image[part], result[part], 90) > 9
    lazy = hush.denoise(dask.array.from_array(image, (1, 29, 37)), METHOD, axes="TYX", noise=model)
    np.testing.assert_array_equal(lazy.compute(), result)


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.integers(0, 47), st.integers(0, 63), st.integers(0, 1))
def test_the_factors_are_a_cubic_spline_of_the_nodes(top, left, frame):
    y, x = np.mgrid[top:48, left:64]
    nodes = np.array(RAMP.plane)
    plane = ndimage.map_coordinates(
        np.pad(nodes, 2, "edge"), (2 + y / 47, 2 + 2 * x / 63), prefilter=False
    )
    found = RAMP.factors(frame, (slice(0, 1), slice(top, 48), slice(left, 64)))
    np.testing.assert_allclose(found[0], RAMP.frames[frame] * plane, rtol=1e-6)


def test_a_map_for_another_shape_gives_way_to_a_low_level():
    model, image = hush.NoiseModel(sigma=10, level_map=RAMP), noisy(np.zeros((2, 40, 40)), 5)
    with pytest.warns(hush.NoiseWarning, match="2 x 1 x 48 x 64"):
        hush.denoise(image, METHOD, axes="TYX", noise=model)
    found = np.asarray(deviation_map(image, model, "TYX"))
    np.testing.assert_allclose(found, np.array([5.5, 11])[:, None, None] + 0 * image, rtol=1e-5)


def test_a_map_or_a_spectrum_is_stored_and_comes_back(parallel):
    mapped = hush.estimate_noise(parallel)
    far = hush.NoiseModel(sigma=1, correlation=[0.7 ** np.arange(12)])
    for model in (mapped, far, hush.NoiseModel(channels=(hush.NoiseModel(), mapped))):
        document = json.loads(json.dumps(to_document(model)))
        assert from_document(document) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    "change",
    [{"extent": [1, 2]}, {"extent": None}, {"plane": [[1, 0]]}, {"plane": [1]}, {"depth": "1"},
     {"frames": []}, {"frames": [float("nan")]}, {"rows": 3}],
    ids=str,
)  # fmt: skip
def test_a_bad_map_is_refused_by_name(change):
    document = to_document(hush.NoiseModel(sigma=1, level_map=RAMP))
    document["level_map"] |= change
    with pytest.raises(ValueError, match=next(iter(change))):
        from_document(document)


def test_the_deviation_map_follows_axes_channels_and_holes():
    models = tuple(hush.NoiseModel("poisson-gaussian", gain=g) for g in (1, 1, 1, 4, 4, 4))
    image = noisy(np.full((30, 2, 40, 3), 100), 0.01)
    image[:10, :, :10] = np.nan
    found = deviation_map(image, hush.NoiseModel(channels=models), "XCYS").compute()
    expected = np.isfinite(image[..., 0]) * np.array([10, 20])[:, None]
    np.testing.assert_allclose(found, expected, rtol=1e-3)
