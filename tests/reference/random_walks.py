"""The densities of steps, and the particle filter for one pixel with plain lists of positions."""

import functools
import itertools

import numpy as np
from scipy import ndimage, spatial, special

from .basics import mix, uniform


def ball(radius, shape):
    """The shifts of at most `radius` and a quarter that fit into an image of `shape`."""
    sides = [range(-min(round(radius), n - 1), min(round(radius), n - 1) + 1) for n in shape]
    return [shift for shift in itertools.product(*sides) if np.linalg.norm(shift) <= radius + 0.25]


def features(values):
    """The mean over 3 × 3 (× 3) pixels, and the deviation from it."""
    size = [min(n, 3) for n in values.shape]
    mean = ndimage.uniform_filter(values, size, mode="mirror")
    return mean, np.sqrt(ndimage.uniform_filter((values - mean) ** 2, size, mode="mirror"))


def _smoothed(values, points, bandwidth):
    """Along the first axis, the Gaussian-weighted mean around each of `points`."""
    squares = spatial.distance.cdist(points, points, "sqeuclidean")
    weights = np.exp(-squares / (2 * bandwidth**2))
    return np.array([np.average(values, axis=0, weights=row) for row in weights])


def step_densities(values, moves):
    """(Z, Y, X, move): how often a move from pixels of this class ends on one that looks alike.

    `values` are in deviations of the noise. A class is one of 16 means and one of 8 deviations.
    """
    mean, deviation = features(values)
    rows, columns = (
        np.searchsorted(np.quantile(each, np.arange(1, bins) / bins) + 7e-4, each)
        for each, bins in ((mean, 16), (deviation, 8))
    )
    classes = rows * 8 + columns
    alike, seen = np.zeros((2, 16 * 8, len(moves)))
    for pixel, (m, move) in itertools.product(np.ndindex(values.shape), enumerate(moves)):
        end = tuple(at + by for at, by in zip(pixel, move, strict=True))
        if all(0 <= at < n for at, n in zip(end, values.shape, strict=True)):
            seen[classes[pixel], m] += 1
            alike[classes[pixel], m] += (
                abs(mean[end] - mean[pixel]) < 0.6 and abs(deviation[end] - deviation[pixel]) < 0.2
            )
    alike, seen = (_smoothed(counts, list(np.ndindex(16, 8)), 0.7) for counts in (alike, seen))
    shares = _smoothed(((alike + 0.1) / (seen + 1)).T, moves, 0.5).T
    return (shares / shares.sum(axis=1, keepdims=True))[classes]


def draw(density, u):
    """The move at the quantile `u`, which is rounded to the middle of one of 256 or more parts."""
    parts = max(256, 8 * len(density))
    return np.searchsorted(np.cumsum(density), (int(u * (parts - 0.001)) + 0.5) / parts)


def _resampled(walks, weights, key, t):
    """Systematically, if fewer than four fifths of the particles are effective."""
    count = len(walks)
    if 1 / (weights**2).sum() >= 0.8 * count:
        return walks, weights
    points = (np.arange(count) + (mix(key, t) + 0.5) / 2**32) / count
    return [list(walks[m]) for m in np.searchsorted(np.cumsum(weights), points)], np.ones(count)


def published_estimate(pixel, key, values, radii, step, particles, steps, sigma_g, sigma_v):
    """Sections 4.1 and 4.2 as they are printed, with weights that sum to 1."""
    mirrored = np.pad(values, [(r, r) for r in radii], "reflect")

    def patch(position):
        return mirrored[*(slice(at, at + 2 * r + 1) for at, r in zip(position, radii, strict=True))]

    @functools.cache
    def d_sim(position):
        return np.mean((patch(pixel) - patch(position)) ** 2)

    walks = [[pixel] for _ in range(particles)]
    weights = np.ones(particles)
    for t in range(steps):
        exponents = np.empty(particles)
        for m, walk in enumerate(walks):
            walk.append(step(walk[-1], uniform(key, t * particles + m)))
            d_intra = sum((values[position] - values[pixel]) ** 2 for position in walk) / (t + 1)
            exponents[m] = d_sim(walk[-1]) / (2 * sigma_g**2) + d_intra / (2 * sigma_v**2)
        weights = special.softmax(special.xlogy(1, weights) - exponents)
        if t < steps - 1:
            walks, weights = _resampled(walks, weights, key, t)
    along = [
        np.average([values[position] for position in walk], weights=list(map(d_sim, walk)))
        if any(map(d_sim, walk))
        else values[pixel]
        for walk in walks
    ]
    return np.average(along, weights=weights)


def estimate(pixel, key, values, means, log_similarity, step, particles, steps, sigma_v, own):
    """`step(position, u)` moves a particle; `log_similarity(position)` compares it with `pixel`."""
    walks = [[pixel] for _ in range(particles)]
    weights = np.ones(particles)
    for t in range(steps):
        for m, walk in enumerate(walks):
            walk.append(step(walk[-1], uniform(key, t * particles + m)))
            intra = np.mean([(means[position] - means[pixel]) ** 2 for position in walk[1:]])
            log = log_similarity(walk[-1]) - intra / (2 * sigma_v**2)
            weights[m] *= max(np.exp(log), 2.0**-30)
        weights /= weights.sum()
        if t < steps - 1:
            walks, weights = _resampled(walks, weights, key, t)
    along = [
        np.average(
            [values[position] for position in walk],
            weights=[own] + [np.exp(log_similarity(position)) for position in walk[1:]],
        )
        for walk in walks
    ]
    return np.average(along, weights=weights)
