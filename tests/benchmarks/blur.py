"""Blur scores under noise, radii and their intervals, and real through-focus series."""

import functools

import numpy as np
import tifffile
from common import fmd, noisy, read, set12, table
from scipy import ndimage, stats
from skimage.measure import blur_effect

import napari_hush as hush
from blur_scenes import SHAPES, equivalent_kernel
from napari_hush.compare import add_blur
from napari_hush.compute.blur.models import convolve

RADII = np.array([0.5, 1, 2, 3, 4, 5, 6, 8, 10])
_MIDDLE = slice(1, 7)
_SMOOTHINGS = (0, 1, 2, 3, 4)  # deviations of a Gaussian that a peer may apply first, in pixels
_INTERVAL_RADII = np.array([1, 2, 3, 4, 6, 8])
_CROP = 256  # pixels along a side


def _score(plane, **options):
    return hush.estimate_blur(plane, **options).score


def _gradient_energy(plane):
    return np.mean(ndimage.sobel(plane, 0) ** 2 + ndimage.sobel(plane, 1) ** 2)


# Each rises with blur.
_OURS = {
    "`estimate_blur`": lambda planes, clean: np.array([_score(plane) for plane in planes]),
    "With a reference": lambda planes, clean: _score(planes, reference=clean),
    "Plain CogACR, Tp = 0.1": lambda planes, clean: _score(planes, edge_fraction=0.1),
}
_PEERS = {
    "scikit-image's `blur_effect`": blur_effect,
    "Variance of the Laplacian": lambda plane: -np.log(ndimage.laplace(plane).var()),
    "Gradient energy (Tenengrad)": lambda plane: -np.log(_gradient_energy(plane)),
    "Kurtosis of the Laplacian": lambda plane: -stats.kurtosis(ndimage.laplace(plane), axis=None),
}


def _smoothed(peer, width, planes, clean=None):
    return np.array([peer(ndimage.gaussian_filter(plane, width)) for plane in planes])


def blur_scores(data):
    images = [_middle(image) for image in set12(data)]
    blurred = [[add_blur(clean, radius) for radius in RADII] for clean in images]
    series = [
        [np.stack([noisy(p, sigma, seed) for seed, p in enumerate(planes)]) for planes in blurred]
        for sigma in (0, 10, 25)
    ]

    def judged(measure):
        """How good the measure is, and its cells."""
        quiet, mild, loud = (np.array(list(map(measure, stacks, images))) for stacks in series)
        quiet, mild = quiet[:, _MIDDLE], mild[:, _MIDDLE]
        rising = [(np.diff(scores) > 0).all(axis=1).sum() for scores in (quiet, mild, loud)]
        shift = np.mean(np.abs(mild - quiet) / np.ptp(quiet, axis=1, keepdims=True))
        ordered = (mild[:, None, :-2] < mild[None, :, 2:])[~np.eye(len(images), dtype=bool)].mean()
        return (sum(rising), ordered - shift), [*rising, f"{shift:.1%}", f"{ordered:.0%}"]

    rows = [[name, "none", *judged(measure)[1]] for name, measure in _OURS.items()]
    for name, peer in _PEERS.items():
        tried = {w: judged(functools.partial(_smoothed, peer, w)) for w in _SMOOTHINGS}
        best = max(tried, key=lambda width: tried[width][0])
        rows.append([name, f"{best} px" if best else "none", *tried[best][1]])
    header = ["Set12", "Smoothing", "Rises, no noise", "At σ = 10", "At σ = 25"]
    return table([*header, "Shift by noise", "Right across images"], rows)


def _middle(image):
    top, left = ((length - _CROP) // 2 for length in image.shape)
    return image[top : top + _CROP, left : left + _CROP].astype(float)


def _intervals(images, sigma, with_reference):
    """The cells of one row. Every plane, the reference too, has noise of its own."""
    found = []
    for number, clean in enumerate(images):
        kernels = [[equivalent_kernel(shape, r) for r in _INTERVAL_RADII] for shape in SHAPES]
        planes = noisy(
            np.array([[convolve(clean, k) for k in row] for row in kernels]), sigma, number
        )
        reference = noisy(clean, sigma, len(images) + number) if with_reference else None
        blur = hush.estimate_blur(planes, axes="TZYX", reference=reference)
        found.append([blur.radius, blur.radius_low, blur.radius_high])
    radius, low, high = np.moveaxis(found, 1, 0)
    inside = ((low <= _INTERVAL_RADII) & (high >= _INTERVAL_RADII)).mean(axis=(0, 2))
    error = np.nanmedian(np.abs(radius - _INTERVAL_RADII), axis=(0, 2))
    cells = (f"{share:.0%} ({px:.2f})" for share, px in zip(inside, error, strict=True))
    return [*cells, np.nanmedian(high - low)]


def blur_radii(data):
    photographs = [_middle(image) for image in set12(data)]
    cells = [_middle(frames[0][1]) for frames in fmd(data).values()]
    colour = (read(path).mean(axis=2) for path in sorted(data.glob("colour/*")))
    others = [
        *map(_middle, colour),
        *(_middle(read(path)) for path in sorted(data.glob("classic/*"))),
    ]
    cases = {
        "Set12, with a reference": (photographs, True),
        "FMD, with a reference": (cells, True),
        "Set12, without": (photographs, False),
        "Other photographs, without": (others, False),
    }
    rows = [
        [name, sigma, *_intervals(images, sigma, with_reference)]
        for name, (images, with_reference) in cases.items()
        for sigma in (2, 10, 25)
    ]
    header = ["Inside the interval (median error, px)", "σ", "Disc", "Gaussian", "Airy"]
    return table([*header, "Median width, px"], rows)


def _planes_off(sharpest, stacks, best):
    """For each level of noise, the mean distance from the best plane; NaN if none is chosen."""
    found = (np.array([sharpest(stack) for stack in seeds], float) for seeds in stacks)
    return [np.abs(planes - best).mean() for planes in found]


def focus(data):
    widefield = tifffile.imread(next((data / "focus_widefield").glob("*.tif")))[:, 1].astype("f4")
    smear = [read(data / f"focus_smear/{z}.bmp").mean(axis=2) for z in range(-9, 10)]
    height, width = np.min([plane.shape for plane in smear], axis=0)
    series = ((widefield, 19), (np.stack([p[:height, :width] for p in smear]), 9))
    ours = {
        "`estimate_blur`": lambda stack: hush.estimate_blur(stack).sharpest,
        "Plain CogACR, Tp = 0.1": lambda stack: _score(stack, edge_fraction=0.1).argmin(),
    }
    rows = {name: [name] for name in (*ours, *list(_PEERS)[:3])}
    for stack, best in series:
        louder = ([noisy(stack, s * np.ptp(stack), seed) for seed in range(3)] for s in (0.1, 0.25))
        off = functools.partial(_planes_off, stacks=[[stack], *louder], best=best)
        for name, row in rows.items():
            finders = [ours[name]] if name in ours else _smoothed_finders(_PEERS[name])
            row.extend(f"{planes:.1f}" for planes in min(map(off, finders), key=sum))
    header = ["Planes from the best", "Nucleus", "10% noise", "25%", "Smear", "10% noise", "25%"]
    return table(header, rows.values())


def _smoothed_finders(peer):
    return [lambda stack, w=width: _smoothed(peer, w, stack).argmin() for width in _SMOOTHINGS]
