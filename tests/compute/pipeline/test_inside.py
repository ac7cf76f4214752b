"""What scripts can see of a run is what the run did."""

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.methods.wavelets.rules import shrinkage_curve
from napari_hush.compute.pipeline.previews import Remembered
from napari_hush.compute.pipeline.tiles import denoise_part
from support import noisy
from support.runs import plan_for


@pytest.mark.parametrize("pixel", [(0, 0), (40, 50), (95, 111)])
def test_traced_walks_give_the_filters_own_value(pixel, picture):
    # With a huge patch bandwidth every step is fully similar, so the value needs only the paths.
    method = hush.RandomWalks(sigma_g=1e9, sigma_v=6.0, seed=3)
    walks = hush.trace_walks(picture, pixel, method, noise=20)
    assert (walks.paths[:, 0] == pixel).all() and walks.paths.min() >= 0
    at_origin = (walks.paths == pixel).all(axis=2)
    similarity = np.where(at_origin, 0.35, 1.0)
    values = (similarity * picture[tuple(np.moveaxis(walks.paths, 2, 0))]).sum(1) / similarity.sum(
        1
    )
    assert len(np.unique(walks.paths[:, 1], axis=0)) < 25  # resampling has happened
    assert walks.weights @ values == pytest.approx(
        hush.denoise(picture, method, noise=20)[pixel], abs=0.02
    )


def test_a_pixel_outside_is_refused(picture):
    with pytest.raises(ValueError, match="pixel's X"):
        hush.trace_walks(picture, (3, 500))


def test_shrinkage_follows_the_plotted_curves_and_the_final_mask(picture):
    method = hush.WaveletMRF(threshold=1.5)
    bands = hush.wavelet_bands(picture, method, noise=20)
    assert bands.directions == ("X", "Y", "YX")
    np.testing.assert_array_equal(bands.initial_mask, np.abs(bands.details) > 1.5)
    labels = 2.0 * bands.final_mask - 1
    shifts = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]
    votes = sum(np.roll(labels, shift, (2, 3)) for shift in shifts)
    expected = shrinkage_curve(method, np.abs(bands.details) / 1.5, votes)
    np.testing.assert_allclose(
        bands.shrinkage[..., 1:-1, 1:-1], expected[..., 1:-1, 1:-1], atol=5e-3
    )
    assert 0 < bands.final_mask[0].sum() < bands.initial_mask[0].sum()


def test_a_part_equals_the_full_run_and_is_read_once(clean):
    stack, reads = noisy([[clean] * 2] * 3, 20), []

    class Counting:
        shape, dtype = stack.shape, stack.dtype

        def __getitem__(self, key):
            reads.append(key)
            return stack[key]

    image, part = Remembered(Counting()), np.s_[1:3, 1:2, 30:60, 0:50]
    results, counts = [], []
    for _ in range(2):
        results.append(denoise_part(plan_for(image, hush.NLMeans(), axes="TCYX"), image, part))
        counts.append(len(reads))
    np.testing.assert_array_equal(
        results[1], hush.denoise(stack, hush.NLMeans(), axes="TCYX")[part]
    )
    assert counts[0] == counts[1] > 0
