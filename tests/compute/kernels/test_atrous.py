"""The undecimated spline transform."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.arrays import boxes
from napari_hush.compute.kernels.atrous import AtrousTransform, mirrored
from napari_hush.compute.noise.correlation import Correlation
from napari_hush.compute.noise.simulate import add_noise
from reference import wavelets
from support import noisy


def analyse(values, levels):
    transform, box = AtrousTransform.of(values.shape, (1, 1, 1), levels), boxes.whole(values.shape)
    needed = transform.smooth_boxes([box] * levels)
    return transform, {
        (level, direction): field.crop(box)
        for level, image in enumerate(
            transform.smooth_images(mirrored(values, box, needed[0]), needed)
        )
        for direction, field in transform.analyse(
            image, level, box, transform.directions(level)
        ).items()
    }


@pytest.mark.parametrize(
    ("shape", "levels", "count"), [((1, 23, 37), 4, 12), ((1, 1, 9), 3, 3), ((5, 6, 11), 2, 14)]
)
def test_bands_match_the_plain_transform(shape, levels, count):
    values = noisy(np.zeros(shape), 1)
    bands = analyse(values, levels)[1]
    assert len(bands) == count
    for key, band in bands.items():
        np.testing.assert_allclose(band, wavelets.band(values, *key), atol=1e-6)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    st.tuples(st.integers(1, 5), st.integers(1, 40), st.integers(1, 40)),
    st.integers(1, 5),
    st.sampled_from([(1, 1, 1), (4, 1, 1), (1, 1, 3)]),
    st.sampled_from(["hard", "mask", "shrink"]),
)
def test_keeping_every_coefficient_reconstructs_exactly(shape, levels, spacing, rule):
    image = noisy(np.zeros(shape), 1)
    method = hush.WaveletMRF(rule=rule, threshold=0, levels=levels, sweeps=1)
    result = hush.denoise(image, method, axes="ZYX", spacing=spacing, noise=1)
    np.testing.assert_allclose(result, image, atol=1e-5)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1), (3.5, 1, 1), (1, 4, 1)], ids=str)
def test_each_level_looks_equally_far_along_every_axis_that_takes_part(spacing):
    dilations = np.array(AtrousTransform.of((64, 64, 64), spacing, 4).dilations)
    assert dilations.any(axis=0).all()
    for level, lengths in enumerate(dilations * spacing):
        assert lengths[lengths > 0] == pytest.approx(2**level, rel=0.3)


def test_an_edge_lies_at_the_same_place_on_every_level():
    step = np.broadcast_to(np.arange(128) > 60, (1, 32, 128)).astype("f4")
    bands = analyse(step, 4)[1]
    for level in range(4):
        profile = bands[level, (False, False, True)][0, 9]
        assert ndimage.center_of_mass(profile)[0] == pytest.approx(60, abs=1e-4)


@pytest.mark.parametrize("correlation", [[[1]], [[1, 0.4], [0.2, 0.08]]])
def test_each_band_has_the_predicted_noise(correlation):
    model = hush.NoiseModel("gaussian", 1, correlation=correlation)
    transform, bands = analyse(add_noise(np.zeros((1, 400, 400)), model), 3)
    for key, band in bands.items():
        assert band.var() == pytest.approx(
            Correlation.of(model).variance(transform.band_taps(*key)), rel=0.1
        )
