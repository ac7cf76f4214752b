"""The layers of the networks, against their formula."""

from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hush
from napari_hush.compute.kernels.layers import Layer
from reference.layers import convolved


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    window=st.sampled_from([(1, 1), (3, 1), (2, 2), (4, 2), (8, 8)]),
    shape=st.tuples(st.integers(1, 2), st.integers(1, 5), st.integers(1, 19), st.integers(1, 33)),
    outputs=st.sampled_from([1, 20, 32, 96]),
    rectify=st.booleans(),
)
def test_a_layer_is_a_convolution(window, shape, outputs, rectify):
    (side, stride), random = window, np.random.default_rng(0)
    values = random.standard_normal(np.multiply(shape, (1, stride, stride, 1)), "f4")
    weights, bias = random.standard_normal((side, side, shape[3], outputs)), random.random(outputs)
    expected = convolved(values, weights, bias, stride)
    found = Layer.of(weights, bias, stride)(values, rectify=rectify)
    np.testing.assert_allclose(
        found[..., :outputs], expected.clip(0 if rectify else -np.inf), atol=1e-3
    )
    assert not found[..., outputs:].any()


def test_a_block_adds_two_layers_onto_its_own_input():
    random = np.random.default_rng(0)
    values = random.standard_normal((2, 7, 13, 32), "f4")
    first, second = (
        (random.normal(0, 0.1, s), random.random(s[3])) for s in ((3, 3, 32, 64), (1, 1, 64, 32))
    )
    expected = values + convolved(convolved(values, *first).clip(0), *second)
    Layer.of(*first).then(Layer.of(*second), values, onto=values)
    np.testing.assert_allclose(values, expected, atol=1e-4)


def test_a_pixel_does_not_depend_on_its_place_in_the_tile():
    random = np.random.default_rng(0)
    values = random.standard_normal((1, 9, 30, 5), "f4")
    layer = Layer.of(random.normal(size=(3, 3, 5, 32)), random.random(32))
    np.testing.assert_array_equal(layer(values[:, 2:, 3:])[:, 1:, 1:], layer(values)[:, 3:, 4:])


def test_all_weights_together_are_small():
    sizes = [path.stat().st_size for path in Path(napari_hush.__file__).parent.rglob("*.npz")]
    assert len(sizes) == 2 and sum(sizes) < 2e6
