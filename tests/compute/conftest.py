"""Pictures and ways of running that the compute tests share."""

import pickle

import numpy as np
import pytest
from skimage import data

from napari_hush.compute.arrays.context import RunContext
from napari_hush.compute.experiments import phantoms
from napari_hush.compute.methods.catalogue import METHODS
from napari_hush.compute.pipeline.tiles import denoise_part
from support.runs import plan_for


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]()


@pytest.fixture
def clean():
    """96 × 112 pixels from about 40 to 210, with sky, edges and fine detail."""
    return data.camera()[40:232:2, 150:374:2] * 0.65 + 40


@pytest.fixture
def clean_volume():
    return 40 + 200 * phantoms.nuclei((12, 40, 44), 5, radius=8).astype(float)


@pytest.fixture
def assert_seamless():
    """Checks that small tiles on several threads give the very bits of one tile on one."""

    def check(image, method, tile, **options):
        plan = plan_for(image, method, **options)
        results = []
        for largest, threads in ((plan.layout.volume, 1), (tile, 3)):
            if threads > 1 and plan.timeline:  # the copy has none of the windows that the fit kept
                plan = pickle.loads(pickle.dumps(plan))
            for channel in plan.active:
                channel.filter.tile = largest
            results.append(denoise_part(plan, image, context=RunContext(threads)))
        assert not np.array_equal(results[0], image, equal_nan=True)
        np.testing.assert_array_equal(*results)

    return check
