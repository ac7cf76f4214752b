"""A sample shows its own channel, where it says it does."""

import numpy as np
import pytest

from napari_hush.compute.arrays.axes import Layout
from napari_hush.compute.arrays.sampling import Sample


@pytest.mark.parametrize("shape", [(3, 2, 20, 30), (3, 2, 300, 400)], ids=["whole", "part"])
@pytest.mark.parametrize("channel", [0, 1])
def test_each_crop_is_the_image_at_its_stated_box(shape, channel):
    image = np.random.default_rng(0).normal(size=shape).astype("f4")
    sample = Sample.take(image, Layout("TCYX", shape), channel, 2**16)
    assert {index[0] for index, _ in sample.places} == {0, 1, 2}
    for crop, ((frame, _), (_, rows, columns)) in zip(sample.crops, sample.places, strict=True):
        np.testing.assert_array_equal(crop[0, 0], image[frame, channel, rows, columns])
