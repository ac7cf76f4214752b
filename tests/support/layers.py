"""Layers in awkward places, and a check that two of them coincide."""

import numpy as np

AWKWARD = {
    "scale": (2.0, 0.5, 0.5),
    "translate": (3.0, -7.0, 11.0),
    "rotate": 25,
    "shear": (0, 0, 0.2),
    "affine": [[1, 0, 0, 0], [0, 0.9, 0.1, 4], [0, -0.1, 0.9, -2], [0, 0, 0, 1]],
    "units": ("um", "um", "um"),
    "axis_labels": ("z", "y", "x"),
}
LOOK = {"colormap": "magma", "contrast_limits": [20, 220], "gamma": 0.8, "blending": "additive"}


def assert_overlays(layer, source, corner=0):
    """`layer`'s first pixel lies at `corner` of `source`, and its last axes run alike."""
    extra = layer.ndim - source.ndim
    for index in np.vstack([np.zeros(source.ndim), 7 * np.eye(source.ndim)]):
        world = layer.data_to_world((0,) * extra + tuple(index))[extra:]
        np.testing.assert_allclose(world, source.data_to_world(index + corner), atol=1e-6)
    assert layer.units[extra:] == source.units
    assert layer.axis_labels[extra:] == source.axis_labels
