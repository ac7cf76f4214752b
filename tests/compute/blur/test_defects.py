"""Detector defects are sharp in every plane, and say nothing about the focus."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush
from support import noisy
from support.defects import SIGMA, cells, spoilt

STACK = noisy([ndimage.gaussian_filter(2 * cells(), abs(z - 3)) for z in range(6)], SIGMA)


def with_defect(kind):
    random = np.random.default_rng(1)
    if kind != "cosmic ray":
        return np.stack([spoilt(plane, kind, random) for plane in STACK])
    faulty = STACK.copy()
    faulty[0, 100, 100:103] += 5000
    return faulty


@pytest.mark.parametrize("kind", ["cosmic ray", "hot pixels", "rows", "columns", "pickup"])
def test_defects_change_neither_the_focus_nor_the_radii(kind):
    plain, faulty = hush.estimate_blur(STACK), hush.estimate_blur(with_defect(kind))
    assert faulty.sharpest == plain.sharpest == 3
    np.testing.assert_allclose(faulty.radius, plain.radius, rtol=0.1, atol=0.2)
