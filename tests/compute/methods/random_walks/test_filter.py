"""The particle filter and its learned steps."""

import functools

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_hush as hush
from napari_hush.compute.methods.random_walks.learning import local_features
from napari_hush.compute.pipeline.plan import Plan
from reference import basics, nl_means, random_walks
from support import noisy


def fit(image, method):
    """The fitted filter, the image as that sees it, and each pixel's class."""
    channel = Plan(image, method, noise=10).channels[0]
    values = channel.stabilisers[0].forward(image.reshape(-1, *image.shape[-2:]))
    features = local_features(values, channel.filter.feature_radii)
    return channel.filter, values.astype(float), channel.filter.model.classify(*features)


@pytest.mark.parametrize(
    ("shape", "particles", "steps"), [((1, 12, 14), 11, 4), ((1, 8, 9), 1, 1), ((5, 6, 6), 18, 3)]
)
def test_it_matches_a_plain_filter_fed_the_same_draws(shape, particles, steps):
    image = noisy(100 + 40 * (np.indices(shape).sum(0) > 9), 10)
    method = hush.RandomWalks(particles=particles, steps=steps, sigma_g=12, sigma_v=20, seed=5)
    fitted, values, classes = fit(image, method)
    near = (int(shape[0] > 1), 1, 1)
    blur = basics.gaussian(0.45, near)
    radii = (2, 2, 2) if shape[0] > 1 else (0, 3, 3)
    patch = basics.gaussian(0.6 * radii[2], radii)
    guide = nl_means.patches(ndimage.correlate(values, blur, mode="mirror")[None], patch.shape)[0]
    means = ndimage.uniform_filter(values, np.multiply(near, 2) + 1, mode="mirror")
    covariance = np.pad(signal.correlate(blur, blur), 12)
    middle = np.array(covariance.shape) // 2
    window = set(map(tuple, fitted.places.tolist()))

    @functools.cache
    def log_similarity(pixel, place):
        if place == pixel:
            return np.log(0.35)
        noise = 2 * (covariance[*middle] - covariance[*(middle + place - pixel)])
        distance = (patch * (guide[pixel] - guide[place]) ** 2).sum() - 1.2 * noise
        return max(-max(distance, 0) / (2 * 1.2**2), -30 * np.log(2))

    def step(pixel, place, u):
        draws = fitted.draws[classes[place]]
        target = place + fitted.model.moves[draws[int(u * (len(draws) - 0.001))]]
        allowed = (target >= 0).all() and (target < shape).all() and tuple(target - pixel) in window
        return tuple(target.tolist()) if allowed else place

    expected = np.empty(shape)
    for pixel in np.ndindex(shape):
        key = basics.mix(basics.mix(hash((5, pixel[0])) % 2**32, pixel[1]), pixel[2])
        rules = functools.partial(log_similarity, pixel), functools.partial(step, pixel)
        expected[pixel] = random_walks.estimate(
            pixel, key, image, means, *rules, particles, steps, 2, 0.35
        )
    # Rounding may tip a resampling.
    assert (np.abs(hush.denoise(image, method, noise=10) - expected) < 0.01).mean() > 0.98


@pytest.mark.parametrize("axis", [1, 2])
@pytest.mark.parametrize("structure", ["stripes", "edge"])
def test_learned_steps_follow_the_structure(structure, axis):
    across = np.indices((1, 96, 96))[axis]
    clean = 60 * np.sin(across / 2) if structure == "stripes" else 100 * (across > 47)
    where = across >= 0 if structure == "stripes" else np.abs(across - 47.5) < 1
    shares = []
    for learn in (True, False):
        fitted, _, classes = fit(noisy(clean, 10), hush.RandomWalks(learn_steps=learn))
        shares.append((fitted.model.moves[fitted.draws[classes[where]], axis] == 0).mean())
    assert shares[0] > 1.7 * shares[1]


def test_the_seed_decides_the_walks(clean):
    a, b, c = (hush.denoise(noisy(clean, 10), hush.RandomWalks(seed=s)) for s in (1, 1, 2))
    assert np.array_equal(a, b) and not np.array_equal(a, c)
