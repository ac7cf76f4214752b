"""Whether a blind run ever leaves an image worse than it was, or hangs on how it lies.

For a part of the sweep, and the worst cases by name:

    cd tests/benchmarks && python -m noise.harm DATA [--only WORD ...] [--levels 2 5]
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import tifffile
from common import table

import napari_hush as hush

LEVELS = (1, 2, 5, 10, 20)  # per cent of the clean image's range
SHRINKS = (1, 2, 4)
_SIDE, _VOLUME_SIDE, _DEPTH = 128, 64, 8  # of the crops, which are from the middle
_PICTURES = {
    "Photographs": ("set12/*", "classic/*"),
    "Colour photographs": ("colour/*",),
    "Averaged micrographs": ("fmd/gt/*_1.png", "w2s/gt/*", "slow_noise/gt.png", "fluo_16bit/*avg*"),
    "Long exposures, with noise of their own": ("hagen/gt/*",),
}


class Clean(NamedTuple):
    group: str
    name: str
    pixels: np.ndarray
    axes: str


class Trial(NamedTuple):
    gain: float
    group: str
    name: str
    shrink: int
    level: int


def clean_images(data):
    import nibabel
    import pydicom

    for group, patterns in _PICTURES.items():
        for path in (path for pattern in patterns for path in sorted(data.glob(pattern))):
            pixels = iio.imread(path)
            yield Clean(group, str(path.relative_to(data)), pixels, "YXS"[: pixels.ndim])
    for name, axes in (
        ("fluo_3d/xyz_8bit__mitotic_plate_calibrated.tif", "ZYX"),
        ("movies/migration_clean.tif", "TYX"),
        ("movies/calcium_fish_clean.tif", "TYX"),
    ):
        pixels = tifffile.imread(data / name)
        yield Clean("Volumes and movies", name, pixels[:, 0] if pixels.ndim == 4 else pixels, axes)
    for name in ("mri/anatomical.nii", "mri/example4d.nii.gz"):
        pixels = np.asarray(nibabel.load(data / name).dataobj).T
        yield Clean("MRI volumes", name, pixels[0] if pixels.ndim == 4 else pixels, "ZYX")
    name = "mri/emri_small.dcm"
    yield Clean("MRI volumes", name, pydicom.dcmread(data / name).pixel_array, "ZYX")


def shrunk(clean, factor):
    """Binned along Y and X, and cropped."""
    pixels = clean.pixels.astype(float)
    side = _SIDE if clean.axes[0] == "Y" else _VOLUME_SIDE
    for axis, letter in enumerate(clean.axes):
        if letter == "S":
            continue
        step, most = (factor, side) if letter in "YX" else (1, _DEPTH)
        pixels = np.moveaxis(pixels, axis, 0)
        length = min(len(pixels) // step, most)
        start = (len(pixels) - length * step) // 2
        bins = pixels[start : start + length * step].reshape(length, step, *pixels.shape[1:])
        pixels = np.moveaxis(bins.mean(axis=1), 0, axis)
    return pixels


def sweep(data, only=(), levels=LEVELS, method=None):
    for seed, clean in enumerate(clean_images(data)):
        if only and not any(word in clean.name for word in only):
            continue
        for shrink in SHRINKS:
            truth = shrunk(clean, shrink)
            for level in levels:
                random = np.random.default_rng([seed, shrink, level])
                noise = random.normal(0, level / 100 * np.ptp(truth), truth.shape)
                with warnings.catch_warnings(action="ignore", category=hush.NoiseWarning):
                    result = hush.denoise(truth + noise, method, axes=clean.axes, threads=1)
                gain = 10 * np.log10(np.mean(noise**2) / np.mean((result - truth) ** 2))
                yield Trial(gain, clean.group, clean.name, shrink, level)


def _worst(trials):
    levels = sorted({trial.level for trial in trials})
    rows = [
        [group, *(min(t.gain for t in trials if (t.group, t.level) == (group, n)) for n in levels)]
        for group in dict.fromkeys(trial.group for trial in trials)
    ]
    return table(["Worst gain in dB, with noise of", *(f"{level}%" for level in levels)], rows)


def no_harm(data):
    return _worst(list(sweep(data)))


def moves(data):
    """For each picture, how far its estimate moves, and the estimate."""
    for clean in clean_images(data):
        if clean.axes == "YX":
            image = clean.pixels
            turned = (image[::-1], image[:, ::-1], image.T, image[3:, 5:], image[:-2, 1:-4])
            sigma = hush.estimate_noise(image).sigma
            yield clean.name, max(abs(hush.estimate_noise(t).sigma - sigma) for t in turned), sigma


def noise_steadiness(data):
    found = list(moves(data))
    beyond = [move / sigma for _, move, sigma in found if move >= 0.5]
    rows = [
        ["Clean grey pictures", len(found)],
        ["Moved by half a grey level or more", len(beyond)],
        ["The largest move among those", f"{max(beyond, default=0):.1%}"],
    ]
    return table(["Flipped, transposed and cropped", ""], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", default=(), help="words in the files' paths")
    parser.add_argument("--levels", nargs="+", type=int, default=LEVELS, help="in per cent")
    parser.add_argument("--method", help="a class such as NLMeans; by default that of denoise")
    arguments = parser.parse_args()
    chosen = arguments.method and getattr(hush, arguments.method)()
    results = list(sweep(arguments.data, arguments.only, arguments.levels, chosen))
    print(_worst(results), end="\n\n")
    for trial in sorted(results)[:20]:
        print(f"{trial.gain:6.2f} dB  {trial.name}, shrunk {trial.shrink}x, noise {trial.level}%")
