"""The particle filter for one pixel, with each particle as a plain list of places."""

import numpy as np

from .basics import mix, uniform


def estimate(pixel, key, values, means, log_similarity, step, particles, steps, sigma_v, own):
    """`step(place, u)` moves a particle; `log_similarity(place)` compares it with `pixel`."""
    walks, weights = [[pixel] for _ in range(particles)], np.ones(particles)
    for t in range(steps):
        for m, walk in enumerate(walks):
            walk.append(step(walk[-1], uniform(key, t * particles + m)))
            intra = np.mean([(means[place] - means[pixel]) ** 2 for place in walk[1:]])
            log = log_similarity(walk[-1]) - intra / (2 * sigma_v**2)
            weights[m] *= max(np.exp(log), 2.0**-30)
        weights /= weights.sum()
        if 1 / (weights**2).sum() < 0.8 * particles and t < steps - 1:
            points = (np.arange(particles) + (mix(key, t) + 0.5) / 2**32) / particles
            walks = [list(walks[m]) for m in np.searchsorted(np.cumsum(weights), points)]
            weights = np.ones(particles)
    along = [
        np.average(
            [values[place] for place in walk],
            weights=[own] + [np.exp(log_similarity(place)) for place in walk[1:]],
        )
        for walk in walks
    ]
    return np.average(along, weights=weights)
