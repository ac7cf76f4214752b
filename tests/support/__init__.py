"""What many tests share."""

import contextlib
import os

import numpy as np


def psnr(result, clean, peak=255):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(result, float) - clean) ** 2))


def link(path, target):
    """A symbolic link, or a hard one where that takes a privilege, as on Windows."""
    with contextlib.suppress(OSError):
        path.symlink_to(target)
    if not path.exists():
        os.link(target, path)


def noisy(clean, sigma, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, sigma, np.shape(clean))).astype("f4")
