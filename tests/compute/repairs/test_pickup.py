import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.repairs.find import repair_image
from support import noisy
from support.defects import SIGMA, cells, rms, wave

SHAPE = (160, 192)


@pytest.mark.parametrize(
    "frequency", [(0.21, 0.83), (-1.9, 0.4), (0, 1.1), (0.9, 0), (2.9, 3.0), (np.pi, np.pi)]
)
def test_a_wave_at_any_angle(frequency):
    plain = noisy(cells(), SIGMA)
    repaired = repair_image(plain + SIGMA * wave(SHAPE, *frequency, phase=1))
    assert [defect.kind for defect in repaired.defects] == ["pickup"]
    assert rms(repaired.image - plain) < 0.06 * SIGMA


def test_harmonics_go_too_even_when_they_fold_back():
    plain = noisy(cells(), SIGMA)
    hum = sum(15 / n * wave(SHAPE, 0.4 * n, 0.9 * n, n) for n in range(1, 6))
    assert rms(repair_image(plain + hum).image - plain) < 0.08 * rms(hum)


def test_each_frame_has_its_own_phase_and_frequency():
    plain = noisy(np.zeros((5, 96, 96)), SIGMA)
    hum = np.stack([SIGMA * wave((96, 96), 0.3 + 0.02 * t, 0.8, 2 * t) for t in range(5)])
    repaired = repair_image(plain + hum, axes="TYX")
    assert rms(repaired.image - plain) < 0.06 * SIGMA


def test_a_wave_on_an_empty_field_is_reported_and_left_unless_named():
    plain = noisy(np.full(SHAPE, 100), SIGMA)
    grating = plain + SIGMA * wave(SHAPE, 0.21, 0.83)
    defects = hush.find_defects(grating)
    assert [(each.kind, each.certain) for each in defects] == [("pickup", False)]
    assert defects.kinds == () and "left as it is" in str(defects)
    np.testing.assert_array_equal(repair_image(grating).image, grating)
    assert rms(repair_image(grating, ["pickup"]).image - plain) < 0.05 * SIGMA


def test_sarcomeres_outlive_the_repair_of_pickup():
    y, x = np.indices(SHAPE)
    plain = noisy(cells() + 40 * (abs(y - x) < 50) * (1 + wave(SHAPE, -0.5, 0.6)), SIGMA)
    assert rms(repair_image(plain + SIGMA * wave(SHAPE, 0.21, 0.83)).image - plain) < 0.06 * SIGMA
