"""Finding and filling pixels that hold no measurement."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_hush.compute.arrays import holes
from napari_hush.compute.stages import filling
from reference import basics
from support import noisy
from support.scenes import blobs

quick = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@quick
@given(st.integers(1, 30), st.integers(1, 30), st.lists(st.tuples(*[st.integers(0, 12)] * 4)))
def test_flat_areas_are_the_constant_squares(height, width, rectangles):
    plane = np.random.default_rng(0).random((height, width))
    for i, (y, x, rows, columns) in enumerate(rectangles):
        plane[y : y + rows + 3, x : x + columns + 3] = i % 2
    found, expected = holes.flat_areas(plane), basics.flat_areas(plane, holes.FLAT_SIDE)
    np.testing.assert_array_equal(False if found is None else found, expected)


@quick
@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.integers(0, 2), st.integers(1, 20))
def test_fill_mirrors_the_nearest_measurements(runs, axis, reach):
    missing = np.repeat(np.arange(len(runs)) % 2 == axis % 2, runs)
    row = np.where(missing, np.nan, np.arange(1, len(missing) + 1)).astype("f4")
    values = np.moveaxis(row.copy()[None, None, None], 3, axis + 1)
    filling.fill(values, np.isnan(values), tuple(reach * (a == axis) for a in range(3)))
    np.testing.assert_array_equal(values.ravel(), basics.fill_row(row, reach, filling.MIRROR_DEPTH))


def test_darkness_between_sparse_photons_is_a_measurement():
    counts = np.random.default_rng(0).poisson(0.05, (1, 1, 64, 64)).astype(float)
    assert holes.flat_areas(counts) is not None
    assert holes.HoleRule.learn(counts).find(counts) is None


@pytest.mark.parametrize("photons", [0.1, 1, 2.5])
def test_the_empty_ground_around_a_dim_object_is_a_measurement(photons):
    counts = np.random.default_rng(0).poisson(photons * blobs(96)).astype(float)[None, None]
    assert holes.HoleRule.learn(counts).find(counts) is None


def test_the_ground_around_a_bright_object_is_a_mask():
    inside = blobs(96) > 0.5
    counts = (np.random.default_rng(0).poisson(20, inside.shape) * inside).astype(float)[None, None]
    assert holes.HoleRule.learn(counts).find(counts)[0, 0][~inside].mean() > 0.95


def test_saturation_is_no_ink():
    image = noisy(300 * blobs(96), 10).clip(0, 255)[None, None]
    assert holes.HoleRule.learn(image).padding == ()


def test_saturation_along_a_rare_bright_fibre_is_no_padding():
    y, x = np.indices((512, 512))
    fibre = 350 * np.exp(-((y - x / 2 - 100) ** 2) / 4 - ((x - 100) / 90) ** 4)
    image = (5 * np.random.default_rng(0).poisson((10 + fibre) / 5)).clip(0, 255).astype(float)
    assert holes.HoleRule.learn(image[None, None]).padding == ()
