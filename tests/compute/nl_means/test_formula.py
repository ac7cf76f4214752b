"""Every variant of non-local means against brute force, borders included."""

import numpy as np
import pytest

import napari_hush as hush
from reference import nl_means
from reference.basics import gaussian
from support import noisy

FLAT, THICK = gaussian(2, (0, 3, 3)), gaussian(2, (1, 1, 1))


def picture(*shape, seed=0):
    z, y, x = np.indices(shape[1:])
    waves = 40 * np.sin(x / 3 + z) * np.cos(y / 4)
    return noisy(100 + waves * np.arange(1, shape[0] + 1)[:, None, None, None], 10, seed).astype(
        float
    )


def run(image, patch, noise=None, **settings):
    settings = {"weights": "paper", "h": 15, "patch_sigma": 2, **settings}
    method = hush.NLMeans(patch_radius=patch.shape[2] // 2, **settings)
    return hush.denoise(image, method, axes="SZYX", noise=noise)


@pytest.mark.parametrize(
    ("shape", "radius"),
    [
        ((1, 1, 37, 21), 4),
        ((1, 1, 9, 45), 13),
        ((1, 1, 4, 4), 10),
        ((1, 1, 9, 9), 0),
        ((3, 1, 13, 19), 3),
        ((1, 5, 9, 11), 2),
    ],
    ids=str,
)
def test_same_scale(shape, radius):
    image, patch = picture(*shape), FLAT if shape[1] == 1 else THICK
    expected = nl_means.paper(image, image, patch, radius, 15)
    np.testing.assert_allclose(run(image, patch, search_radius=radius), expected, atol=0.01)


@pytest.mark.parametrize("settings", [{"whole_image": True}, {"search_radius": 10**6}], ids=str)
def test_whole_image(settings):
    image = picture(1, 1, 11, 50)
    expected = nl_means.paper(image, image, FLAT, 99, 15)
    np.testing.assert_allclose(run(image, FLAT, **settings), expected, atol=0.01)


@pytest.mark.parametrize(
    ("shape", "other", "scale", "radius"),
    [
        ((1, 1, 17, 22), (1, 1, 17, 22), 1, 3),
        ((1, 1, 17, 22), (1, 1, 40, 9), 1, 3),
        ((1, 1, 17, 22), (1, 1, 6, 61), 1, 0),
        ((1, 1, 17, 22), (1, 1, 12, 13), 1, 99),
        ((1, 1, 17, 22), (1, 1, 31, 29), 2, 3),
        ((1, 1, 17, 22), None, 2, 3),
        ((1, 1, 17, 22), None, 3, 99),
        ((1, 5, 8, 9), (1, 7, 6, 12), 1, 2),
        ((1, 5, 8, 9), None, 2, 2),
    ],
    ids=str,
)
def test_examples_and_coarser_scales(shape, other, scale, radius):
    image, patch = picture(*shape), FLAT if shape[1] == 1 else THICK
    example = picture(*other, seed=1) if other else None
    factors = (scale if shape[1] > 1 else 1, scale, scale)
    source = nl_means.coarser(example if other else image, factors)
    result = run(image, patch, example=example, scale=scale, search_radius=radius)
    np.testing.assert_allclose(result, nl_means.paper(image, source, patch, radius, 15), atol=0.01)


@pytest.mark.parametrize("h", [0, 1e-3])
def test_a_tiny_h_takes_the_best_match(h):
    image, example = picture(1, 1, 13, 19), picture(1, 1, 15, 14, seed=1)
    expected = nl_means.paper(image, example, FLAT, 3, 1e-3)
    result = run(image, FLAT, example=example, search_radius=3, h=h)
    np.testing.assert_allclose(result, expected, atol=0.01)
    np.testing.assert_allclose(run(image, FLAT, search_radius=3, h=h), image, atol=0.01)


@pytest.mark.parametrize(("shape", "falloff"), [((1, 1, 35, 20), 0.5), ((1, 5, 9, 11), 0.7)])
def test_adaptive_weights(shape, falloff):
    image, patch = picture(*shape), FLAT if shape[1] == 1 else THICK
    expected = nl_means.adaptive(image, patch, (3, 3, 3), 8, 10, falloff)
    result = run(image, patch, noise=10, weights="adaptive", h=8, search_radius=3)
    np.testing.assert_allclose(result, expected, atol=0.01)
