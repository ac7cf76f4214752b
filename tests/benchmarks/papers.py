"""The papers' own experiments, and what each of their choices is worth."""

import numpy as np
from common import fmd, mean_psnr, noisy, ours, psnr, read, seconds, set12, table, volume
from scipy.stats import wasserstein_distance

import napari_hush as hush
from napari_hush import compare
from napari_hush.compute.experiments import baselines


def nl_means_scales(data):
    images, rows = set12(data)[:3], []
    for sigma in (2.55, 25):
        best = []
        for seed, clean in enumerate(images):
            options = {"example": images[seed - 1], "reference": clean.astype("u1"), "noise": sigma}
            found = compare.scale_sweep(
                noisy(clean, sigma, seed), sigma * np.array([0.5, 0.8, 1.1, 1.5, 2.5]), **options
            ).rows
            names = list(dict.fromkeys(row["patches"] for row in found))
            best.append([max(r["psnr"] for r in found if r["patches"] == name) for name in names])
        rows.append(
            [
                sigma,
                mean_psnr(lambda x: x, images, sigma),
                *np.mean(best, axis=0),
                mean_psnr(ours(hush.NLMeans(), sigma), images, sigma),
            ]
        )
    pairs = [compare.patch_distances(image) for image in set12(data)]
    gap = np.mean([wasserstein_distance(*pair) / pair[0].mean() for pair in pairs])
    note = f"The two histograms of patch distances lie {gap:.1%} of their mean apart (Set12)."
    return f"{table(['σ', 'Noisy', *names, 'Our defaults'], rows)}\n\n{note}"


def wavelet_choices(data):
    images, frames = set12(data), [scene[1] for scene in fmd(data).values()]
    models = [hush.estimate_noise(raw) for raw, _ in frames]
    simulated = [
        [(compare.add_noise(clean, model), clean, model) for clean in images[:4]]
        for model in (
            hush.NoiseModel("speckle", looks=4),
            hush.NoiseModel("poisson-gaussian", gain=20),
        )
    ]
    real = [(*frame, model) for frame, model in zip(frames, models, strict=True)]
    changes = [
        {},
        {"beta": 0},
        {"beta": 0, "threshold": 3, "alpha": 2},
        {"threshold": 1, "delta": 0.5, "alpha": 1, "beta": 0.2},
        *({"significance": name} for name in ("ratio", "product")),
        {"prior": "logistic"},
        {"neighbourhood": "first"},
        {"neighbourhood": "first", "beta": 0.7},
        {"directional": True},
        *({"optimiser": name} for name in ("metropolis", "annealing")),
        *({"rule": name} for name in ("marginal", "mask", "map", "hard", "soft", "laplacian")),
    ]
    rows = []
    for change in changes:
        method = hush.WaveletMRF(**change)
        name = ", ".join(f"`{key}={value!r}`" for key, value in change.items()) or "The defaults"
        others = (
            np.mean([psnr(ours(method, m)(x), c) for x, c, m in cases])
            for cases in (real, *simulated)
        )
        rows.append([name, mean_psnr(ours(method, 25), images, 25), *others])
    return table(
        ["dB", "Set12, σ = 25", "FMD, one frame a scene", "Speckle, 4 looks", "Photons, gain 20"],
        rows,
    )


_PUBLISHED = {
    "Total variation": (26.18, 27.72, 26.08, 28.43, 28.45),
    "Anisotropic diffusion": (26.45, 28.06, 24.81, 29.41, 29.27),
    "Bilateral": (26.75, 27.82, 24.12, 29.18, 29.28),
    "NL-means": (29.46, 28.70, 26.22, 31.47, 31.18),
    "Random walks": (28.77, 28.53, 26.00, 30.87, 30.32),
}


def random_walks_table(data):
    paths = [
        "set12/09_barbara",
        "set12/10_boat",
        "classic/fingerprint",
        "set12/02_house",
        "set12/08_lena",
    ]
    images = [read(data / f"{path}.png") for path in paths]
    methods = {
        **{
            name: lambda x, f=baselines.BASELINES[name]: f(x[..., None].astype(float), 20)[..., 0]
            for name in list(_PUBLISHED)[:3]
        },
        "NL-means": ours(hush.NLMeans(), 20),
        "Random walks": ours(hush.RandomWalks(patch_radius=4), 20),
        "Random walks, uniform steps": ours(
            hush.RandomWalks(patch_radius=4, learn_steps=False), 20
        ),
    }
    rows = []
    for name, denoiser in methods.items():
        published = [f" ({value:.2f})" for value in _PUBLISHED.get(name, ())] or [""] * 5
        measured = (
            psnr(denoiser(noisy(clean, 20, seed)), clean) for seed, clean in enumerate(images)
        )
        rows.append([name, *(f"{m:.2f}{p}" for m, p in zip(measured, published, strict=True))])
    return table(["dB (published)", "Barbara", "Boat", "Fingerprint", "House", "Lena"], rows)


def nl_means_weights(data):
    frames = [scene[0] for scene in fmd(data).values()]
    stack, rows = [volume((32, 80, 80))], []
    large = noisy(np.tile(set12(data)[7], (2, 2)), 20)
    methods = [hush.NLMeans(weights=weights) for weights in ("adaptive", "per-pixel")]
    times = seconds(*(lambda m=method: ours(m, 20)(large) for method in methods))
    for method, time in zip(methods, times, strict=True):
        real = np.mean([psnr(ours(method)(raw), clean) for raw, clean in frames])
        deep = (mean_psnr(ours(method, sigma), stack, sigma) for sigma in (10, 25))
        flat = mean_psnr(ours(method, 25), set12(data), 25)
        rows.append([f"`{method.weights}`", flat, real, *deep, f"{time / times[0]:.1f}"])
    header = ["dB", "Set12, σ = 25", "FMD, one frame a scene", "Filaments in 3-D, σ = 10", "σ = 25"]
    return table([*header, "Relative time"], rows)
