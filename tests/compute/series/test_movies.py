"""`frames=` gains where frames agree, does no harm where they do not, and ignores chunks."""

import pickle
from concurrent.futures import CancelledError

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_hush as hush
from napari_hush.compute.arrays.context import RunContext
from napari_hush.compute.pipeline.plan import Plan
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.compute.pipeline.tiles import denoise_part
from napari_hush.compute.series.merge import Merger
from napari_hush.compute.series.plan import Series
from napari_hush.records.results import denoising_record
from napari_hush.records.settings import from_document, load_settings, save_settings
from support import movies
from support.movies import SIGMA, errors, noisy
from support.runs import plan_for

METHOD = hush.Collaborative()
QUICK = hush.NLMeans()
COUNTS = hush.NoiseModel("poisson-gaussian", gain=1)


def run(movie, method=METHOD, **options):
    options = {"axes": "TYX", "frames": "auto", "noise": SIGMA, "threads": 1} | options
    return hush.denoise(movie, method, **options)


def error_ratios(truth, movie=None, **options):
    """In each frame, with time over without."""
    movie = noisy(truth) if movie is None else movie
    alone = run(movie, **options | {"frames": 1})
    return errors(run(movie, **options), truth) / errors(alone, truth)


def test_every_method_gains_on_a_still_scene(method):
    assert error_ratios(movies.still(6), method=method).max() < 0.75


@pytest.mark.parametrize("count", [2, 12])
def test_a_still_scene_comes_out_like_its_mean_in_every_frame(count):
    truth = movies.still(count)
    movie = noisy(truth)
    of_mean = hush.denoise(movie.mean(axis=0), METHOD, noise=SIGMA / count**0.5)
    assert errors(run(movie), truth).max() < 1.08 * errors(of_mean[None], truth[:1])


def test_drift_is_followed_to_the_first_and_last_frame():
    assert error_ratios(movies.drifting(12)).max() < 0.65


def test_drift_is_followed_in_volumes():
    scene = movies.texture((4, 50, 60))
    truth = np.stack([scene[:, t : t + 40, 2 * t : 2 * t + 40] for t in range(8)])
    assert error_ratios(truth, axes="TZYX").max() < 0.7


@pytest.mark.parametrize("frames", [3, "auto"])
def test_unrelated_frames_are_no_worse_than_alone(frames):
    truth = movies.unrelated(8)
    assert error_ratios(truth, frames=frames).mean() < 1.012


@pytest.mark.parametrize(("step", "frames"), [(0.5, 3), (0.5, 5), (1, 3), (1, "auto"), (3, "auto")])
def test_jiggling_particles_are_no_worse_than_alone(step, frames):
    truth = movies.particles(12, step)
    counts = np.random.default_rng(0).poisson(truth)
    assert error_ratios(truth, counts, frames=frames, noise=COUNTS).mean() < 1.012


def test_a_fallback_to_single_frames_is_on_record():
    movie = noisy(np.stack([movies.unrelated(8), movies.still(8)]))
    settings = Settings(QUICK, "CTYX", noise=SIGMA, frames="auto")

    def record(part):
        return denoising_record(settings, "movie", Plan(movie[part], settings).report)

    both, first, second = map(record, (slice(2), slice(1), slice(1, 2)))
    assert [each["frame_by_frame"] for each in (both, second)] == [[True, False], None]
    assert from_document(both) == settings
    assert "left out for the 1st channel" in hush.methods_paragraph(both)
    assert "combined" not in hush.methods_paragraph(first)
    assert "left out" not in hush.methods_paragraph(second)


def test_a_still_half_gains_beside_one_that_changes_in_every_frame():
    truth = movies.still(12, (48, 96))
    truth[..., 48:] = movies.unrelated(12)
    together, alone = (run(noisy(truth), frames=n) - truth for n in ("auto", 1))
    assert together[..., :40].std() < 0.6 * alone[..., :40].std()
    assert together[..., 48:].std() < 1.03 * alone[..., 48:].std()


def test_nothing_crosses_a_cut():
    before, after = movies.still(8, seed=2), movies.still(8, seed=3)
    truth = np.concatenate([before, after])
    assert error_ratios(truth).max() < 0.65
    difference = after[0] - before[0]
    ghosts = ((run(noisy(truth)) - truth)[7:9] * difference).sum(axis=(1, 2)) / (
        difference**2
    ).sum()
    assert np.abs(ghosts).max() < 0.03


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_blank_frame_stays_blank_and_spoils_no_other(blank):
    truth = movies.still(8)
    movie = noisy(truth)
    movie[3] = blank
    result = run(movie)
    np.testing.assert_array_equal(result[3], movie[3])
    assert np.delete(errors(result, truth), 3).max() < 1.1 * errors(run(noisy(truth)), truth).max()


def test_holes_stay_where_they_are():
    truth = movies.still(6) / 10
    movie = np.random.default_rng(0).poisson(truth).astype("f4")
    movie[np.random.default_rng(1).random(movie.shape) < 0.02] = np.nan
    movie[:, :9], movie[2, 30, 30] = np.nan, np.inf
    result, measured = run(movie, noise=COUNTS), np.isfinite(movie)
    np.testing.assert_array_equal(result[~measured], movie[~measured])
    assert np.std(result[measured] - truth[measured]) < 0.8


@pytest.mark.parametrize("photons", [0.3, 3, 3000])
def test_bleaching_keeps_each_frames_brightness(photons):
    truth = movies.still(24) * np.geomspace(1, 0.3, 24)[:, None, None] * photons / 100
    counts = np.random.default_rng(0).poisson(truth)
    result = run(counts, noise=COUNTS)
    means = truth.mean(axis=(1, 2))
    assert (np.abs(result.mean(axis=(1, 2)) - means) < 4 * np.sqrt(means) / 48).all()
    assert result.sum() == pytest.approx(counts.sum(), rel=0.002)
    assert (
        errors(result, truth).mean()
        < 0.85 * errors(run(counts, noise=COUNTS, frames=1), truth).mean()
    )


def test_a_flash_stays_in_its_frame():
    truth, flash = movies.still(16), 8 * SIGMA * movies.spot((48, 48), 20, 27)
    movie = noisy(truth)
    flashing = movie.copy()
    flashing[7] += flash
    shares, alone = (
        (run(flashing, frames=n) - run(movie, frames=n))[:, flash > 2].sum(axis=1)
        / flash[flash > 2].sum()
        for n in ("auto", 1)
    )
    assert shares[7] > 0.9 * alone[7]
    assert np.abs(shares[[6, 8]]).max() < 0.08


def test_a_faint_wide_change_stays_in_the_mean_of_its_frame():
    movie = noisy(movies.still(16))
    change = 0.05 * SIGMA * np.resize([1, -1, -1, 1, -1], 16)
    kept = (run(movie + change[:, None, None]) - run(movie)).mean(axis=(1, 2))
    np.testing.assert_allclose(kept, change, rtol=0.1)


def test_a_number_of_frames_is_how_far_a_frame_looks():
    movie = noisy(movies.still(16, (24, 24)))
    changed = movie.copy()
    changed[8] = noisy(movies.still(1, (24, 24)), seed=5)[0]
    first, second = (run(each, frames=5) for each in (movie, changed))
    assert np.flatnonzero(errors(first, second) > 0.01).tolist() == [6, 7, 8, 9, 10]


def test_strength_runs_from_nothing_to_smoother():
    movie = noisy(movies.still(6))
    removed = [np.std(run(movie, strength=s) - movie) for s in (0, 0.1, 0.6, 1, 2)]
    assert removed == sorted(set(removed))
    assert removed[0] == 0 and removed[1] < 0.3


def test_channels_and_the_order_of_axes_do_not_matter():
    channels = [noisy(movies.still(5, (24, 28), seed), seed=seed + 5) for seed in (0, 1)]
    together = run(np.stack(channels).transpose(2, 3, 0, 1), axes="YXCT").transpose(2, 3, 0, 1)
    np.testing.assert_allclose(together, [run(each) for each in channels], atol=1e-3)


def test_colour_gains_and_alpha_stays():
    truth = np.stack([movies.still(6, (32, 32), seed) for seed in range(4)], -1)
    movie = noisy(truth)
    result = run(movie, axes="TYXS")
    np.testing.assert_array_equal(result[..., 3], movie[..., 3])
    assert errors(result[..., :3], truth[..., :3]).max() < 0.3 * SIGMA


@pytest.mark.parametrize("shape", [(3, 5, 5), (4, 1, 40), (1, 20, 20), (3, 2, 9, 9), (3, 5, 3, 4)])
def test_tiny_series(shape):
    movie = noisy(np.full(shape, 100.0))
    result = run(movie, axes="TYX" if len(shape) == 3 else "TZYX")
    assert result.shape == shape and result.std() < 0.6 * movie.std()


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1e10, 0), (0.5, 60000)])
def test_units_do_not_matter(gain, offset):
    movie = noisy(movies.drifting(6, (40, 40))).astype(float)
    result = (run(movie * gain + offset, noise=SIGMA * gain) - offset) / gain
    assert np.std(result - run(movie)) < 0.02 * SIGMA


def test_a_fixed_pattern_is_not_taken_for_the_specimen():
    truth = np.stack([movies.texture((96, 96), width=5)] * 20)
    movie = noisy(truth + noisy(np.zeros((96, 96)), 3, seed=7))
    assert errors(run(movie, noise=None), truth).max() < 1.3


def test_fine_anatomy_is_not_taken_for_noise():
    """In one frame, this specimen looks like noise of twice the real level."""
    truth = np.stack([movies.texture((64, 64), width=0.6)] * 20)
    estimate = hush.NoiseModel("gaussian", 2 * SIGMA, measured=((100, 2 * SIGMA),))
    assert errors(run(noisy(truth), noise=estimate), truth).max() < 0.26 * SIGMA


@pytest.fixture(scope="module")
def wide_counts():
    """Wider than any reach, with motion and holes."""
    counts = np.random.default_rng(0).poisson(movies.drifting(7, (24, 560)) / 10).astype("f4")
    counts[2, 5:9, 270:290] = np.nan
    return counts


def test_tiles_and_threads_do_not_matter(wide_counts, assert_seamless):
    assert_seamless(wide_counts, QUICK, (1, 24, 150), axes="TYX", frames="auto")


def test_tiles_do_not_matter_in_volumes(assert_seamless):
    scene = movies.texture((30, 16, 24))
    movie = noisy(np.stack([scene[..., 2 * t : 2 * t + 16] for t in range(4)]))
    assert_seamless(movie, QUICK, (8, 16, 9), axes="TZYX", frames="auto", noise=SIGMA)


@pytest.fixture
def as_if_long(monkeypatch):
    """The fit merges crops, and keeps no windows that the run could take instead of its own."""
    monkeypatch.setattr(Series, "_is_short", False)


@pytest.mark.usefixtures("as_if_long")
@pytest.mark.parametrize("wrap", [da.from_array, zarr.array])
def test_chunks_do_not_matter(wide_counts, wrap):
    lazy = run(wrap(wide_counts[:5], chunks=(2, 16, 100)), QUICK, frames=3, noise=COUNTS)
    np.testing.assert_array_equal(
        lazy.compute(), run(wide_counts[:5], QUICK, frames=3, noise=COUNTS)
    )


@pytest.mark.usefixtures("as_if_long")
def test_a_long_series_is_the_same_in_chunks_and_in_a_preview():
    movie = noisy(movies.drifting(100, (16, 20), (0, 1)))
    plan = pickle.loads(pickle.dumps(plan_for(movie, QUICK, axes="TYX", frames="auto")))
    whole = denoise_part(plan, movie)
    part = np.s_[49:51, 3:9, 5:20]
    np.testing.assert_array_equal(denoise_part(plan, movie, part), whole[part])
    lazy = run(da.from_array(movie, (7, 16, 20)), QUICK, noise=plan.report.noise)
    np.testing.assert_array_equal(lazy.compute(), whole)


def test_one_frame_of_a_lazy_result_reads_no_more_of_a_longer_series():
    def frames_read(count):
        read = []

        def frame(block_id=None):
            read.append(block_id[0])
            return noisy(np.full((1, 16, 16), 100.0), seed=block_id[0])

        movie = da.map_blocks(frame, chunks=((1,) * count, 16, 16), meta=np.empty((0, 0, 0), "f4"))
        result = run(movie, QUICK)
        read.clear()
        result[100].compute(scheduler="synchronous")
        return len(read)

    assert frames_read(200) == frames_read(1000) == 80


def test_a_window_is_merged_once_and_can_be_cancelled(monkeypatch):
    merge, calls = Merger.merge, []
    monkeypatch.setattr(Merger, "merge", lambda *all: calls.append(all) or merge(*all))
    movie = noisy(movies.still(12, (24, 24)))
    plan = plan_for(movie, METHOD, axes="TYX", frames="auto", noise=SIGMA)
    kept = denoise_part(plan, movie, context=RunContext(3))
    assert len(calls) == 1
    # A plan that was sent to a worker brings no merged frames along.
    sent = pickle.loads(pickle.dumps(plan))
    np.testing.assert_array_equal(denoise_part(sent, movie, context=RunContext(3)), kept)
    assert len(calls) == 2
    with pytest.raises(CancelledError):
        merge(*calls[0][:4], RunContext(2, stop=np.ones(1, np.uint8)))


@pytest.mark.parametrize("frames", [0, 2, -3, 3.0, True, "all"])
def test_bad_frames_are_refused(frames):
    with pytest.raises((ValueError, TypeError), match="odd number of frames"):
        run(np.zeros((4, 8, 8)), frames=frames)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"axes": "ZYX"}, "needs a time axis"),
        ({"method": hush.NLMeans(example=np.zeros((8, 8)))}, "cannot use neighbouring frames"),
    ],
)
def test_what_cannot_use_time_says_so(options, reason):
    with pytest.raises(ValueError, match=reason):
        run(np.zeros((4, 8, 8)), **options)


@pytest.mark.parametrize("frames", [1, np.int64(5), "auto"])
def test_settings_keep_the_frames(frames, tmp_path):
    save_settings(Settings(METHOD, frames=frames), tmp_path / "settings.json")
    assert load_settings(tmp_path / "settings.json").frames == frames


def test_the_default_keeps_fine_anatomy_that_every_frame_shows():
    truth = np.stack([noisy(np.full((64, 64), 100.0), 3 * SIGMA, seed=9)] * 12)
    assert errors(hush.denoise(noisy(truth), axes="TYX"), truth).max() < 0.45 * SIGMA


def test_neighbouring_frames_are_the_default_wherever_they_can_be_used():
    movie = noisy(movies.still(5, (24, 24)))
    np.testing.assert_array_equal(
        hush.denoise(movie, QUICK, axes="TYX"), run(movie, QUICK, noise=None)
    )
    formula = hush.NLMeans(weights="paper", h=10)
    np.testing.assert_array_equal(
        hush.denoise(movie, formula, axes="TYX"), hush.denoise(movie, formula, axes="TYX", frames=1)
    )
