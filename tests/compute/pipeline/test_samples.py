"""A fit sees only crops of an image that is larger than its sample."""

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.pipeline.tiles import denoise_part
from support import noisy
from support.runs import plan_for


@pytest.mark.parametrize("method", [hush.Auto(), hush.PatchMixture(), hush.RandomWalks()], ids=repr)
@pytest.mark.parametrize("shape", [(800, 800), (12, 230, 230)])
def test_a_local_level_is_read_in_crops_from_anywhere(method, shape):
    image = noisy(np.zeros(shape), 10)
    plan = plan_for(image, method, noise=hush.NoiseModel("gaussian", 10, local=True))
    part = tuple(slice(0, min(length, 40)) for length in shape)
    assert denoise_part(plan, image, part).std() < 4
