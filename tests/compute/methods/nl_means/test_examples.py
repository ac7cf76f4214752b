"""Example images and coarser scales on the shared path."""

import numpy as np
import pytest

import napari_hush as hush
from support import noisy, psnr


@pytest.mark.parametrize(
    ("zoom", "scale"), [(None, 2), (None, 3), (1, 1), (2, 1), (2, 2), (0.5, 1)]
)
def test_no_seams(clean, assert_seamless, zoom, scale):
    image, example = noisy(clean, 10), None
    image[40:60, 30:50] = np.nan
    if zoom:
        example = noisy(clean.repeat(2, 0).repeat(2, 1)[:: int(2 / zoom), :: int(2 / zoom)], 3)
        example[20:35, 10:30] = np.nan
    method = hush.NLMeans(example=example, scale=scale, search_radius=4)
    assert_seamless(image, method, (1, 29, 37), noise=10)


def test_no_seams_across_scales_in_a_volume(clean_volume, assert_seamless):
    assert_seamless(noisy(clean_volume, 10), hush.NLMeans(scale=2), (5, 17, 19), noise=10)


def test_a_clean_example_beats_the_image_itself(clean):
    image = noisy(clean, 25)
    guided = hush.denoise(image, hush.NLMeans(example=clean), noise=25)
    assert psnr(guided, clean) > psnr(hush.denoise(image, hush.NLMeans(), noise=25), clean) + 0.3


def test_one_example_serves_every_frame(clean):
    stack, method = noisy(np.stack([clean] * 2), 10), hush.NLMeans(example=clean[:50])
    result = hush.denoise(stack, method, axes="TYX", noise=10)
    np.testing.assert_allclose(result[1], hush.denoise(stack[1], method, noise=10), atol=0.01)


def test_an_example_that_does_not_fit_is_refused(clean):
    with pytest.raises(ValueError, match="example has shape"):
        hush.denoise(clean, hush.NLMeans(example=np.zeros((5, 9, 9))))
