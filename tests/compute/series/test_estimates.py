"""What is found in stacks of patches whose truth is known."""

import numpy as np
import pytest

from napari_hush import NoiseModel
from napari_hush.compute.arrays.context import ONE_THREAD
from napari_hush.compute.noise.correlation import Correlation
from napari_hush.compute.series import motion
from napari_hush.compute.series.level import LevelRule
from napari_hush.compute.series.low_rank import estimate as low_rank
from napari_hush.compute.series.low_rank.shrinkage import smoothed
from napari_hush.compute.series.pattern import PatchPowers
from napari_hush.compute.series.spectra import PatchSpectrum
from support import movies

SPECTRUM = PatchSpectrum.of((1, 16, 16), Correlation.of(NoiseModel("gaussian", 1)))
FRAMES = 40


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype("f4")


def of_rank(rank):
    return 5 * (
        normal(20, 1, 256, seed=1)
        + normal(20, FRAMES, rank, seed=2) @ normal(20, rank, 256, seed=3)
    )


def estimate(stacks, measured=False):
    return low_rank.estimate(stacks, slice(None), SPECTRUM, LevelRule(measured))


@pytest.mark.parametrize("rank", [0, 1, 4, 60])
def test_the_noise_that_is_left_is_as_stated(rank):
    truth = of_rank(rank)
    found = estimate(truth + normal(*truth.shape))
    assert found.shares.mean() == pytest.approx(min((rank + 1) / FRAMES, 1), rel=0.1)
    # The time courses have an error too, of 1 / 256 each.
    assert np.mean((found.values - truth) ** 2) == pytest.approx(found.shares.mean(), rel=0.25)


@pytest.mark.parametrize("sigma", [0.3, 1, 1.8])
@pytest.mark.parametrize("missing", [0, 0.4])
def test_the_level_is_measured_beneath_changing_detail(sigma, missing):
    stacks = of_rank(3) + sigma * normal(20, FRAMES, 256)
    stacks[..., : int(256 * missing)] = np.nan
    assert np.median(estimate(stacks, measured=True).levels) == pytest.approx(sigma**2, rel=0.1)
    assert (estimate(stacks).levels == 1).all()


def test_traces_keep_their_steps_and_spikes():
    truth = np.zeros((50, 64), "f4")
    truth[:, 20:] = 15 * np.exp(-np.arange(44) / 8)
    truth[:, 8] = 20
    result = smoothed(truth + normal(50, 64))
    assert np.std(result - truth) < 0.7
    np.testing.assert_allclose(
        result.mean(axis=0)[[7, 8, 19, 20]], truth[0, [7, 8, 19, 20]], atol=0.8
    )


def test_traces_that_change_in_every_frame_are_left():
    truth, noise = 3 * normal(50, 64, seed=1), normal(50, 64)
    assert np.std(smoothed(truth + noise) - truth) < 1


@pytest.mark.parametrize(("pattern", "specimen"), [(0, 0), (0.1, 0), (0.1, 0.2), (0, 1)])
def test_a_pattern_is_told_from_a_still_specimen(pattern, specimen):
    fixed = pattern**0.5 * normal(128, 128, seed=1) + specimen * movies.texture((128, 128), 2) / 20
    clip = (fixed + normal(20, 1, 128, 128)).astype("f4")
    assert PatchPowers.of([clip], SPECTRUM).pattern_variance() == pytest.approx(pattern, abs=0.02)


def test_noise_that_is_coarser_than_its_model_raises_the_spectrum():
    white = normal(6, 1, 128, 128)
    clip = white + 0.5 * np.roll(white, 1, axis=-1)
    powers = np.square(PatchPowers.of([clip], SPECTRUM).measured_spectrum().deviations)
    assert powers.reshape(16, 16).mean(axis=0)[[1, 8, 15]] == pytest.approx([2, 1.25, 1], abs=0.15)


def paths_in(movie):
    centres = np.array([[30.0, 40.0], [48, 48], [60, 35]])
    frames = (movies.noisy(movie) / movies.SIGMA).astype("f4")
    return motion.follow(frames, np.zeros(2, int), np.array([96, 96]), centres, ONE_THREAD)


@pytest.mark.parametrize("step", [(0, 1), (1, 3), (5, 0)])
def test_drift_is_found_to_the_pixel(step):
    paths = paths_in(movies.drifting(9, (96, 96), step))
    assert paths.moving.all()
    np.testing.assert_array_equal(paths.shifts, [np.outer(4 - np.arange(9), step)] * 3)


def test_shaking_is_found_to_the_pixel():
    jolts, scene = (
        np.random.default_rng(0).integers(-3, 4, (9, 2)),
        movies.texture((104, 104), 0, 4),
    )
    paths = paths_in(np.stack([scene[4 + y :, 4 + x :][:96, :96] for y, x in jolts]))
    assert paths.moving.all()
    np.testing.assert_array_equal(paths.shifts, [jolts[4] - jolts] * 3)


def test_noise_and_firing_cells_are_not_followed():
    since = np.arange(12) - np.array([[3], [6], [7]])
    traces = 30 + 150 * np.exp(-since / 4) * (since >= 0)
    cells = np.tensordot(traces.T, [movies.spot((96, 96), y, 45, 4) for y in (24, 48, 72)], 1)
    assert not paths_in(np.zeros((12, 96, 96))).moving.any()
    assert not paths_in(cells).moving.any()
