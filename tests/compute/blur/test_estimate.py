"""What microscopists ask: which plane is in focus, which are bad, and where in the field."""

import numpy as np
import pytest
from skimage import data

import napari_hush as hush
from blur_scenes import SHAPES, equivalent_kernel
from napari_hush.compute.blur.models import add_blur, convolve
from napari_hush.compute.experiments import phantoms
from support import noisy


@pytest.fixture(scope="module")
def sharp():
    return data.camera()[60:316, 130:386].astype(float)


@pytest.fixture(scope="module")
def series(sharp):
    return np.stack([add_blur(sharp, radius) for radius in range(1, 7)])


@pytest.mark.parametrize("sigma", [0, 10])
@pytest.mark.parametrize("with_reference", [False, True])
def test_score_and_radius_rise_with_defocus(sharp, series, sigma, with_reference):
    blur = hush.estimate_blur(noisy(series, sigma), reference=sharp if with_reference else None)
    assert (np.diff(blur.score) > 0).all() and blur.reliable.all() and blur.sharpest == 0
    assert np.median(np.abs(blur.radius - np.arange(1, 7))) < (0.25 if with_reference else 1)
    assert (blur.radius_low <= blur.radius).all() and (blur.radius <= blur.radius_high).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_interval_holds_the_truth_for_a_blur_of_any_shape(sharp, shape):
    truth = np.array([0, 0.6, 1, 1.5, 2, 3, 4, 6, 8])
    planes = noisy([sharp, *(convolve(sharp, equivalent_kernel(shape, r)) for r in truth)], 10)
    with_reference, blind = (hush.estimate_blur(planes[1:], reference=r) for r in (planes[0], None))
    for blur in (with_reference, blind):
        assert ((blur.radius_low <= truth) & (truth <= blur.radius_high)).mean() > 0.85
    assert (with_reference.radius_high - with_reference.radius_low < 0.9 + truth / 5).all()


def test_a_noisy_reference_widens_the_interval(sharp, series):
    clean, loud = (hush.estimate_blur(series[1], reference=noisy(sharp / 4, s)) for s in (1, 25))
    assert loud.radius_low < 2 < loud.radius_high
    assert loud.radius_high - loud.radius_low > 1.3 * (clean.radius_high - clean.radius_low)


@pytest.mark.parametrize("radius", [4, 6])
def test_heavy_noise_does_not_pass_for_sharpness(sharp, series, radius):
    blur = hush.estimate_blur(noisy(series[radius - 1], 25), reference=sharp)
    assert blur.radius == pytest.approx(radius, rel=0.15)


def test_noise_barely_moves_the_score(series):
    quiet, loud = (hush.estimate_blur(noisy(series, sigma)).score for sigma in (0, 10))
    assert np.abs(loud - quiet).mean() < 0.03 * np.ptp(quiet)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("u2", 257, 0), ("u2", 1, 60000), ("i2", 4, -1000), ("f4", 1e-10, 0), ("f8", 1e12, 1e12)],
)
def test_gain_offset_and_dtype_do_not_matter(series, dtype, gain, offset):
    image = noisy(series[1], 5).round().clip(0, 255).astype("u1")
    other = hush.estimate_blur((image * float(gain) + offset).astype(dtype))
    assert other.score == pytest.approx(hush.estimate_blur(image).score, abs=1e-4)


def test_bad_planes_never_win_and_never_stop_a_batch(sharp, series):
    flat = np.full(sharp.shape, 100.0)
    planes = [flat, flat * np.nan, noisy(flat, 5), noisy(sharp, 5).clip(None, 150)]
    blur = hush.estimate_blur([*planes, *noisy(series[[4, 2]], 5)])
    assert blur.problem.tolist() == ["blank", "blank", "only noise", "saturated", "", ""]
    assert blur.reliable.tolist() == [False] * 4 + [True] * 2
    assert blur.sharpest == 5
    assert [row["sharpest"] for row in blur.rows()] == [False] * 5 + [True]


@pytest.mark.parametrize(
    "flaw", ["border", "scattered", "padding", "mask", "colour", 4095, 1e12, -3e38]
)
def test_flaws_do_not_pass_for_sharpness(series, flaw):
    image = noisy(series[3] + 100, 5)
    usual, border = hush.estimate_blur(image), ~np.pad(np.ones((216, 216), bool), 20)
    if flaw == "colour":
        image = noisy(np.stack([series[3]] * 4, -1), 5)
    elif flaw == "scattered":
        image[np.random.default_rng(0).random(image.shape) < 0.01] = np.inf
    elif not isinstance(flaw, str):
        image[99, 99] = image[0, 0] = flaw
    else:
        image[border] = {"border": np.nan, "padding": -2000, "mask": 0}[flaw]
    blur = hush.estimate_blur(image)
    assert blur.reliable
    assert blur.radius == pytest.approx(usual.radius, abs=0.6)


def test_tiny_beads_are_not_taken_for_hot_pixels():
    points = np.zeros((128, 128))
    points[20::40, 20::40] = 5000
    stack = noisy([add_blur(points, sigma, "gaussian") for sigma in (2, 0.6, 1.2)], 2)
    assert hush.estimate_blur(stack).sharpest == 1


def test_sparse_and_crowded_fields_are_judged_alike():
    random, scores = np.random.default_rng(0), []
    for count in (3, 30, 150):
        field = 5 + 200 * phantoms.nuclei((256, 256), count)
        scores.append(hush.estimate_blur(random.poisson([field, add_blur(field, 4)])).score)
    assert np.max(scores, axis=0)[0] < np.min(scores, axis=0)[1]


def test_each_channel_has_its_own_sharpest_plane(series):
    stack = noisy([series[[3, 0, 5]], series[[5, 3, 1]], 0 * series[:3]], 3)
    blur = hush.estimate_blur(stack, axes="CZYX")
    assert blur.sharpest == (0, 1)
    assert blur.sharpest_along("Z").tolist() == [1, 2, -1]
    np.testing.assert_array_equal(
        hush.estimate_blur(stack, axes="CZYX", threads=8).score, blur.score
    )


def test_the_map_shows_a_tilted_sample():
    field = 200 * phantoms.nuclei((160, 384), 60)
    strips = [add_blur(field, 1 + i)[:, 64 * i : 64 * (i + 1)] for i in range(6)]
    image = noisy(np.hstack(strips), 2)
    maps = hush.blur_maps(image)
    thirds = [np.nanmedian(part) for part in np.hsplit(maps.local_radius, 3)]
    assert (np.diff(thirds) > 0.7).all()
    assert np.unique(maps.edges).tolist() == [0, 1, 2, 3]
    np.testing.assert_array_equal(hush.blur_maps(image.T, axes="XY").cone_ratio.T, maps.cone_ratio)


@pytest.mark.parametrize(
    "shape", [(1, 1), (5, 5), (1, 200), (8, 8), (9, 131), (2, 33, 17)], ids=str
)
def test_maps_have_the_shape_of_any_image(shape):
    maps = hush.blur_maps(noisy(100 * (np.indices(shape)[-1] > 3), 1))
    assert maps.edges.shape == maps.cone_ratio.shape == maps.local_radius.shape == shape


@pytest.mark.parametrize(
    "options",
    [
        {"scales": (4, 2)},
        {"scales": 3},
        {"edge_fraction": -1},
        {"reference": np.zeros((9, 9))},
        {"reference": np.zeros((256, 256))},
    ],
    ids=lambda options: next(iter(options)),
)
def test_bad_options_are_named(sharp, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        hush.estimate_blur(sharp, **options)
