"""PSNR against peers, on simulated and real noise."""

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
from skimage import restoration

import napari_hush as hush


def _skimage_nl_means(image, sigma):
    return restoration.denoise_nl_means(image, 5, 10, 0.6 * sigma, sigma=sigma)


def photographs(data):
    images, sigmas = set12(data), (15, 25, 50)
    rows = [
        [name, *(mean_psnr(ours(m, s), images, s) for s in sigmas)] for name, m in METHODS.items()
    ]
    rows.append(
        [
            "scikit-image NL-means",
            *(mean_psnr(lambda x, s=s: _skimage_nl_means(x, s), images, s) for s in sigmas),
        ]
    )
    rows += [["BM3D, published", 32.37, 29.97, 26.72], ["WNNM, published", 32.70, 30.28, 27.05]]
    return table(["Set12, dB", *(f"σ = {s}" for s in sigmas)], rows)


def fluorescence(data):
    def blind(raw):
        return _skimage_nl_means(raw.astype("f4"), restoration.estimate_sigma(raw.astype("f4")))

    columns, rows, shifts = {"Raw": lambda raw: raw, "scikit-image": blind}, [], []
    for scene, frames in fmd(data).items():
        row = []
        for raw, clean in frames:
            results = [ours(method)(raw) for method in METHODS.values()]
            shifts.append([abs(result.mean() / raw.mean() - 1) for result in results])
            peers = [psnr(peer(raw), clean) for peer in columns.values()]
            row.append([*peers, best_gaussian(raw, clean), *(psnr(r, clean) for r in results)])
        rows.append([scene, *np.mean(row, axis=0)])
    rows.append(["**Mean**", *np.mean([row[1:] for row in rows], axis=0)])
    rows.append(
        ["Largest shift of the mean", "", "", "", *(f"{s:.2%}" for s in np.max(shifts, axis=0))]
    )
    return table(["FMD, dB", *columns, "Best Gaussian blur", *METHODS], rows)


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


def spots(data):
    grid = np.zeros((512, 512))
    grid[16::32, 16::32] = 1
    spot = ndimage.gaussian_filter(grid, 1.3)
    aperture = ndimage.distance_transform_edt(grid == 0) <= 4
    peaks, rows = (1, 2, 3, 5, 10), []
    for name, method in METHODS.items():
        shares = []
        for peak in peaks:
            clean = spot * (peak / spot.max())
            result = ours(method, 1)(noisy(clean, 1))
            above = result[aperture].mean() - result[~aperture].mean()
            shares.append(f"{above / clean[aperture].mean():.0%}")
        rows.append([name, *shares, f"{ours(method, 1)(noisy(0 * grid, 1)).std():.0%}"])
    return table(["Peak of the spot", *(f"{peak} σ" for peak in peaks), "Left of pure noise"], rows)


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
