import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import napari_hush as hush
from napari_hush import compare
from napari_hush.compute.experiments import quality
from napari_hush.compute.experiments.baselines import anisotropic_diffusion
from support import noisy, psnr


def test_diffusion_matches_its_formula():
    image = noisy(np.zeros((6, 7)), 10).astype(float)
    expected = image.copy()
    for y, x in np.ndindex(image.shape):
        for v, u in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            if 0 <= v < 6 and 0 <= u < 7:
                gradient = image[v, u] - image[y, x]
                expected[y, x] += 0.15 * gradient / (1 + (gradient / 8) ** 2)
    np.testing.assert_allclose(anisotropic_diffusion(image[..., None], 10, 1)[..., 0], expected)


def test_ssim_matches_its_formula(picture, clean):
    a, b = (
        sliding_window_view(image.astype(float), (7, 7)).reshape(-1, 49)
        for image in (picture, clean)
    )
    mean_a, mean_b = a.mean(axis=1), b.mean(axis=1)
    covariance = ((a.T - mean_a) * (b.T - mean_b)).sum(axis=0) / 48
    c1, c2 = (0.01 * 200) ** 2, (0.03 * 200) ** 2
    brightness = (2 * mean_a * mean_b + c1) / (mean_a**2 + mean_b**2 + c1)
    structure = (2 * covariance + c2) / (a.var(axis=1, ddof=1) + b.var(axis=1, ddof=1) + c2)
    found = quality.ssim(picture[..., None], clean[..., None], peak=200)
    assert found == pytest.approx(np.mean(brightness * structure))


def test_every_entry_denoises_and_its_figure_is_right(picture, clean):
    clean = clean.astype(np.uint8)
    found = compare.compare_methods(picture, reference=clean, noise=20)
    assert len(found.rows) == 10
    for row in found.rows:
        assert row["psnr"] == pytest.approx(psnr(found.results[row["name"]], clean), abs=1e-3)
        assert row["psnr"] > psnr(picture, clean) + 2


@pytest.mark.parametrize(
    "noise", [hush.NoiseModel(sigma=20), hush.NoiseModel("poisson-gaussian", gain=4)]
)
def test_the_error_is_estimated_without_a_reference(noise, clean):
    clean = np.tile(clean, (2, 2))
    found = compare.sweep(
        compare.add_noise(clean, noise), hush.NLMeans(), "strength", [0.4, 1, 3], noise=noise
    )
    true = [np.sqrt(np.mean((result - clean) ** 2)) for result in found.results.values()]
    assert [row["estimated_error"] for row in found.rows] == pytest.approx(true, rel=0.15)
    shares, structures = (
        [row[name] for row in found.rows] for name in ("removed_share", "structure_removed")
    )
    assert shares[0] < shares[1] < 1.05 < shares[2] and structures[1] < structures[2]


@pytest.mark.parametrize("judge", ["reference", "repeat", "nothing"])
@pytest.mark.parametrize(("softness", "sigma"), [(0, 5), (0, 30), (2, 20), (6, 40)])
def test_the_gaussian_blur_has_its_best_width(clean, softness, sigma, judge):
    truth = ndimage.gaussian_filter(np.tile(clean, (2, 2)).astype(float), softness)
    image, repeat = truth + np.random.default_rng(0).normal(0, sigma, (2, *truth.shape))
    given = {"reference": {"reference": truth}, "repeat": {"repeat": repeat}, "nothing": {}}
    found = compare.compare_methods(image, {}, noise=sigma, **given[judge])
    widths = np.geomspace(0.25, 12, 40)
    best = max(psnr(ndimage.gaussian_filter(image, width), truth) for width in widths)
    allowed = 0.02 if judge == "reference" else 0.3
    assert psnr(found.results["Gaussian blur"], truth) > best - allowed


def test_colour_and_holes_pass_through(clean):
    image = noisy(np.stack([clean[:40, :40]] * 3, -1), 20)
    image[5, 6] = np.nan
    for result in compare.compare_methods(image, {"NL": hush.NLMeans()}).results.values():
        np.testing.assert_array_equal(np.isnan(result), np.isnan(image))


def test_unrelated_patches_do_worse_than_the_images_own(picture, clean):
    found = compare.scale_sweep(
        picture, [24.0], example=clean[::-1, ::-1], reference=clean, noise=20
    )
    by_name = {row["patches"]: row["psnr"] for row in found.rows}
    assert by_name["own, same scale"] > by_name["own, cross scale"] > by_name["example, same scale"]


def test_patch_distances_of_noise_are_as_theory_says():
    same, cross = compare.patch_distances(noisy(np.zeros((200, 200)), 1))
    assert np.mean(same**2) == pytest.approx(2 * 49, rel=0.03)
    assert np.mean(cross**2) == pytest.approx(1.25 * 49, rel=0.03)


def test_bad_input_is_named(picture):
    with pytest.raises(ValueError, match="one grey or RGB plane"):
        compare.compare_methods(np.zeros((5, 20, 20)))
    with pytest.raises(ValueError, match="reference has shape"):
        compare.compare_methods(picture, reference=picture[1:])
    with pytest.raises(ValueError, match="parameter must be one of"):
        compare.sweep(picture, hush.NLMeans(), "beta", [1])
