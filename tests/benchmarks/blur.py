"""Blur scores under noise, radii, and real through-focus series."""

import numpy as np
import tifffile
from common import noisy, read, set12, table
from scipy import ndimage, stats
from skimage.measure import blur_effect

import napari_hush as hush
from napari_hush.compare import add_blur

RADII = np.array([0.5, 1, 2, 3, 4, 5, 6, 8, 10])
_MIDDLE = slice(1, 7)


def _each(measure):
    return lambda planes, clean: np.array([measure(plane) for plane in planes])


def _score(plane, **options):
    return hush.estimate_blur(plane, **options).score


# Each rises with blur.
_MEASURES = {
    "estimate_blur": _each(_score),
    "with a reference": lambda planes, clean: _score(planes, reference=clean),
    "plain CogACR, Tp = 0.1": lambda planes, clean: _score(planes, edge_fraction=0.1),
    "kurtosis": _each(lambda plane: -stats.kurtosis(plane, axis=None)),
    "blur_effect": _each(blur_effect),
    "variance of the Laplacian": _each(lambda plane: -np.log(ndimage.laplace(plane).var())),
}


def _series(clean, sigma):
    return np.stack([noisy(add_blur(clean, r), sigma, seed) for seed, r in enumerate(RADII)])


def blur_scores(data):
    images = set12(data)
    series = {sigma: [_series(clean, sigma) for clean in images] for sigma in (0, 10, 25)}
    rows = []
    for name, measure in _MEASURES.items():
        quiet, mild, loud = (
            np.array(list(map(measure, stacks, images))) for stacks in series.values()
        )
        rising = [
            (np.diff(s) > 0).all(axis=1).sum() for s in (quiet[:, _MIDDLE], mild[:, _MIDDLE], loud)
        ]
        shift = np.abs(mild - quiet)[:, _MIDDLE] / np.ptp(quiet[:, _MIDDLE], axis=1, keepdims=True)
        rows.append([name, *rising, f"{shift.mean():.1%}", f"{shift.max():.1%}"])
    header = [
        "Set12",
        "Rises, r = 1…6",
        "at σ = 10",
        "r = 0.5…10 at σ = 25",
        "Mean shift from σ = 10",
        "Largest",
    ]
    radii = []
    for name, references in (("With a reference", images), ("Without", [None] * len(images))):
        found = [
            hush.estimate_blur(s[_MIDDLE], reference=r)
            for s, r in zip(series[10], references, strict=True)
        ]
        truth = RADII[_MIDDLE]
        inside = np.mean([(b.radius_low <= truth) & (truth <= b.radius_high) for b in found])
        radii.append([name, np.median([abs(b.radius - truth) for b in found]), f"{inside:.0%}"])
    radius_header = ["Radius, σ = 10", "Median error, px", "Inside the interval"]
    return f"{table(header, rows)}\n\n{table(radius_header, radii)}"


def focus(data):
    widefield = tifffile.imread(next((data / "focus_widefield").glob("*.tif")))[:, 1].astype("f4")
    smear = [read(data / f"focus_smear/{z}.bmp").mean(axis=2) for z in range(-9, 10)]
    height, width = np.min([plane.shape for plane in smear], axis=0)
    stacks = {
        "Widefield nucleus": (widefield, 19),
        "Smear": (np.stack([p[:height, :width] for p in smear]), 9),
    }
    rows = []
    for name, (stack, best) in stacks.items():
        row = [name]
        for share in (0, 0.1, 0.25):
            found = (
                hush.estimate_blur(noisy(stack, share * np.ptp(stack), seed)).sharpest
                for seed in range(5)
            )
            row.append(", ".join("none" if z is None else str(z - best) for z in found))
        rows.append(row)
    return table(
        ["Planes from the best, five seeds", "As it is", "Noise of 10% of the range", "25%"], rows
    )
