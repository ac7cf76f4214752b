"""PSNR against peers, on simulated and real noise."""

import itertools

import numpy as np
from common import (
    METHODS,
    best_gaussian,
    fmd,
    mean_psnr,
    noisy,
    ours,
    psnr,
    read,
    set12,
    table,
    volume,
)
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import restoration

import napari_hush as hush


def _tuned_nl_means(images, sigma):
    settings = itertools.product((5, 7), (0.45, 0.6, 0.75))
    filters = [
        lambda x, side=side, h=h: restoration.denoise_nl_means(x, side, 10, h * sigma, sigma=sigma)
        for side, h in settings
    ]
    # The settings are chosen on three of the images.
    return mean_psnr(max(filters, key=lambda f: mean_psnr(f, images[:3], sigma)), images, sigma)


def photographs(data):
    images, sigmas = set12(data), (15, 25, 50)
    rows = [
        [name, *(mean_psnr(ours(m, s), images, s) for s in sigmas)] for name, m in METHODS.items()
    ]
    rows.append(["scikit-image NL-means, tuned", *(_tuned_nl_means(images, s) for s in sigmas)])
    rows += [["BM3D, published", 32.37, 29.97, 26.72], ["WNNM, published", 32.70, 30.28, 27.05]]
    return table(["Set12, dB", *(f"σ = {s}" for s in sigmas)], rows)


def fluorescence(data):
    rows, shifts = [], []
    for scene, frames in fmd(data).items():
        raw, clean = frames[3]
        results = [ours(method)(raw) for method in METHODS.values()]
        shifts.append([abs(result.mean() / raw.mean() - 1) for result in results])
        scores = (psnr(result, clean) for result in results)
        rows.append([scene, psnr(raw, clean), best_gaussian(raw, clean), *scores])
    rows.append(["**Mean**", *np.mean([row[1:] for row in rows], axis=0)])
    rows.append(
        ["Largest shift of the mean", "", "", *(f"{s:.2%}" for s in np.max(shifts, axis=0))]
    )
    return table(["FMD, dB", "Raw", "Best Gaussian blur", *METHODS], rows)


def colour_and_volumes(data):
    import bm3d
    import bm4d
    from dipy.denoise.nlmeans import nlmeans

    pictures = [read(path)[:256, :256] for path in sorted((data / "colour").iterdir())]
    stack = [500 + volume((32, 80, 80))]  # DIPY needs positive values
    rows = [
        [
            name,
            mean_psnr(ours(m, 25), pictures, 25),
            *(mean_psnr(ours(m, 25, axes=axes), stack, 25) for axes in ("ZYX", "TYX")),
        ]
        for name, m in METHODS.items()
    ]
    colour = mean_psnr(lambda x: 255 * bm3d.bm3d_rgb(x / 255, 25 / 255), pictures, 25)
    rows.append(
        ["bm3d and bm4d packages", colour, mean_psnr(lambda x: bm4d.bm4d(x, 25), stack, 25), ""]
    )
    dipy = (
        mean_psnr(
            lambda x, m=mode: nlmeans(
                x, 25.0, patch_radius=1, block_radius=3, rician=False, method=m
            ),
            stack,
            25,
        )
        for mode in ("classic", "blockwise")
    )
    rows.append(["DIPY nlmeans, better mode", "", max(dipy), ""])
    return table(["σ = 25, dB", "Colour", "Volume", "Volume, plane by plane"], rows)


def _spot_shares(method, width, peaks, seed=0):
    """For each peak: the sum within 4 pixels of such spots, over that in the truth."""
    random, grid = np.random.default_rng(seed), np.indices((512, 512))
    centres = np.mgrid[32:512:32, 32:512:32].reshape(2, -1).T + random.uniform(-8, 8, (225, 2))
    distances, nearest = KDTree(centres).query(grid.reshape(2, -1).T)
    distances, own = distances.reshape(512, 512), np.resize(peaks, 225)[nearest].reshape(512, 512)
    clean = own * np.exp(-(distances**2) / (2 * width**2))
    result = (ours(method)(noisy(100 + 10 * clean, 10, seed + 100)) - 100) / 10
    discs = ((own == peak) & (distances <= 4) for peak in peaks)
    shares = [result[disc].sum() / clean[disc].sum() for disc in discs]
    return [*shares, ndimage.label((result > 1) & (distances > 6))[1]]


def spots(data):
    peaks, rows = (1, 2, 3, 5, 10), []
    for name, method in METHODS.items():
        *usual, false = np.mean([_spot_shares(method, 1.3, peaks, seed) for seed in range(3)], 0)
        others = (
            np.mean([_spot_shares(method, width, peaks, seed)[3] for seed in range(2)])
            for width in (0.9, 2)
        )
        left = (ours(method)(noisy(np.full((512, 512), 100), 10)) - 100) / 10
        shares = (f"{share:.0%}" for share in (*usual, *others))
        rows.append(
            [name, *shares, f"{false:.1f}", ndimage.label(left > 1)[1], f"{left.std():.0%}"]
        )
    columns = ["5 σ, narrow", "5 σ, wide", "False, among spots", "False, in noise", "Noise left"]
    return table(["Peak of the spot", *(f"{peak} σ" for peak in peaks), *columns], rows)


def blind_ranking(data):
    from scipy.stats import spearmanr

    from napari_hush.compare import compare_methods

    rows = []
    for scene, frames in fmd(data).items():
        raw, clean = (image[128:384, 128:384] for image in frames[1])
        found = compare_methods(raw, noise=hush.estimate_noise(frames[1][0]))
        true = [psnr(result, clean) for result in found.results.values()]
        errors = [row["estimated_error"] for row in found.rows]
        rows.append([scene, -spearmanr(errors, true)[0], max(true) - true[np.argmin(errors)]])
    return table(
        ["Scene", "Rank correlation with PSNR", "dB lost by taking its first choice"], rows
    )
