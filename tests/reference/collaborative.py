"""Joint estimates of one group of patches: (members, Z, Y, X)."""

import numpy as np
from scipy.fft import dct


def cosines(size):
    return dct(np.eye(size), norm="ortho", axis=0)


def haar(size):
    rows = [np.ones(size)]
    for width in (2**k for k in range(1, size.bit_length())):
        for start in range(0, size, width):
            rows.append(np.zeros(size))
            rows[-1][start : start + width] = np.repeat([1, -1], width // 2)
    return np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True)


def threshold(group, basis, limit):
    """The patches after hard thresholding under unit noise, and their weights."""
    matrices = [haar(len(group)), *map(basis, group.shape[1:])]
    spectrum = np.einsum("ak,bz,cy,dx,kzyx->abcd", *matrices, group, optimize=True)
    keep = np.abs(spectrum) > limit
    keep[0, 0, 0, 0] = True
    patches = np.einsum("ak,bz,cy,dx,abcd->kzyx", *matrices, spectrum * keep, optimize=True)
    return patches, np.full(len(group), 1 / keep.sum())


def ridge(guide, noisy, covariance):
    """(I - N (X X' + N)**-1) Y around the guide's patch means, and the patches' weights."""
    x, y = guide.reshape(len(guide), -1), noisy.reshape(len(guide), -1)
    means, n = x.mean(axis=1, keepdims=True), covariance * x.shape[1]
    theta = np.eye(len(x)) - n @ np.linalg.inv((x - means) @ (x - means).T + n)
    patches = theta @ (y - means) + means
    return patches.reshape(guide.shape), 1 / ((theta**2).sum(axis=1) + 0.2 / len(x))
