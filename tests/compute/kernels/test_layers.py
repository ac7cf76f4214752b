"""The layers of the network, against their formula."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_hush.compute.arrays import boxes
from napari_hush.compute.arrays.context import ONE_THREAD
from napari_hush.compute.kernels.layers import Convolution, Layer
from napari_hush.compute.kernels.simd import aligned_empty
from napari_hush.compute.network.features import Features, Region
from napari_hush.compute.network.weights import alone
from reference.layers import convolved


def features_of(values):
    """Valid throughout, with each plane between the one before and the next."""
    own = np.arange(len(values))
    neighbours = np.stack([own - 1, own + 1, own], axis=1).clip(0, own[-1])
    stored = aligned_empty(*values.shape)
    stored[...] = values
    region = Region(boxes.widen(boxes.whole(values.shape[:3]), (8, 8, 8)), values.shape[:3])
    return Features(stored, region, neighbours, ONE_THREAD)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    window=st.sampled_from([(1, 1), (3, 1), (2, 2), (4, 2)]),
    shape=st.tuples(st.integers(1, 2), st.integers(1, 5), st.integers(1, 29), st.integers(1, 33)),
    outputs=st.sampled_from([1, 20, 32, 96]),
    rectified=st.booleans(),
)
def test_a_layer_is_a_convolution(window, shape, outputs, rectified):
    side, stride = window
    random = np.random.default_rng(0)
    values = random.standard_normal(np.multiply(shape, (1, stride, stride, 1)), "f4")
    weights = random.standard_normal((side, side, shape[3], outputs))
    bias = random.random(outputs)
    expected = convolved(values, weights, bias, stride).clip(0 if rectified else -np.inf)
    layer = Layer.of(weights, bias, rectified=rectified)
    found = features_of(values).then(alone(layer, stride)).values
    np.testing.assert_allclose(found[..., :outputs], expected, atol=1e-3)
    assert not found[..., outputs:].any()


def test_a_block_borrows_from_other_planes_and_adds_its_own_input():
    random = np.random.default_rng(0)
    values = random.standard_normal((3, 7, 13, 32), "f4")
    first, second = (
        (random.normal(0, 0.1, s), random.random(s[3])) for s in ((3, 3, 32, 64), (1, 1, 64, 32))
    )
    mixed = [values[[0, 0, 1], ..., :8], values[[1, 2, 2], ..., 8:16], values[..., 16:]]
    expected = values + convolved(convolved(np.concatenate(mixed, 3), *first).clip(0), *second)
    block = Convolution(Layer.of(*first, rectified=True), Layer.of(*second), True, 1, 1, 8)
    features = features_of(values)
    np.testing.assert_allclose(features.then(block, plus=features).values, expected, atol=1e-4)
