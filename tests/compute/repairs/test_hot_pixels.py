import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.repairs.find import repair_image
from napari_hush.compute.repairs.hot_pixels.spikes import find_spikes
from reference.spikes import spike_at
from support import noisy
from support.defects import SIGMA, cells, faulty_and_plain, rms, spots


@pytest.mark.parametrize("sign", [1, -1])
def test_spikes_are_measured_as_the_reference_does(sign):
    frame = noisy(spots((90, 70), 0.7, (10, 60), 25), 1)
    frame[40, 20:24] += [30, 50, 20, 45]
    spikes = find_spikes(sign * frame, np.zeros(1, "f4"), np.ones(1, "f4"), sign)
    peaks = np.transpose(np.unravel_index(spikes.peaks, frame.shape))
    inside = np.flatnonzero(((peaks > 5) & (peaks < np.subtract(frame.shape, 6))).all(axis=1))
    assert len(inside) > 12 and [40, 21] in peaks.tolist()
    expected = [spike_at(frame, tuple(peaks[i]), 1) for i in inside]
    measured = np.transpose([spikes.size, spikes.halo, spikes.height])[inside]
    np.testing.assert_allclose(measured, expected, rtol=1e-4, atol=1e-5)


def test_hot_pixels_are_replaced_and_nothing_else_changes():
    faulty, plain = faulty_and_plain(cells(), "hot pixels")
    hot = faulty != plain
    repaired = repair_image(faulty)
    assert repaired.mask[hot].mean() > 0.9 and repaired.mask[~hot].sum() <= 3
    np.testing.assert_array_equal(repaired.image != faulty, repaired.mask)
    assert rms((repaired.image - cells())[hot]) < 2 * SIGMA


@pytest.mark.parametrize(
    ("place", "excess"),
    [
        (np.s_[30, 40], 600),
        (np.s_[0, 0], 900),
        (np.s_[159, 50], 900),
        (np.s_[30, 40], -1000),
        (np.s_[30:32, 40:42], 500),
        (np.s_[30:33, 40:43], 800),
        (np.s_[30, 40:43], 5000),
        (np.s_[30, 40:46], [300, 2500, 900, 1800, 4000, 700]),
        (np.s_[np.arange(30, 50), np.arange(60, 80)], 900),
        (np.s_[30, 40], 1e30),
    ],
    ids=["hot", "corner", "edge", "dead", "square", "large", "short", "uneven", "long", "wild"],
)
def test_one_defect_is_enough(place, excess):
    plain = noisy(cells(), SIGMA)
    faulty = plain.copy()
    faulty[place] += excess
    repaired = repair_image(faulty)
    np.testing.assert_array_equal(repaired.mask, faulty != plain)
    assert abs(repaired.image - plain).max() < 9 * SIGMA


@pytest.mark.parametrize("width", [0.8, 1.3])
def test_spots_stay_among_hot_pixels(width):
    scene = spots((160, 192), width, (20, 500), 60)
    faulty, plain = faulty_and_plain(100 + scene, "hot pixels")
    repaired = repair_image(faulty)
    near = (scene > 10) & (faulty == plain)
    assert (repaired.image - 100)[near].sum() > 0.99 * (plain - 100)[near].sum()
    assert repaired.mask[faulty != plain].mean() > 0.85


def test_a_hot_pixel_stands_out_among_single_photons():
    counts = np.random.default_rng(0).poisson(0.05, (128, 128)).astype(np.uint16)
    counts[50, 60] = 40
    assert np.argwhere(hush.find_defects(counts).mask).tolist() == [[50, 60]]


def test_a_crowd_of_hot_pixels_is_repaired_when_named():
    plain, random = noisy(cells(), SIGMA), np.random.default_rng(1)
    faulty = plain + (random.random(plain.shape) < 0.03) * random.uniform(100, 600, plain.shape)
    assert rms(repair_image(faulty, ["hot pixels"]).image - plain) < 0.25 * rms(faulty - plain)


def movie(frames):
    return noisy(np.stack([np.roll(cells((96, 96)), t, axis=1) for t in range(frames)]), SIGMA)


def test_other_frames_reveal_pixels_too_faint_for_one():
    faulty = movie(24)
    warm = np.s_[:, [10, 30, 50, 70, 90], [80, 20, 5, 88, 40]]
    faulty[warm] += 4 * SIGMA
    assert not hush.find_defects(faulty[0])
    defects = hush.find_defects(faulty, axes="TYX")
    assert defects.mask[warm].all() and defects.mask.sum() == 5 * 24
    assert defects[0].description == "5 pixels in every frame"


def test_a_cosmic_ray_is_found_in_whichever_frame_it_strikes():
    faulty = movie(40)
    faulty[3, 50, 20:23] += 3000  # not among the frames that are examined first
    defects = hush.find_defects(faulty, axes="TYX")
    assert defects.kinds == ("hot pixels",)
    assert np.argwhere(defects.mask).tolist() == [[3, 50, x] for x in (20, 21, 22)]


def test_a_still_specimen_is_not_taken_for_fixed_pixels_where_something_once_struck():
    scene = 100 + 3 * (cells((96, 96)) - 100)
    pairs = [faulty_and_plain(scene, "hot pixels", seed=t) for t in range(16)]
    defects = hush.find_defects(np.stack([faulty for faulty, _ in pairs]), axes="TYX")
    assert defects.mask.any() and not defects.mask.all(axis=0).any()


def test_sharp_points_that_span_a_few_planes_are_reported_and_left_unless_named():
    stack = movie(12)
    random = np.random.default_rng(0)
    for z, y, x in random.integers((0, 3, 3), (9, 93, 93), (30, 3)):
        stack[z : z + 4, y, x] += 20 * SIGMA
    repaired = repair_image(stack)
    assert [(each.kind, each.certain) for each in repaired.defects] == [("hot pixels", False)]
    np.testing.assert_array_equal(repaired.image, stack)
    assert repair_image(stack, ["hot pixels"]).mask.sum() > 100


def test_tails_do_not_hang_on_the_order_of_equal_levels():
    from napari_hush.compute.repairs.hot_pixels.tails import measure_tails

    counts = np.random.default_rng(0).poisson(np.linspace(0.2, 9, 120), (120, 120)).astype("f4")
    for turned in (counts[::-1], counts.T):
        np.testing.assert_array_equal(measure_tails(turned.copy())[:3], measure_tails(counts)[:3])


@pytest.mark.parametrize("side", [1, 2])
def test_bad_pixels_take_the_level_around_them(side):
    image = noisy(np.where(np.arange(128) < 96, 100.0, 2000) * np.ones((128, 1)), 5)
    hot = np.s_[60 : 60 + side, 110 : 110 + side]
    image[hot] = 30_000
    np.testing.assert_allclose(repair_image(image).image[hot], 2000, atol=15)
