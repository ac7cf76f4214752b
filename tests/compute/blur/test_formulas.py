"""The cone ratio, the edge mask and the models of blur."""

import numpy as np
import pytest
from scipy import ndimage

import blur_scenes
import napari_hush as hush
from napari_hush.compute.arrays.holes import HoleRule
from napari_hush.compute.blur import cones, models, pooled
from napari_hush.compute.blur.details import DIRECTIONS, Details, PlaneNoise
from napari_hush.compute.noise.simulate import add_noise
from reference import wavelets
from support import noisy


@pytest.mark.parametrize("scales", [(2, 4), (1, 2)])
def test_the_plain_measure_follows_the_paper(clean, scales):
    image = noisy(clean, 2).astype(float)
    details = Details(image, PlaneNoise(hush.NoiseModel(), HoleRule()), scales)
    ratios, masks, chosen = cones.cone_ratio(details), cones.edge_mask(details, 0.05), []
    for axis, direction in enumerate(DIRECTIONS):
        levels = range(scales[0], scales[1] + 1)
        bands = {j: wavelets.band(image[None], j - 1, direction)[0] for j in levels}
        expected = wavelets.cone_ratio(bands, axis)
        np.testing.assert_allclose(ratios[axis], expected, atol=2e-3, rtol=2e-3)
        products = bands[scales[1] - 1] * bands[scales[1]]
        mask = products >= np.sort(products, axis=None)[-round(0.05 * image.size)]
        np.testing.assert_array_equal(masks[axis], mask)
        chosen.extend(expected[mask])
    score = hush.estimate_blur(image, scales=scales, edge_fraction=0.05).score
    assert score == pytest.approx(np.mean(chosen), abs=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        hush.NoiseModel("gaussian", 12),
        hush.NoiseModel("gaussian", 8, correlation=[[1, 0.5], [0.1, 0.05]]),
        hush.NoiseModel("poisson-gaussian", gain=1.5),
    ],
    ids=["white", "correlated", "photons"],
)
def test_pooled_energies_are_those_of_the_clean_image(clean, model):
    blurred = ndimage.gaussian_filter(np.tile(clean, (3, 3)), 3)
    weights = np.random.default_rng(1).random((2, *blurred.shape)) * [[[1]], [[0.4]]]
    image = add_noise(blurred, model).astype(float)
    details = Details(image, PlaneNoise(model, HoleRule()), (2, 4))
    found = pooled.pool(details, pooled.Edges(weights, stride=1))
    expected = [
        np.sum(weights * [wavelets.band(blurred[None], level, d)[0] ** 2 for d in DIRECTIONS])
        for level in (1, 2, 3)
    ]
    np.testing.assert_allclose(found.signal * np.ptp(image) ** 2, expected, rtol=0.05)


def test_the_stated_error_is_about_the_deviation_between_noisy_copies(clean):
    blurred, model = ndimage.gaussian_filter(clean, 1), hush.NoiseModel("gaussian", 8)
    copies = [
        Details(noisy(blurred, 8, seed), PlaneNoise(model, HoleRule()), (2, 4))
        for seed in range(40)
    ]
    edges = pooled.find_edges(copies[0])
    found = [pooled.pool(details, edges) for details in copies]
    signals = [each.signal * details.span**2 for each, details in zip(found, copies, strict=True)]
    stated = found[0].signal_error * copies[0].span ** 2
    assert np.abs(np.log2(stated / np.std(signals, axis=0))).max() < 1


@pytest.mark.parametrize("radius", [0.25, 0.75, 1, 2.3, 6])
def test_a_pillbox_weighs_pixels_by_their_covered_area(radius):
    disc = models.pillbox(radius)
    y, x = (np.indices((100 * len(disc),) * 2) + 0.5) / 100 - len(disc) / 2
    area = (np.hypot(y, x) < radius).reshape(len(disc), 100, -1, 100).mean((1, 3))
    assert area.sum() == pytest.approx(np.pi * radius**2, rel=0.01)
    np.testing.assert_allclose(disc, area / area.sum(), atol=5e-4)


def test_gaussian_blur_matches_scipy(clean):
    blurred = models.add_blur(clean, 2, "gaussian")
    np.testing.assert_allclose(blurred, ndimage.gaussian_filter(clean, 2), atol=1e-6)


@pytest.mark.parametrize(("angle", "along"), [(0, (0, 1)), (90, (1, 0)), (45, (-1, 1))])
def test_motion_runs_along_its_angle(angle, along):
    line = models.motion(12, angle)
    spread = np.cov(np.indices(line.shape).reshape(2, -1), aweights=line.ravel(), ddof=0)
    along = np.divide(along, np.hypot(*along))
    assert line.sum() == pytest.approx(1)
    np.testing.assert_allclose(spread, 12 * np.outer(along, along), atol=0.5)


def test_an_airy_pattern_is_the_diffraction_of_a_round_pupil():
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(1024)] * 2))
    pattern = np.abs(np.fft.ifft2(frequency < 0.61 / 5)[0, :20]) ** 2
    row = blur_scenes.airy(5)[30, 30:50]
    np.testing.assert_allclose(row / row[0], pattern / pattern[0], atol=2e-3)


def test_equivalent_blurs_share_a_second_moment_or_a_width():
    disc, gaussian, airy = (
        blur_scenes.equivalent_kernel(shape, 20) for shape in blur_scenes.SHAPES
    )
    moments = [k.sum(axis=0) @ (np.arange(len(k)) - len(k) // 2) ** 2 for k in (disc, gaussian)]
    np.testing.assert_allclose(moments, 20**2 / 4, rtol=0.01)
    assert (airy > airy.max() / 2).sum() == pytest.approx(
        (gaussian > gaussian.max() / 2).sum(), 0.02
    )


@pytest.mark.parametrize("shape", [(8, 9), (33, 64), (70, 47)])
@pytest.mark.parametrize("scales", [(2, 4), (3, 6)])
def test_bands_at_a_stride_are_those_at_every_pixel(shape, scales):
    image = noisy(np.zeros(shape), 10)
    details = Details(image, PlaneNoise(hush.NoiseModel(), HoleRule()), scales)
    strided = details.decompose(details.values, stride=2).bands
    assert list(strided) == list(details.full_bands)
    for scale, pair in details.full_bands.items():
        np.testing.assert_array_equal(strided[scale], np.array(pair)[:, ::2, ::2])
