"""The filter's network, against a plain version of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_hush.compute.methods.network import inputs, layers
from reference.networks import filter_change, filter_channels


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(depth=st.integers(1, 12), place=st.floats(0, 1), width=st.integers(13, 40))
def test_the_channels_are_bands_of_the_plane_and_of_those_around_it(depth, place, width):
    random, z = np.random.default_rng(0), round(place * (depth - 1))
    volume, variances = random.normal(0, 9, (depth, 14, width)), random.random((14, width))
    expected = filter_channels(volume, z, variances)
    expected *= inputs.GAINS[: expected.shape[-1]]
    found = inputs.channels_of(inputs.Levels.of(volume.astype("f4")), z, variances)
    np.testing.assert_allclose(found, expected / np.sqrt(1 + np.abs(expected) / 6), atol=1e-4)


@pytest.mark.parametrize("depth", [1, 7])
def test_the_change_is_that_of_the_plain_network(depth):
    random = np.random.default_rng(0)
    volume = random.standard_normal((depth, 24, 40), "f4") + np.float32(4) * (np.arange(40) > 17)
    channels = inputs.channels_of(inputs.Levels.of(volume), depth // 2, None)
    traits = random.normal(0, 0.3, inputs.TRAITS).astype("f4")
    bands = (channels / inputs.GAINS[: channels.shape[-1]])[..., 1 : 1 + inputs.MIXED]
    expected = filter_change(layers.WEIGHTS, channels, bands, traits)
    assert expected.std() > 0.3
    found = layers.Network(traits, depth > 1).change(channels)
    np.testing.assert_allclose(found, expected, atol=1e-3)
