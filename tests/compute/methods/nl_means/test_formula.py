"""Every variant of non-local means against brute force, borders included."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hush as hush
from napari_hush.compute.kernels import simd
from napari_hush.compute.pipeline.tiles import denoise_part
from reference import nl_means
from reference.basics import gaussian
from support import noisy
from support.runs import plan_for

FLAT, THICK = gaussian(2, (0, 3, 3)), gaussian(2, (1, 1, 1))


def picture(*shape, seed=0):
    z, y, x = np.indices(shape[1:])
    waves = 40 * np.sin(x / 3 + z) * np.cos(y / 4)
    return noisy(100 + waves * np.arange(1, shape[0] + 1)[:, None, None, None], 10, seed).astype(
        float
    )


def run(image, patch, noise=None, **options):
    options = {"weights": "paper", "h": 15, "patch_sigma": 2, **options}
    method = hush.NLMeans(patch_radius=patch.shape[2] // 2, **options)
    return hush.denoise(image, method, axes="SZYX", noise=noise)


@pytest.mark.parametrize(
    ("shape", "radius"),
    [
        ((1, 1, 37, 21), 4),
        ((1, 1, 9, 45), 13),
        ((1, 1, 4, 4), 10),
        ((1, 1, 5, 211), 3),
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


@pytest.mark.parametrize("options", [{"whole_image": True}, {"search_radius": 10**6}], ids=str)
def test_whole_image(options):
    image = picture(1, 1, 11, 50)
    expected = nl_means.paper(image, image, FLAT, 99, 15)
    np.testing.assert_allclose(run(image, FLAT, **options), expected, atol=0.01)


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


@pytest.mark.filterwarnings("error::napari_hush.NoiseWarning")
def test_a_complete_formula_gives_no_warning_about_the_noise():
    drawing = np.kron(np.random.default_rng(0).integers(0, 9, (1, 1, 6, 6)), np.ones((10, 10), int))
    run(drawing, FLAT, search_radius=3)
    with pytest.warns(hush.NoiseWarning):
        run(drawing, FLAT, search_radius=3, h=None)


@pytest.mark.parametrize("h", [0, 1e-3])
def test_a_tiny_h_takes_the_best_match(h):
    image, example = picture(1, 1, 13, 19), picture(1, 1, 15, 14, seed=1)
    expected = nl_means.paper(image, example, FLAT, 3, 1e-3)
    result = run(image, FLAT, example=example, search_radius=3, h=h)
    np.testing.assert_allclose(result, expected, atol=0.01)
    np.testing.assert_allclose(run(image, FLAT, search_radius=3, h=h), image, atol=0.01)


@pytest.mark.parametrize(("shape", "falloff"), [((1, 1, 35, 20), 0.5), ((1, 5, 9, 11), 0.8)])
def test_per_pixel_weights(shape, falloff):
    image, patch = picture(*shape), FLAT if shape[1] == 1 else THICK
    expected = nl_means.per_pixel(image, patch, (3, 3, 3), 8, 10, falloff)
    result = run(image, patch, noise=10, weights="per-pixel", h=8, search_radius=3)
    np.testing.assert_allclose(result, expected, atol=0.01)


@pytest.mark.parametrize(
    ("shape", "patch_radius", "radius"),
    [
        ((1, 1, 37, 21), 3, 4),
        ((1, 1, 16, 35), 2, 13),
        ((1, 1, 5, 4), 1, 1),
        ((1, 1, 9, 9), 4, 0),
        ((3, 1, 13, 19), 1, 3),
        ((1, 5, 9, 11), 1, 3),
        ((1, 6, 7, 18), 2, 2),
    ],
    ids=str,
)
def test_adaptive_weights(shape, patch_radius, radius):
    image, thick = picture(*shape), shape[1] > 1
    patch = gaussian(2, (patch_radius * thick, patch_radius, patch_radius))
    window = (radius * thick, radius, radius)
    expected = (
        nl_means.adaptive(image, patch, window, 12, 10, 0.8 if thick else 0.5) if radius else image
    )
    result = run(image, patch, noise=10, weights="adaptive", h=12, search_radius=radius)
    np.testing.assert_allclose(result, expected, atol=0.01)


def automatic(image, **options):
    """The result with nothing but the radii given, and the h that it had, for noise of 10."""
    plan = plan_for(image, hush.NLMeans(**options), axes="SZYX", noise=10)
    h = 10 * np.sqrt(np.log2(np.e) / plan.active[0].filter.weighting.per_distance)
    return denoise_part(plan, image), h


@pytest.mark.parametrize(
    ("weights", "formula"), [("adaptive", nl_means.adaptive), ("per-pixel", nl_means.per_pixel)]
)
def test_an_automatic_h_takes_the_rough_exponential(weights, formula):
    image = picture(1, 1, 19, 21)
    result, h = automatic(image, weights=weights, search_radius=3, patch_sigma=2)
    expected = formula(image, FLAT, (0, 3, 3), h, 10, 0.5, rough=True)
    np.testing.assert_allclose(result, expected, atol=0.01)


@pytest.mark.parametrize(
    ("shape", "radius", "spike"),
    [((1, 1, 31, 35), 3, 0), ((1, 1, 16, 70), 13, 1e4), ((3, 1, 13, 19), 2, 1e9)],
    ids=str,
)
def test_the_usual_patch_in_words(shape, radius, spike):
    image, taps = picture(*shape), np.array([1, 2, 3, 4, 3, 2, 1]) / 16
    image[:, 0, 1, 2] += spike
    result, h = automatic(image, weights="per-pixel", search_radius=radius)
    window, patch = (0, min(radius, shape[2] - 1), radius), np.outer(taps, taps)[None]
    expected = nl_means.per_pixel(image, patch, window, h, 10, 0.5, rough=True)
    if spike > 1e6:  # float32 has no digits left for the noise there
        result, expected = result[..., 6:], expected[..., 6:]
    np.testing.assert_allclose(result, expected, atol=0.5)
    assert np.std(result - expected) < 0.1  # a hundredth of the noise


def test_words_do_not_depend_on_tiles_that_hold_huge_values(assert_seamless):
    image = picture(1, 1, 45, 150)[0, 0]
    image[5:12, 100:] += 1e8
    assert_seamless(image, hush.NLMeans(weights="per-pixel"), (1, 17, 40), noise=10)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    shape=st.tuples(st.sampled_from([1, 2, 9]), st.integers(12, 80), st.integers(12, 80)),
    radius=st.integers(1, 10),
    depth=st.sampled_from([1.0, 1.8, 4.0]),
    weights=st.sampled_from(["adaptive", "per-pixel"]),
    data=st.data(),
)
def test_any_part_equals_the_whole(shape, radius, depth, weights, data):
    image = picture(1, *shape)[0]
    method = hush.NLMeans(patch_radius=1, search_radius=radius, weights=weights)
    plan = plan_for(image, method, axes="ZYX", spacing=(depth, 1, 1), noise=10)
    starts = [data.draw(st.integers(0, n - 1)) for n in shape]
    part = tuple(
        slice(a, data.draw(st.integers(a + 1, n))) for a, n in zip(starts, shape, strict=True)
    )
    np.testing.assert_array_equal(denoise_part(plan, image, part), denoise_part(plan, image)[part])


@pytest.mark.parametrize("weights", ["adaptive", "per-pixel"])
@pytest.mark.parametrize("shape", [(1, 1, 12, 13), (1, 1, 33, 96), (1, 9, 12, 17)], ids=str)
def test_old_memory_does_not_matter(monkeypatch, weights, shape):
    image, method = picture(*shape)[0], hush.NLMeans(patch_radius=1, weights=weights)
    expected, aligned = hush.denoise(image, method, axes="ZYX", noise=10), simd.core._aligned

    def dirty(allocate, shape):
        junk = (lambda n, t: np.full(n, np.nan, t)) if allocate is np.empty else allocate
        return aligned(junk, shape)

    monkeypatch.setattr(simd.core, "_aligned", dirty)
    np.testing.assert_array_equal(hush.denoise(image, method, axes="ZYX", noise=10), expected)
