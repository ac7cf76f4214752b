"""The vector functions against NumPy and plain integers."""

import numba
import numpy as np

from napari_hush.compute.kernels.simd import LANES, load, store
from napari_hush.compute.kernels.simd.bits import mix, uniform
from napari_hush.compute.kernels.simd.functions import (
    ROUGH_OCTAVE,
    ROUGH_ONE,
    exp2,
    log2,
    rough_exp2,
)
from napari_hush.compute.kernels.simd.stencils import beside
from reference import basics


def apply(function, values):
    @numba.njit
    def loop(values):
        for i in range(0, len(values), LANES):
            store(values, i, function(load(values, i)))
        return values

    return loop(values.astype("f4"))


@numba.njit
def draw(key, number, first, count):
    values = np.empty(count, np.float32)
    for i in range(0, count, LANES):
        store(values, i, uniform(mix(key, number), first + i))
    return values


def test_exp2_is_accurate_and_stops_short_of_subnormals():
    x = np.append(np.linspace(-130, 100, 16 * 999), [-np.inf, -1e38] * 8).astype("f4")
    np.testing.assert_allclose(apply(exp2, x), 2 ** x.astype(float).clip(-100), rtol=1.1e-4)


def test_rough_exp2_joins_the_whole_powers_by_lines():
    x = np.append(np.linspace(-300, 100, 16 * 999), [-np.inf, -1e30] * 8)
    result = apply(rough_exp2, ROUGH_ONE + x * ROUGH_OCTAVE)
    np.testing.assert_allclose(result, basics.rough_exp2(x), rtol=3e-5)


def test_beside_sums_neighbours_across_vectors():
    @numba.njit
    def middle(values):
        before, own, after = load(values, 0), load(values, LANES), load(values, 2 * LANES)
        store(values, 0, beside(before, own, after))

    values = np.random.default_rng(0).random(3 * LANES, np.float32)
    expected = (values[:-2] + values[2:])[LANES - 1 : 2 * LANES - 1]
    middle(values)
    np.testing.assert_array_equal(values[:LANES], expected)


def test_log2_is_accurate():
    x = np.geomspace(1e-30, 1e30, 16 * 999).astype("f4")
    np.testing.assert_allclose(apply(log2, x), np.log2(x.astype(float)), atol=3.5e-5, rtol=0)


def test_draws_depend_only_on_key_and_position():
    expected = [basics.uniform(basics.mix(2**32 - 5, -3), i) for i in range(-7, 57)]
    np.testing.assert_array_equal(draw(2**32 - 5, -3, -7, 64), expected)


def test_draws_are_uniform_and_independent():
    field = np.array([draw(1, row, 0, 256) for row in range(256)])
    counts = np.bincount((field.ravel() * 16).astype(int))
    np.testing.assert_allclose(counts, [4096] * 16, rtol=0.06)
    for axis in (0, 1):
        assert abs(np.corrcoef(field.ravel(), np.roll(field, 1, axis).ravel())[0, 1]) < 0.015
