import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.repairs.find import repair_image
from support import noisy
from support.defects import SIGMA, cells, faulty_and_plain, rms


@pytest.mark.parametrize("kind", ["rows", "columns"])
def test_offsets_are_taken_out_and_the_mean_stays(kind):
    faulty, plain = faulty_and_plain(cells(), kind)
    repaired = repair_image(faulty)
    assert [defect.kind for defect in repaired.defects] == [kind]
    assert np.std(repaired.image - plain) < 0.33 * np.std(faulty - plain)
    assert repaired.image.mean() == pytest.approx(faulty.mean(), abs=1e-3)
    assert not repaired.mask.any()


def test_a_fibre_along_a_row_outlives_the_repair_of_rows():
    fibre = 60 * np.exp(-((np.arange(160) - 70) ** 2) / 4.5)[:, None]
    faulty, plain = faulty_and_plain(cells() + fibre, "rows")
    lost = (plain - repair_image(faulty).image)[67:74].mean()
    assert abs(lost) < 0.1 * fibre[67:74].mean()


def test_gains_are_taken_out_of_bright_and_dark_alike():
    clean = 6 * (ndimage.gaussian_filter(cells((256, 192)), 2) - 95)
    gains = np.random.default_rng(1).normal(1, 0.04, 192)
    plain = noisy(clean, SIGMA)
    faulty = plain * gains
    repaired = repair_image(faulty)
    assert "gains" in repaired.defects[0].description
    assert rms(repaired.image - plain) < 0.6 * rms(faulty - plain)


def drifting(frames):
    scene = cells((96, 200))
    return noisy(np.stack([scene[:, 3 * t : 3 * t + 96] for t in range(frames)]), SIGMA)


def test_a_fixed_pattern_is_measured_in_many_frames_and_is_the_same_in_all():
    plain = drifting(20)
    faulty = plain + np.random.default_rng(1).normal(0, 2, 96).astype("f4")
    repaired = repair_image(faulty, axes="TYX")
    assert "the same in every frame" in repaired.defects[0].description
    removed = faulty - repaired.image
    np.testing.assert_allclose(removed, np.broadcast_to(removed[0, 0], removed.shape), atol=1e-3)
    assert np.std(repaired.image - plain) < 0.5 * np.std(faulty - plain)


def test_changing_rows_and_fixed_columns_at_once():
    plain, random = drifting(20), np.random.default_rng(1)
    faulty = plain + random.normal(0, 6, 96) + random.normal(0, 6, (20, 96, 1))
    repaired = repair_image(faulty, axes="TYX")
    assert [defect.kind for defect in repaired.defects] == ["rows", "columns"]
    assert np.std(repaired.image - plain, axis=(1, 2)).max() < 0.45 * np.std(faulty - plain)


@pytest.mark.parametrize("columns", [False, True])
@pytest.mark.parametrize(
    ("lines", "spoil", "error"),
    [
        (np.s_[60:61], lambda line: 0 * line, 1.6),
        (np.s_[60:63], lambda line: 0 * line + 4095, 2),
        (np.s_[60:61], lambda line: line + 60, 0.2),
        (np.s_[60:61], lambda line: 1.5 * line, 0.5),
    ],
    ids=["dead", "stuck", "offset", "gain"],
)
def test_single_bad_lines(lines, spoil, error, columns):
    plain = noisy(cells(), SIGMA)
    faulty = plain.copy()
    faulty[lines] = spoil(faulty[lines])
    plain, faulty = (plain.T, faulty.T) if columns else (plain, faulty)
    repaired = repair_image(faulty)
    assert hush.find_defects(faulty).kinds == ("columns" if columns else "rows",)
    np.testing.assert_array_equal(repaired.mask, faulty != plain)
    assert rms((repaired.image - plain)[repaired.mask]) < error * SIGMA


def test_dead_rows_are_bridged_from_both_sides():
    slope = 1000 + 20 * np.arange(128.0)[:, None] * np.ones(128)
    image = noisy(slope, 5)
    image[60:63] = 0
    error = (repair_image(image).image - slope)[60:63]
    assert np.abs(error.mean(axis=1)).max() < 2
