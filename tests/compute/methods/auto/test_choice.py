"""What Auto chooses, and that it says so."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_hush as hush
from napari_hush.compare import add_noise
from napari_hush.compute.arrays import boxes, workers
from napari_hush.compute.methods.auto.risk import best_share, windows_of
from napari_hush.compute.methods.contract import Block, ChannelInfo, Filter
from napari_hush.compute.methods.patch_mixture.sample import PatchSample
from napari_hush.compute.noise.correlation import Correlation
from napari_hush.compute.pipeline.plan import Plan
from napari_hush.compute.pipeline.settings import Settings
from support import noisy, psnr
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
    plan = Plan(image, hush.Auto(), axes="CYX")
    record = Settings(hush.Auto()).record("cells", plan.report)
    assert record["chosen"] == ["PatchMixture", "Collaborative", None]
    assert Settings.from_document(record).method == hush.Auto()
    result = hush.denoise(image, axes="CYX")
    np.testing.assert_array_equal(result[0], hush.denoise(image[0], hush.PatchMixture()))


def test_a_blend_beats_both_methods_and_has_no_seams(assert_seamless):
    truth = data.immunohistochemistry()[:192, :192, 2]
    noise = hush.NoiseModel("poisson-gaussian", gain=5)
    image = add_noise(truth, noise)
    assert " and " in Plan(image, hush.Auto(), noise=noise).report.choices[0]
    methods = (hush.Auto(), hush.PatchMixture(), hush.Collaborative())
    blend, *alone = (psnr(hush.denoise(image, method, noise=noise), truth) for method in methods)
    assert blend > max(alone)
    assert_seamless(image, hush.Auto(), (1, 70, 90), noise=noise)


class Blur(Filter):
    def __init__(self, width):
        self.width = width

    def apply(self, block):
        return ndimage.gaussian_filter(block.values, (0, 0, self.width, self.width))


@pytest.mark.parametrize("correlation", [[[1]], [[1, 0.4], [0.4, 0.16]]], ids=["white", "blurred"])
@pytest.mark.parametrize("contrast", [4, 12])
def test_the_estimated_share_is_the_one_that_the_truth_favours(correlation, contrast):
    model = hush.NoiseModel("gaussian", 1, correlation=correlation)
    truth = contrast * np.tile(soft_cells(81), (3, 3))
    values = add_noise(truth, model).astype("f4")[None, None]
    values[..., :20, :20] = np.nan
    box = boxes.whole(values.shape[1:])
    block = Block(values, box, box, workers.never_stop())
    info = ChannelInfo(values.shape[1:], (1, 1, 1), 1, Correlation.of(model), 1.0, list)
    estimated = best_share(Blur(3), Blur(0.8), list(windows_of(PatchSample.of([block]))), info)
    wide, narrow = (Blur(width).apply(block)[0, 0] for width in (3, 0.8))
    true = np.nanmean((truth - narrow) * (wide - narrow)) / np.nanmean((wide - narrow) ** 2)
    assert estimated == pytest.approx(true, abs=0.05)
