"""What the benchmarks share: data, timing and Markdown tables."""

import statistics
import sys
import time
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.experiments import phantoms

# For the tests' own tools, and the generators of scenes.
sys.path += [str(Path(__file__).parents[2] / folder) for folder in ("tests", "scripts")]

THREADS = 2
METHODS = {
    "Auto": hush.Auto(),
    "PatchMixture": hush.PatchMixture(),
    "Collaborative": hush.Collaborative(),
    "NLMeans": hush.NLMeans(),
    "WaveletMRF": hush.WaveletMRF(),
    "RandomWalks": hush.RandomWalks(),
}


def read(path):
    return iio.imread(path).astype(np.float32)


def set12(data):
    return [read(path) for path in sorted((data / "set12").glob("*.png"))]


def fmd(data):
    """Each scene's (raw, ground truth) frames."""
    scenes = {}
    for path in sorted((data / "fmd/raw").glob("*.png")):
        pair = iio.imread(path), read(data / "fmd/gt" / path.name)
        scenes.setdefault(path.stem.rpartition("_")[0], []).append(pair)
    return scenes


def volume(shape):
    count = np.prod(shape) // 36000
    return 200 * (phantoms.nuclei(shape, count) + 0.6 * phantoms.filaments(shape, 2 * count))


def psnr(result, clean):
    return 10 * np.log10(255**2 / np.mean((np.asarray(result, float) - clean) ** 2))


def noisy(clean, sigma, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def mean_psnr(denoiser, images, sigma):
    return np.mean([psnr(denoiser(noisy(c, sigma, seed)), c) for seed, c in enumerate(images)])


def ours(method, noise=None, **options):
    return lambda image: hush.denoise(image, method, noise=noise, threads=THREADS, **options)


def best_gaussian(raw, clean):
    widths = np.arange(0.6, 3.3, 0.1)
    return max(psnr(ndimage.gaussian_filter(raw.astype("f4"), w), clean) for w in widths)


def seconds(*calls, rounds=5, warm=True):
    """Median times. The calls take turns, so that a busy moment of the machine hits all alike."""
    times = [[] for _ in calls]
    for _ in range(rounds + warm):
        for own, call in zip(times, calls, strict=True):
            time.sleep(0.05)  # a peer's idle threads spin for a moment
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[warm:]) for own in times]


def table(header, rows):
    def line(cells):
        texts = (f"{c:.2f}" if isinstance(c, float | np.floating) else str(c) for c in cells)
        return f"| {' | '.join(texts)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])
