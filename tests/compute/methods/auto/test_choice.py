"""What Auto chooses, and that it says so."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_hush as hush
from napari_hush.compare import add_noise
from napari_hush.compute.experiments import phantoms
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.records.results import denoising_record
from napari_hush.records.settings import from_document
from support import noisy, psnr
from support.runs import plan_for
from support.specimens import soft_cells


def dim_frame():
    return 10.0 * np.random.default_rng(0).poisson(2 + 6 * soft_cells())


def test_it_is_the_default(clean):
    image = noisy(clean, 10)
    np.testing.assert_array_equal(hush.denoise(image), hush.denoise(image, hush.Auto()))


def test_each_channel_gets_its_own_method_and_the_record_names_it():
    image = np.stack(
        [dim_frame(), noisy(data.camera()[100:484:2, 60:444:2], 6), np.zeros((192, 192))]
    )
    plan = plan_for(image, hush.Auto(), axes="CYX")
    record = denoising_record(Settings(hush.Auto()), "cells", plan.report)
    assert record["chosen"] == ["50% Network and 50% PatchMixture", "Collaborative", None]
    assert from_document(record).method == hush.Auto()
    result = hush.denoise(image, axes="CYX")
    np.testing.assert_array_equal(result[0], hush.denoise(image[0]))


def test_a_blend_beats_both_methods_and_has_no_seams(assert_seamless):
    truth = data.immunohistochemistry()[:192, :192, 2]
    noise = hush.NoiseModel("poisson-gaussian", gain=5)
    image = add_noise(truth, noise)
    assert " and " in plan_for(image, hush.Auto(), noise=noise).report.choices[0]
    methods = (hush.Auto(), hush.PatchMixture(), hush.Collaborative())
    blend, *alone = (psnr(hush.denoise(image, method, noise=noise), truth) for method in methods)
    assert blend > max(alone)
    assert_seamless(image, hush.Auto(), (1, 70, 90), noise=noise)


@pytest.mark.parametrize(("spacing", "blur", "photons"), [(1, 0.7, 30), (3, 1, 40), (3, 2.5, 3)])
def test_on_a_stack_it_is_no_worse_than_either_method(spacing, blur, photons, assert_seamless):
    shape = (12 * spacing, 64, 64)
    sharp = phantoms.nuclei(shape, 6 * spacing, radius=8) + phantoms.filaments(shape, 8)
    truth = 1 + photons * ndimage.gaussian_filter(sharp, blur)[::spacing]
    image = np.random.default_rng(0).poisson(truth)
    options = {"spacing": (spacing, 1, 1), "noise": hush.NoiseModel("poisson-gaussian", gain=1)}
    methods = (hush.Auto(), hush.PatchMixture(), hush.Collaborative())
    own, *others = (psnr(hush.denoise(image, each, **options), truth) for each in methods)
    assert own > max(others) - 0.05
    assert_seamless(image, hush.Auto(), (5, 37, 43), **options)
