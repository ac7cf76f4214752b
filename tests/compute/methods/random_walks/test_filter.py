"""The particle filter and its learned steps."""

import functools

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, signal

import napari_hush as hush
from reference import basics, nl_means, random_walks
from support import noisy, psnr


@pytest.mark.parametrize(
    ("shape", "particles", "steps"), [((1, 12, 14), 11, 4), ((1, 8, 9), 1, 1), ((5, 6, 6), 18, 3)]
)
def test_it_matches_a_plain_filter_fed_the_same_random_numbers(shape, particles, steps):
    image = noisy(100 + 40 * (np.indices(shape).sum(0) > 9), 10)
    values, thick = image.astype(float) / 10, shape[0] > 1
    longest = radius = 2 if thick else 3
    blur = basics.gaussian(0.45, (int(thick), 1, 1))
    patch = basics.gaussian((0.55 if thick else 0.6) * radius, (radius * thick, radius, radius))
    guide = nl_means.patches(ndimage.correlate(values, blur, mode="mirror")[None], patch.shape)[0]
    covariance = np.pad(signal.correlate(blur, blur), 12)
    middle = np.array(covariance.shape) // 2
    window = set(
        random_walks.ball(longest * min(steps, (1.15 if thick else 1.35) * steps**0.5), shape)
    )
    moves = [move for move in random_walks.ball(longest, shape) if any(move)]
    densities, means = random_walks.step_densities(values, moves), random_walks.features(values)[0]

    @functools.cache
    def log_similarity(pixel, position):
        if position == pixel:
            return np.log(0.35)
        noise = 2 * (covariance[*middle] - covariance[*(middle + position - pixel)])
        distance = (patch * (guide[pixel] - guide[position]) ** 2).sum() - 1.2 * noise
        return max(-max(distance, 0) / (2 * 1.2**2), -30 * np.log(2))

    def step(pixel, position, u):
        target = np.add(position, moves[random_walks.draw(densities[position], u)])
        allowed = (target >= 0).all() and (target < shape).all() and tuple(target - pixel) in window
        return tuple(target.tolist()) if allowed else position

    expected = np.empty(shape)
    for pixel in np.ndindex(shape):
        key = basics.mix(basics.mix(hash((5, pixel[0])) % 2**32, pixel[1]), pixel[2])
        rules = functools.partial(log_similarity, pixel), functools.partial(step, pixel)
        expected[pixel] = random_walks.estimate(
            pixel, key, image, means, *rules, particles, steps, sigma_v=2, own=0.35
        )
    method = hush.RandomWalks(particles=particles, steps=steps, sigma_g=12, sigma_v=20, seed=5)
    # Rounding may tip a resampling.
    assert (np.abs(hush.denoise(image, method, noise=10) - expected) < 0.01).mean() > 0.98


@pytest.mark.parametrize(
    ("shape", "radii", "options"),
    [
        ((1, 12, 14), (0, 4, 4), {}),
        ((1, 10, 11), (0, 3, 3), {"patch_radius": 3, "sigma_g": 12, "sigma_v": 30}),
        ((1, 10, 11), (0, 3, 3), {"patch_radius": 3, "sigma_g": 1, "sigma_v": 1}),  # underflow
        ((5, 5, 6), (2, 2, 2), {}),
    ],
)
def test_the_published_weights_match_a_brute_force(shape, radii, options):
    image = noisy(100 + 90 * (np.indices(shape).sum(0) > 9), 10).astype(float)
    moves = [move for move in random_walks.ball(2 if shape[0] > 1 else 3, shape) if any(move)]
    densities = random_walks.step_densities(image / 10, moves)

    def step(position, u):
        target = np.add(position, moves[random_walks.draw(densities[position], u)])
        return (
            tuple(target.tolist()) if (target >= 0).all() and (target < shape).all() else position
        )

    sigmas = {name: options.get(name, 7.5) for name in ("sigma_g", "sigma_v")}
    expected = np.empty(shape)
    for pixel in np.ndindex(shape):
        key = basics.mix(basics.mix(hash((0, pixel[0])) % 2**32, pixel[1]), pixel[2])
        expected[pixel] = random_walks.published_estimate(
            pixel, key, image, radii, step, particles=11, steps=4, **sigmas
        )
    result = hush.denoise(
        image, hush.RandomWalks(weights="paper", particles=11, **options), noise=10
    )
    assert (np.abs(result - expected) < 0.01).mean() > 0.98


@pytest.mark.parametrize("sigma", [None, 0, 1e30])
def test_the_published_weights_leave_a_flat_area_as_it_is(sigma):
    image = np.where(np.indices((12, 60))[1] < 50, 100.0, noisy(np.full((12, 60), 100), 10))
    method = hush.RandomWalks(weights="paper", sigma_g=sigma, sigma_v=sigma)
    result = hush.denoise(image, method, noise=10)
    assert np.isfinite(result).all()
    np.testing.assert_allclose(result[:, :30], 100, rtol=1e-5)


def test_the_published_weights_do_not_depend_on_chunks(clean):
    image, method = noisy(clean[:50, :70], 20), hush.RandomWalks(weights="paper")
    lazy = hush.denoise(da.from_array(image, chunks=(20, 33)), method, noise=20)
    np.testing.assert_allclose(lazy, hush.denoise(image, method, noise=20), atol=1e-3)


@pytest.mark.parametrize("pixel", [(0, 0), (9, 4), (10, 13)])
def test_the_density_of_a_step_matches_plain_counts(clean, pixel):
    image = noisy(clean[40:60, 30:54], 7)
    moves = [move for move in random_walks.ball(3, (1, *image.shape)) if any(move)]
    expected = np.zeros((1, 7, 7))
    densities = random_walks.step_densities(image[None].astype(float) / 7, moves)
    expected[*np.add(moves, (0, 3, 3)).T] = densities[0, *pixel]
    np.testing.assert_allclose(hush.trace_walks(image, pixel, noise=7).density, expected, atol=1e-4)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("structure", ["stripes", "edge"])
def test_learned_steps_follow_the_structure(structure, axis):
    across = np.indices((96, 96))[axis]
    clean = 60 * np.sin(across / 2) if structure == "stripes" else 100 * (across > 47)
    learned, uniform = (
        hush.trace_walks(noisy(clean, 10), (47, 47), hush.RandomWalks(learn_steps=learn), noise=10)
        .density[0]
        .take(3, axis)
        .sum()
        for learn in (True, False)
    )
    assert uniform == pytest.approx(6 / 36)
    assert learned > 1.7 * uniform


def test_the_default_patch_bandwidth_is_about_the_best(clean):
    image = noisy(clean, 20)
    default, *fixed = (
        psnr(hush.denoise(image, hush.RandomWalks(sigma_g=sigma_g), noise=20), clean)
        for sigma_g in (None, 4, 8, 12, 16, 32)
    )
    assert default > max(fixed) - 0.2


def test_the_seed_decides_the_walks(clean):
    a, b, c = (hush.denoise(noisy(clean, 10), hush.RandomWalks(seed=s)) for s in (1, 1, 2))
    assert np.array_equal(a, b) and not np.array_equal(a, c)
