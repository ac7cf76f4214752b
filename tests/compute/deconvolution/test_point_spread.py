"""Point-spread functions: from the optics, from a bead, and as a Gaussian."""

import numpy as np
import pytest
from scipy import ndimage, signal, special

import napari_hush as hush
from napari_hush.compute.deconvolution.beads import as_spread
from napari_hush.compute.deconvolution.optics import Objective
from napari_hush.compute.deconvolution.spreads import GaussianSpread

# By `vectorial_psf` of psfmodels 0.3.3 at 520 nm, with the specimen matched to the immersion.
# Keys are the aperture, the index, and the steps along Z and X; every third pixel is listed.
PSFMODELS = {
    (1.2, 1.333, 0.23, 0.033): [
        [1.0, 0.639, 0.141, 0.018, 0.017],
        [0.698, 0.458, 0.135, 0.05, 0.027],
        [0.198, 0.153, 0.105, 0.08, 0.043],
        [0.014, 0.029, 0.053, 0.052, 0.04],
    ],
    (0.5, 1.0, 1.29, 0.079): [
        [1.0, 0.6, 0.092, 0.009, 0.013],
        [0.686, 0.418, 0.096, 0.046, 0.023],
        [0.174, 0.118, 0.083, 0.081, 0.037],
        [0.001, 0.009, 0.041, 0.048, 0.035],
    ],
    (1.4, 1.515, 0.19, 0.028): [
        [1.0, 0.647, 0.151, 0.02, 0.018],
        [0.685, 0.456, 0.142, 0.053, 0.029],
        [0.182, 0.145, 0.104, 0.081, 0.044],
        [0.016, 0.03, 0.051, 0.049, 0.039],
    ],
}
PLANE = {"spacing": (0.05, 0.05), "na": 1.2, "wavelength": 520, "refractive_index": 1.333}


@pytest.mark.parametrize(("na", "index", "depth", "step"), PSFMODELS)
def test_the_focus_is_that_of_psfmodels(na, index, depth, step):
    expected = PSFMODELS[na, index, depth, step]
    light = Objective(na, index).intensity(0.52, depth * np.arange(4), 3 * step * np.arange(5))
    np.testing.assert_allclose(light / light.max(), expected, atol=0.012)
    spread = hush.psf(spacing=(depth, step, step), na=na, wavelength=520, refractive_index=index)
    z, y, x = np.array(spread.shape) // 2
    own = spread[z : z + 4, y, x : x + 13 : 3] / spread.max()
    np.testing.assert_allclose(own, expected, atol=0.03)  # ours are means over the planes' depth
    assert spread.sum() == pytest.approx(1, abs=1e-5)
    np.testing.assert_array_equal(spread, np.flip(spread))


def test_a_small_aperture_gives_airys_pattern():
    spread = hush.psf(spacing=(0.2, 0.2), na=0.1, wavelength=500)
    middle = len(spread) // 2
    phases = 2 * np.pi * 0.1 / 0.5 * 0.2 * np.arange(1, middle + 1)
    expected = (2 * special.j1(phases) / phases) ** 2
    np.testing.assert_allclose(spread[middle, middle + 1 :] / spread.max(), expected, atol=0.005)


@pytest.mark.parametrize("pinhole", [0.3, 1, 2.5])
def test_a_confocal_function_is_the_laser_times_what_passes_the_pinhole(pinhole):
    fine = PLANE | {"spacing": (0.025, 0.025)}
    lens = Objective(1.2, 1.333)
    radii = 0.025 * np.hypot(*np.mgrid[-64:65, -64:65])
    steps = np.linspace(0, radii.max(), 600)
    laser, emitted = (
        np.interp(radii, steps, lens.intensity(w, np.zeros(1), steps)[0]) for w in (0.488, 0.52)
    )
    opening = np.clip((pinhole * lens.airy_radius(0.52) - radii) / 0.025 + 0.5, 0, 1)
    expected = laser * signal.fftconvolve(emitted, opening, "same")
    spread = hush.psf(**fine, kind="confocal", pinhole=pinhole, excitation=488)
    np.testing.assert_allclose(spread / spread.max(), expected / expected.max(), atol=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wavelength": 0.52}, "nanometres"),
        ({"spacing": (50, 50)}, "micrometres"),
        ({"spacing": (5e-8, 5e-8)}, "micrometres"),
        ({"spacing": (300, 0.1, 0.1)}, "micrometres"),
        ({"spacing": 0.1}, "along Y and X"),
        ({"spacing": (0.1, 0)}, "above zero"),
        ({"na": 1.4}, "refractive index above"),
        ({"na": float("nan")}, "na must"),
        ({"kind": "confocal"}, "needs pinhole"),
        ({"kind": "sted"}, "kind"),
        ({"spacing": (0.3, 0.1, 0.1), "refractive_index": None}, "needs the immersion"),
    ],
)
def test_missing_and_impossible_optics_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        hush.psf(**PLANE | changes)


@pytest.mark.parametrize("start", [0, 1])
def test_the_rings_of_a_computed_function_are_no_background(start):
    spread = np.array(hush.psf(**PLANE))[None, start:, start:]
    assert as_spread(spread).max() == pytest.approx(spread.max(), rel=0.003)


def test_a_gaussian_is_scipys():
    point = np.zeros((1, 11, 17))
    point[0, 5, 8] = 1
    expected = ndimage.gaussian_filter(point, (0, 1.2, 2), mode="constant")
    np.testing.assert_allclose(GaussianSpread((0, 1.2, 2)).sampled(3, None), expected, atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_a_recorded_bead_loses_its_background_and_is_centred(seed):
    random = np.random.default_rng(seed)
    point = np.zeros(random.integers(28, 40, 3))
    point[tuple(random.integers(10, 18, 3))] = 2e5
    picture = random.normal(ndimage.gaussian_filter(point, 1.5) + 100, 2)
    spread = as_spread(picture)
    middle = np.array(spread.shape) // 2
    core = spread[tuple(slice(m - 6, m + 7) for m in middle)]
    assert np.abs(core - GaussianSpread((1.5,) * 3).sampled(3, None)).sum() < 0.03


@pytest.mark.parametrize("kernel", [np.ones((1, 11, 11)), np.outer([1, 2, 1], [1, 2, 1])[None]])
def test_a_kernel_without_a_background_is_taken_as_it_is(kernel):
    np.testing.assert_allclose(as_spread(kernel), kernel / kernel.sum(), rtol=1e-6)
