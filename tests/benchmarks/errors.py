"""The error that the default claims, against the error that it makes."""

import numpy as np
from common import THREADS, fmd, table
from scipy import ndimage

import napari_hush as hush

_PHOTONS = (1, 4, 16)  # on average, in a pixel


def _truths(data):
    """Real micrographs. Binning all but removes the noise that is left in their means."""
    for name, pairs in fmd(data).items():
        yield name, pairs[0][1].reshape(256, 2, 256, 2).mean(axis=(1, 3))


def _figures(scene, photons):
    truth = photons * scene / scene.mean()
    counts = np.random.default_rng(0).poisson(truth).astype(np.uint16)
    result, claimed = hush.denoise(counts, return_error=True, threads=THREADS)
    made = result - truth
    in_regions = ndimage.uniform_filter(made, 10)
    return (
        np.sqrt(np.mean(claimed**2) / np.mean(made**2)),
        np.mean(abs(made) < 2 * claimed),
        np.sqrt(np.mean(in_regions**2) / np.mean(claimed**2)),
    )


def error_map(data):
    rows = []
    for photons in _PHOTONS:
        ratios, shares, of_regions = np.array([_figures(s, photons) for _, s in _truths(data)]).T
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        rows.append([photons, spread, f"{shares.mean():.0%}", of_regions.mean()])
    header = [
        "Photons in a pixel",
        "Stated error ÷ true error",
        "Pixels within twice the stated error",
        "Error of a mean of 10 × 10 pixels ÷ stated error",
    ]
    return table(header, rows)
