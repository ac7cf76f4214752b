"""Small movies with a known truth, as (frames, Y, X)."""

import numpy as np
from scipy import ndimage

SIGMA = 10


def texture(shape, seed=0, width=1.5):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
    return 100 + 20 * field / field.std()


def still(count, shape=(48, 48), seed=0):
    return np.stack([texture(shape, seed)] * count)


def unrelated(count):
    return np.stack([texture((48, 48), seed) for seed in range(10, 10 + count)])


def drifting(count, shape=(64, 64), step=(1, 2)):
    scene = texture((shape[0] + step[0] * count, shape[1] + step[1] * count))
    return np.stack(
        [scene[step[0] * t :, step[1] * t :][: shape[0], : shape[1]] for t in range(count)]
    )


def spot(shape, y, x, width=1.5):
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / (2 * width**2))


def particles(count, step, side=64):
    """Spots of 25 photons on a background of 1, each on a random walk of its own."""
    random = np.random.default_rng(0)
    walks = random.uniform(0, side, (16, 2)) + random.normal(0, step, (count, 16, 2)).cumsum(axis=0)
    return np.array([1 + 25 * sum(spot((side, side), *at) for at in own % side) for own in walks])


def noisy(truth, sigma=SIGMA, seed=1):
    return (truth + sigma * np.random.default_rng(seed).standard_normal(truth.shape)).astype("f4")


def errors(result, truth):
    """The root mean square in each frame."""
    return np.sqrt(np.square(result - truth).reshape(len(truth), -1).mean(axis=1))
