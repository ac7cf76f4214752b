"""Joint estimates of one group of patches: (members, Z, Y, X)."""

import numpy as np
from scipy.fft import dct


def cosines(size):
    return dct(np.eye(size), norm="ortho", axis=0)


def haar(size):
    """The mean, and then the differences from coarse to fine."""
    rows = [np.ones(size)]
    for width in (2**k for k in range(size.bit_length() - 1, 0, -1)):
        for start in range(0, size, width):
            rows.append(np.zeros(size))
            rows[-1][start : start + width] = np.repeat([1, -1], width // 2)
    return np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True)


def threshold(group, basis, deviations, variances):
    """The patches after hard thresholding, and their weights.

    `variances` has a patch's shape, and is the noise in each of its coefficients.
    """
    matrices = [haar(len(group)), *map(basis, group.shape[1:])]
    spectrum = np.einsum("ak,bz,cy,dx,kzyx->abcd", *matrices, group, optimize=True)
    keep = np.abs(spectrum) > deviations * np.sqrt(variances)
    keep[0, 0, 0, 0] = True
    patches = np.einsum("ak,bz,cy,dx,abcd->kzyx", *matrices, spectrum * keep, optimize=True)
    return patches, np.full(len(group), 1 / (keep * variances).sum())


def ridge(guide, noisy, covariance, least_noise):
    """(I - N (X X' + N)**-1) Y around the guide's patch means, and the patches' weights."""
    x = guide.reshape(len(guide), -1)
    y = noisy.reshape(len(guide), -1)
    means = x.mean(axis=1, keepdims=True)
    n = covariance * x.shape[1]
    theta = np.eye(len(x)) - n @ np.linalg.inv((x - means) @ (x - means).T + n)
    patches = theta @ (y - means) + means
    return patches.reshape(guide.shape), 1 / ((theta**2).sum(axis=1) + least_noise / len(x))


def coefficient_variances(patch, basis, correlation):
    """The diagonal of B C B', where `correlation(dz, dy, dx)` gives the noise's covariance C."""
    pixels = np.array(list(np.ndindex(patch)))
    covariance = correlation(*np.moveaxis(pixels[:, None] - pixels, -1, 0))
    transform = np.kron(np.kron(basis(patch[0]), basis(patch[1])), basis(patch[2]))
    return np.diag(transform @ covariance @ transform.T)
