"""Separable filters against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from napari_hush.compute.kernels import filters


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    st.tuples(st.integers(1, 2), st.integers(1, 4), st.integers(1, 9), st.integers(1, 40)),
    st.tuples(*[st.integers(0, 6)] * 3),
    st.sampled_from([("reflect", "mirror"), ("symmetric", "reflect"), ("constant", "constant")]),
)
def test_smooth_is_a_correlation_at_any_size(shape, radii, modes):
    random = np.random.default_rng(0)
    values, taps = random.random(shape, "f4"), [random.random(2 * r + 1) for r in radii]
    taps = [each / each.sum() for each in taps]
    expected = values
    for axis, each in enumerate(taps, 1):
        expected = ndimage.correlate1d(expected, each, axis, mode=modes[1])
    np.testing.assert_allclose(filters.smooth(values, taps, modes[0]), expected, atol=1e-5)


@pytest.mark.parametrize(("sigma", "radius"), [(0.45, 1), (1.3, 3), (7, 12), (0, 2), (2, 0)])
def test_gaussian_taps_are_scipys(sigma, radius):
    impulse = np.eye(2 * radius + 1)[radius]
    expected = ndimage.gaussian_filter(impulse, sigma, mode="constant", radius=radius)
    np.testing.assert_allclose(filters.gaussian_taps(sigma, radius), expected)
