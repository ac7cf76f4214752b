"""The patch mixture, one patch and one class at a time."""

import itertools

import numpy as np
from scipy.stats import multivariate_normal, norm


def patch_basis(bases):
    """A row for each combination of the rows of the bases along Z, Y and X."""
    return np.array([np.einsum("z,y,x->zyx", *rows).ravel() for rows in itertools.product(*bases)])


def corners(shape, side, stride):
    return itertools.product(
        *(
            range(0, n // step * step - size + 1, step)
            for n, size, step in zip(shape, side, stride, strict=True)
        )
    )


def window(corner, side):
    return tuple(slice(at, at + size) for at, size in zip(corner, side, strict=True))


def overlap_add(patches, shape, side):
    """The mean of patches, given by their corners, under a Hann window."""
    z, y, x = (np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in side)
    taper = np.einsum("z,y,x->zyx", z, y, x)
    total = np.zeros(shape)
    weight = np.zeros(shape)
    for corner, patch in patches.items():
        total[window(corner, side)] += taper * patch.reshape(side)
        weight[window(corner, side)] += taper
    return total / np.maximum(weight, 1e-30)


def shares(noisy, brightness, classes, noise):
    """Bayes' rule. A class is (weight, mean, covariance, brightness, its variance)."""
    logs = np.array(
        [
            np.log(weight)
            + multivariate_normal.logpdf(noisy, mean, covariance + noise)
            + norm.logpdf(brightness, level, np.sqrt(spread))
            for weight, mean, covariance, level, spread in classes
        ]
    )
    odds = np.exp(logs - logs.max())
    return odds / odds.sum()


def posterior_mean(noisy, brightness, classes, noise):
    means = [
        mean + covariance @ np.linalg.solve(covariance + noise, noisy - mean)
        for _, mean, covariance, _, _ in classes
    ]
    return shares(noisy, brightness, classes, noise) @ np.array(means)
