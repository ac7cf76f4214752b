"""Noise that one level and two pixels of correlation cannot describe, and the estimate's time."""

import warnings

import imageio.v3 as iio
import numpy as np
from common import seconds, table
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.noise.level_map import LevelMap
from support.scenes import SPECTRA, autocorrelation, blobs, coloured, gain, head, magnitude, radius

_SIDE = 256
_EVERYWHERE = np.s_[...]


def _cases():
    """The name, the noisy image, the truth, the true model, and where the gain is measured."""
    random, cells, tissue = np.random.default_rng(0), blobs(_SIDE), head(_SIDE)
    photons = hush.NoiseModel("poisson-gaussian", gain=1)
    for mean in (0.03, 0.1, 0.5):
        clean = cells * (mean / cells.mean())
        yield f"Photon counts of mean {mean}", random.poisson(clean), clean, photons, _EVERYWHERE

    def mapped(factors):
        return LevelMap((1, 1, _SIDE, _SIDE), plane=factors.tolist())

    rise = 1 + 2 * np.exp(-(radius(_SIDE) ** 2) / 0.15)
    model, middle = hush.NoiseModel("rician", 15, level_map=mapped(rise)), radius(_SIDE) < 0.22
    yield "Parallel MRI, in the middle", magnitude(tissue, 15 * rise), tissue, model, middle

    light, clean = 1 / (1 + 2 * radius(_SIDE) ** 2), 10 + 40 * cells
    model = hush.NoiseModel("poisson-gaussian", gain=1, level_map=mapped(light**-0.5))
    yield "Flat-field corrected", random.poisson(clean * light) / light, clean, model, _EVERYWHERE

    band = autocorrelation(coloured((1024, 1024), "zero-filled"), 32)
    model = hush.NoiseModel("rician", 25, correlation=band)
    image = magnitude(tissue, 25, spectrum="zero-filled")
    yield "Zero-filled MRI, in tissue", image, tissue, model, tissue > 200

    for name in [name for name in SPECTRA if name not in ("white", "zero-filled")]:
        correlation = autocorrelation(coloured((1024, 1024), name), 16)
        model, clean = hush.NoiseModel(sigma=20, correlation=correlation), 120 * cells
        yield (
            f"Spectrum: {name}",
            clean + 20 * coloured(clean.shape, name),
            clean,
            model,
            _EVERYWHERE,
        )


def noise_detectors(data):
    rows = []
    for name, image, clean, model, part in _cases():
        named = "rician" if model.kind == "rician" else None
        results = (hush.denoise(image, noise=noise, threads=1) for noise in (named, model))
        rows.append([name, *(gain(image[part], result[part], clean[part]) for result in results)])
    return table(["Gain of the default in dB", "Blind", "With the true model"], rows)


def _fitted_psnr(result, truth):
    """After the best gain and offset, in which a real frame and its average differ."""
    line = np.polynomial.Polynomial.fit(result.ravel().astype(float), truth.ravel(), 1)
    return 10 * np.log10(255**2 / np.mean((line(result) - truth) ** 2))


def real_slow_noise(data):
    raw, truth = (iio.imread(data / f"slow_noise/{name}.png") for name in ("raw", "gt"))
    blurs = (ndimage.gaussian_filter(raw.astype(float), width) for width in np.arange(1, 4.1, 0.25))
    with warnings.catch_warnings(action="ignore", category=hush.NoiseWarning):
        ours = [hush.denoise(raw, method, threads=1) for method in (hush.Collaborative(), None)]
    row = [
        _fitted_psnr(raw, truth),
        max(_fitted_psnr(blurred, truth) for blurred in blurs),
        *(_fitted_psnr(result, truth) for result in ours),
    ]
    return table(["", "Raw", "Best Gaussian blur", "Collaborative", "Default"], [["dB", *row]])


def noise_estimate_time(data):
    def noisy(shape, spectrum="white"):
        return (100 * blobs(512) + 10 * coloured(shape, spectrum)).astype("f4")

    plane, frames = noisy((512, 512)), noisy((4, 512, 512))
    images = {
        "512²": (plane, "YX"),
        "512², correlated": (noisy((512, 512), "CT kernel"), "YX"),
        "512², colour": (np.moveaxis(frames[:3], 0, -1), "YXS"),
        "8192²": (np.tile(plane, (16, 16)), "YX"),
        "256 × 512², a volume": (np.tile(frames, (64, 1, 1)), "ZYX"),
        "256 × 512², a movie": (np.tile(frames, (64, 1, 1)), "TYX"),
    }
    calls = [lambda i=i, a=a: hush.estimate_noise(i, axes=a) for i, a in images.values()]
    return table(["Image", "Seconds"], zip(images, seconds(*calls), strict=True))
