"""What was removed, but cannot be noise, comes back."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.methods.safeguard import spots
from napari_hush.compute.noise.correlation import Correlation
from support import noisy
from support.runs import plan_for
from support.specimens import soft_cells

WHITE = Correlation.of(hush.NoiseModel("gaussian", 1))
LEARNING = [hush.Auto(), hush.PatchMixture()]


def spot(shape, centre, width):
    y, x = np.indices(shape)
    return np.exp(-((y - centre[0]) ** 2 + (x - centre[1]) ** 2) / (2 * width**2))


@pytest.mark.parametrize("width", [0.8, 1.4, 2.4])
@pytest.mark.parametrize("level", [0, 5000])
def test_the_kernel_returns_what_the_aperture_has_lost(width, level):
    shape, centre = (40, 45), (19, 23)
    measured = 20 * spot(shape, centre, width)
    result = 0.7 * measured
    planes = ((level + each)[None].astype("f4") for each in (result, measured))
    added = spots.lost_from_spots(*planes, 0, spots.templates_for(WHITE))[0]
    aperture = spot(shape, centre, min(2.2 * width, 3)) * (
        np.abs(np.indices(shape).T - centre).T <= 7
    ).all(0)
    lost = (aperture * (measured - result)).sum()
    assert (aperture * added).sum() == pytest.approx(lost, rel=0.1)
    assert added.argmax() == measured.argmax() and added.min() == 0


def test_a_ridge_and_a_faint_peak_are_left_to_the_filter():
    ridge = 20 * spot((40, 45), (19, 23), 1.4).max(axis=0) * (1 + 0.1 * spot((40, 45), (19, 23), 3))
    for measured in (ridge, 0.7 * spot((40, 45), (19, 23), 1.4)):
        planes = (each[None].astype("f4") for each in (0.7 * measured, measured))
        assert not spots.lost_from_spots(*planes, 0, spots.templates_for(WHITE)).any()


def test_a_doubtful_peak_keeps_its_light_but_does_not_stand_out():
    measured = 1.2 * spot((40, 45), (19, 23), 1.4)[None].astype("f4")
    added = spots.lost_from_spots(measured, measured, 0, spots.templates_for(WHITE))
    assert (measured + added).max() < 0.8 * measured.max()
    assert abs(added.sum()) < 0.01 * measured.sum()


def dim_spots(width, peak):
    """Their light, and the discs around them."""
    shape = (224, 224)
    grid = np.mgrid[16:224:32, 16:224:32].reshape(2, -1).T
    centres = grid + np.random.default_rng(1).uniform(-5, 5, grid.shape)
    truth = peak * sum(spot(shape, centre, width) for centre in centres)
    return truth, sum(spot(shape, centre, 4) > np.exp(-0.5) for centre in centres) > 0


def count_away_from(discs, peaks):
    return ndimage.label(peaks & ~ndimage.binary_dilation(discs, iterations=3))[1]


every_dim_spot = pytest.mark.parametrize(("width", "peak"), [(0.9, 6), (1.3, 4), (2, 3)])


@pytest.mark.parametrize("method", LEARNING, ids=str)
@every_dim_spot
def test_dim_spots_keep_their_sum(method, width, peak):
    truth, discs = dim_spots(width, peak)
    result = hush.denoise(noisy(truth, 1), method, noise=1)
    assert result[discs].sum() / truth[discs].sum() == pytest.approx(1, abs=0.08)


@every_dim_spot
def test_the_mixture_adds_no_spot(width, peak):
    truth, discs = dim_spots(width, peak)
    result = hush.denoise(noisy(truth, 1), hush.PatchMixture(), noise=1)
    # Noise reaches a doubtful peak about once in an image of this size.
    assert count_away_from(discs, result > 0.8) <= 1


@every_dim_spot
def test_the_error_map_tells_true_spots_from_those_that_noise_has_made(width, peak):
    truth, discs = dim_spots(width, peak)
    result, error = hush.denoise(noisy(truth, 1), noise=1, return_error=True)
    certain = (result > 0.8) & (result > 3.5 * error)
    assert count_away_from(discs, certain) <= 1
    assert ndimage.label(certain & discs)[1] >= 48


@pytest.mark.parametrize("method", LEARNING, ids=str)
def test_a_structure_that_the_sample_missed_is_not_erased(method):
    from napari_hush.compute.pipeline.tiles import denoise_part

    learned_from = noisy(30 * soft_cells(128), 10)
    barcode = np.zeros(learned_from.shape, "f4")
    barcode[50:70, 50:70] = 80 * (-1) ** np.arange(20)
    result = denoise_part(plan_for(learned_from, method, noise=10), learned_from + barcode)
    assert (result * barcode).sum() / (barcode * barcode).sum() > 0.9


@pytest.mark.parametrize("method", LEARNING, ids=str)
def test_spots_in_a_volume_keep_their_sum(method):
    random, shape = np.random.default_rng(0), (16, 112, 112)
    planes = np.arange(16)[:, None, None]
    truth = sum(
        3 * spot(shape[1:], centre, 1.3) * np.exp(-((planes - random.uniform(5, 10)) ** 2) / 3.4)
        for centre in np.mgrid[12:112:22, 12:112:22].reshape(2, -1).T
    )
    result, inside = hush.denoise(noisy(truth, 1), method, noise=1), truth > 0.03
    assert result[inside].sum() / truth[inside].sum() == pytest.approx(1, abs=0.08)
