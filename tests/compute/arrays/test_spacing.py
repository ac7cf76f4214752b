"""Pixel sizes, as the methods get them."""

import pytest

from napari_hush.compute.arrays.axes import Layout


@pytest.mark.parametrize(
    ("axes", "shape", "spacing", "expected"),
    [
        ("ZYX", (5, 9, 9), (2.0, 0.5, 0.25), (8, 2, 1)),
        ("XYZ", (9, 9, 5), (2e-7, 2e-7, 6e-7), (3, 1, 1)),
        ("TZYX", (2, 5, 9, 9), (0.01, 3, 1.5, 1.5), (2, 1, 1)),  # time is no length
        ("ZYX", (1, 9, 9), (0.1, 2, 4), (1, 1, 2)),  # a single plane has no spacing
        ("YXS", (9, 9, 3), (3, 2), (1, 1.5, 1)),
    ],
)
def test_it_is_along_zyx_in_units_of_the_finest_axis(axes, shape, spacing, expected):
    assert Layout(axes, shape).relative_spacing(spacing) == expected
