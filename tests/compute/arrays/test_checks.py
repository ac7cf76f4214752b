"""Conversions of arrays, and the checks of every method's parameters."""

import sys
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hush as hush
from napari_hush.compute.arrays import checks
from napari_hush.compute.methods.parameters import parameters_of


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.floats(allow_nan=False, width=32),
    st.sampled_from(["f4", "f8"]),
    st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]),
)
def test_a_cast_never_wraps(value, source, dtype):
    limits = np.iinfo(dtype)
    result = checks.cast(np.array([value], source), np.dtype(dtype))
    expected = round(min(max(value, limits.min), limits.max))
    assert int(result[0]) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_a_narrower_float_is_clipped_and_keeps_its_holes(dtype):
    result = checks.cast(np.array([1e300, -1e300, np.inf, np.nan]), np.dtype(dtype))
    top = np.finfo(dtype).max
    np.testing.assert_array_equal(result, [top, -top, np.inf, np.nan])


def test_nan_is_not_cast_to_an_integer():
    with pytest.raises(ValueError, match="NaN"):
        checks.cast(np.array([np.nan]), np.dtype("u2"))


def test_a_masked_array_has_holes():
    image = np.ma.masked_equal([[1, 2], [3, 4]], 2)
    np.testing.assert_array_equal(checks.as_image(image), [[1, np.nan], [3, 4]])


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "many"])
def test_every_parameter_refuses_nonsense_by_name(method, value):
    for spec in parameters_of(type(method)):
        with pytest.raises((TypeError, ValueError), match=spec.name):
            type(method)(**{spec.name: value})


def test_every_number_works_at_its_limits(method):
    image = np.random.default_rng(0).normal(100, 10, (20, 24))
    for spec in parameters_of(type(method)):
        # Each patch size compiles a kernel of its own.
        if spec.kind in ("int", "float") and spec.name != "patch_radius":
            for value in (spec.low, min(spec.high, 1e300)):
                result = hush.denoise(image, type(method)(**{spec.name: value}), noise=10)
                assert np.abs(result - 100).max() < 50, (spec.name, value)


def test_a_method_class_is_not_a_method():
    with pytest.raises(TypeError, match=r"add \(\)"):
        hush.denoise(np.zeros((9, 9)), hush.NLMeans)


def test_an_array_can_be_told_while_another_thread_imports_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", types.ModuleType("dask.array"))
    assert not checks.is_dask(np.zeros((2, 2)))
