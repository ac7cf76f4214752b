"""A second recording judges a result as the truth would."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_hush as hush
from napari_hush import compare
from napari_hush.compute.experiments.repeats import Recordings
from support import noisy

SCENE = ndimage.gaussian_filter(data.camera().astype(float), 1)[80:336, 160:416]
METHODS = {"quick": hush.NLMeans()}


def recordings(first, second):
    planes = [np.atleast_3d(each).astype(float) for each in (first, second)]
    return Recordings(*planes, [np.zeros(each.shape, bool) for each in planes])


def true_gain(raw, result):
    return 10 * np.log10(np.mean((raw - SCENE) ** 2) / np.mean((result - SCENE) ** 2))


@pytest.mark.parametrize(
    ("shift", "gain"), [((0, 0), 1), ((7, -3), 1), ((-2.4, 0.5), 1), ((0, 0), 0.9)]
)
def test_each_gain_is_the_truths(shift, gain):
    """One pair of this size misses by 0.1 dB by chance, so the mean of three is judged."""
    misses = []
    for seed in (1, 3, 5):
        first = noisy(SCENE, 7, seed)
        second = gain * noisy(ndimage.shift(SCENE, shift, mode="reflect"), 7, seed + 1) + 5
        found = compare.compare_methods(first, METHODS, repeat=second)
        misses.append([r["gain"] - true_gain(first, found.results[r["name"]]) for r in found.rows])
    assert np.abs(np.mean(misses, axis=0)).max() < 0.2
    assert found.resolution > found.rows[0]["resolution"] >= 2


def test_the_best_strength_makes_up_for_a_wrong_level():
    first, second = noisy(SCENE, 20, 1), noisy(SCENE, 20, 2)
    row = compare.compare_methods(first, METHODS, repeat=second, noise=13).rows[0]
    strengths = np.arange(1, 2.3, 0.1)
    gains = [
        true_gain(first, hush.denoise(first, hush.NLMeans(), noise=13, strength=s))
        for s in strengths
    ]
    assert row["best_strength"] == pytest.approx(strengths[np.argmax(gains)], rel=0.1)


@pytest.mark.parametrize("period", [4, 9])
def test_the_resolution_is_where_the_specimens_spectrum_ends(period):
    radii = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256)] * 2))
    scene = np.fft.ifft2(np.fft.fft2(noisy(np.zeros((256, 256)), 1, 3)) * (radii < 1 / period)).real
    first, second = (np.atleast_3d(noisy(scene, 0.5, seed)) for seed in (1, 2))
    assert recordings(first, second).resolution(first, second) == pytest.approx(period, rel=0.12)


def test_a_pattern_that_both_results_make_up_is_no_resolution():
    scene = ndimage.gaussian_filter(SCENE, 3)
    first, second = (np.atleast_3d(noisy(scene, 20, seed)) for seed in (1, 2))
    invented = np.atleast_3d(noisy(scene, 5, 9))
    assert recordings(first, second).resolution(invented, invented) > 5


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (noisy(SCENE, 20, 1), "a copy"),
        (noisy(ndimage.rotate(SCENE, 1.5, reshape=False, mode="reflect"), 20, 2), "turned"),
        (noisy(np.full(SCENE.shape, 100.0), 20, 2), "same field"),
        (noisy(SCENE, 5, 2), "much noisier"),
        (noisy(SCENE[1:], 20, 2), "has shape"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_second_recording_is_refused(second, cause):
    with pytest.raises(ValueError, match=cause):
        compare.sweep(noisy(SCENE, 20, 1), hush.NLMeans(), "strength", [1], repeat=second)


def test_holes_of_either_recording_do_not_count():
    first, second = noisy(SCENE, 20, 1), noisy(SCENE, 20, 2)
    (whole,) = compare.sweep(first, hush.NLMeans(), "strength", [1], repeat=second).rows
    first[100:104, 30:60] = second[200:204, 130:160] = np.nan
    (holed,) = compare.sweep(first, hush.NLMeans(), "strength", [1], repeat=second).rows
    assert holed["gain"] == pytest.approx(whole["gain"], abs=0.3)


@pytest.mark.parametrize("holed", [0, 1])
def test_a_hole_in_either_recording_is_left_out(holed):
    planes = [np.atleast_3d(noisy(SCENE, 20, seed)) for seed in (1, 2)]
    missing = [np.zeros(planes[0].shape, bool) for _ in planes]
    missing[holed][:64] = True
    planes[holed][:64] = SCENE[:64, :, None]  # filled in, and so without noise
    assert Recordings(*planes, missing).noise == pytest.approx(20, rel=0.02)
