import numpy as np
import pytest

from napari_hush.compute.repairs.find import repair_image
from napari_hush.compute.repairs.scan_offset import measure_shift
from support import noisy
from support.defects import SIGMA, cells, faulty_and_plain, rms, with_shifted_rows


@pytest.mark.parametrize("shift", [0.5, -0.7, 1, 2.3, -7.6, 15])
def test_the_shift_is_measured_and_undone(shift):
    clean = cells((192, 256))
    faulty = noisy(with_shifted_rows(clean, shift), SIGMA)
    assert measure_shift([faulty])[0] == pytest.approx(shift, abs=0.08)
    repaired = repair_image(faulty).image
    np.testing.assert_array_equal(repaired[::2], faulty[::2])
    # Neither misplaced nor smoothed.
    assert rms((repaired - clean)[1::2, 20:-20]) == pytest.approx(SIGMA, rel=0.06)


def test_a_shift_of_whole_pixels_gives_the_very_values_back():
    faulty, plain = faulty_and_plain(cells(), "scan offset")
    np.testing.assert_allclose(repair_image(faulty).image[:, :-2], plain[:, :-2], atol=1e-3)


def test_frames_of_few_photons_are_measured_together():
    rate = with_shifted_rows(cells((96, 128)) - 100, 1.5).clip(0) / 100
    counts = np.random.default_rng(0).poisson(rate, (12, 96, 128)).astype(np.float32)
    assert measure_shift(list(counts))[0] == pytest.approx(1.5, abs=0.15)
