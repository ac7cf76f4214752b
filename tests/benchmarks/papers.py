"""The papers' own experiments, and what each of their choices is worth."""

import dataclasses
import functools

import numpy as np
from common import fmd, mean_psnr, noisy, ours, psnr, read, set12, table, volume
from scipy.stats import wasserstein_distance

import napari_hush as hush
from napari_hush import compare
from napari_hush.compute.experiments import baselines

_CROP = 256  # pixels along a side
_STEEPEST = 4  # the largest alpha that WaveletMRF takes


def _middle(image):
    top, left = ((length - _CROP) // 2 for length in image.shape)
    return image[top : top + _CROP, left : left + _CROP]


def _tuned(quality, step, **start):
    """The best quality and its settings. Each is multiplied or divided by `step` while it pays."""

    def settings(powers):
        return {name: start[name] * step**power for name, power in zip(start, powers, strict=True)}

    score = functools.cache(lambda powers: round(quality(**settings(powers)), 3))
    best, before = (0,) * len(start), None
    while best != before:
        before = best
        for move in (*np.eye(len(start), dtype=int), *-np.eye(len(start), dtype=int)):
            while score(onward := tuple((best + move).tolist())) > score(best):
                best = onward
    return score(best), settings(best)


def _published_nl_means(images, sigma, scale, examples=None):
    """The mean PSNR with the paper's settings, at each image's best h."""

    def quality(seed, h):
        example = examples[seed] if examples else None
        paper = {"weights": "paper", "patch_radius": 3, "patch_sigma": 3, "search_radius": 10}
        method = hush.NLMeans(**paper, h=h, scale=scale, example=example)
        return psnr(ours(method, sigma)(noisy(images[seed], sigma, seed)), images[seed])

    searches = (functools.partial(quality, seed) for seed in range(len(images)))
    return np.mean([_tuned(search, step=1.25, h=0.8 * sigma)[0] for search in searches])


def nl_means_scales(data):
    photographs = set12(data)[:4]
    cells = [_middle(frames[0][1]) for frames in fmd(data).values()]
    tables = []
    for name, images in (("Photographs", photographs), ("Fluorescence", cells)):
        rows = []
        for sigma in (2.55, 5, 10, 25, 50, 100):
            same, cross = (_published_nl_means(images, sigma, scale) for scale in (1, 2))
            raw = mean_psnr(lambda x: x, images, sigma)
            default = mean_psnr(ours(hush.NLMeans(), sigma), images, sigma)
            rows.append([f"σ = {sigma}", raw, same, cross, f"{cross - same:+.2f}", default])
        header = ["Noisy", "Same scale", "Cross scale", "Cross less same", "`NLMeans()`"]
        tables.append(table([f"{name}, dB", *header], rows))
    return "\n\n".join(tables)


def nl_means_examples(data):
    images, rows = set12(data)[:4], []
    others = [images[-1], *images[:-1]]
    for sigma in (2.55, 25):
        unrelated = (_published_nl_means(images, sigma, scale, others) for scale in (1, 2))
        rows.append([f"σ = {sigma}", mean_psnr(lambda x: x, images, sigma), *unrelated])
    pairs = [compare.patch_distances(image) for image in set12(data)]
    gap = np.mean([wasserstein_distance(*pair) / pair[0].mean() for pair in pairs])
    header = ["Photographs, dB", "Noisy", "Unrelated example, same scale", "Cross scale"]
    note = (
        "On Set12, the histograms of same-scale and cross-scale patch distances lie "
        f"{gap:.1%} of their mean apart."
    )
    return f"{table(header, rows)}\n\n{note}"


def _wavelet_cases(data):
    """For each column of the tables, its (noisy image, truth, noise)."""
    images, frames = set12(data), [scene[1] for scene in fmd(data).values()]
    simulated = {
        "Speckle, 4 looks": hush.NoiseModel("speckle", looks=4),
        "Photons, gain 20": hush.NoiseModel("poisson-gaussian", gain=20),
    }
    return {
        "Set12, σ = 25": [(noisy(clean, 25, seed), clean, 25) for seed, clean in enumerate(images)],
        "FMD, one frame a scene": [(raw, clean, hush.estimate_noise(raw)) for raw, clean in frames],
        **{
            name: [(compare.add_noise(clean, model), clean, model) for clean in images[:4]]
            for name, model in simulated.items()
        },
    }


def _quality(method, cases):
    return np.mean([psnr(ours(method, noise)(image), clean) for image, clean, noise in cases])


def _with_band_thresholds(height, tilt, **fields):
    """The default's threshold for each band, times `height`, and times `tilt` for each level.

    The field `threshold` would not do: it gives all bands the same one, which handicaps a rule.
    """

    class Retuned(hush.WaveletMRF):
        def _fit(self, channel):
            fitted = super()._fit(channel)
            for key, usual in hush.WaveletMRF()._fit(channel).bands.items():
                threshold = usual.threshold * height * tilt**key.level
                fitted.bands[key] = dataclasses.replace(fitted.bands[key], threshold=threshold)
            return fitted

    if "alpha" in fields:
        fields["alpha"] = min(fields["alpha"], _STEEPEST)
    return Retuned(**fields)


def wavelet_prior(data):
    # What is fixed, and where the search for the rest starts.
    rules = {
        "With the prior, tuned": ({}, {"height": 1, "alpha": 0.55, "beta": 0.35}),
        "Without it (`beta=0`), tuned": ({"beta": 0}, {"height": 1.75, "alpha": 2.5}),
        "Hard thresholding, tuned": ({"rule": "hard"}, {"height": 1.75}),
        "Soft thresholding, tuned": ({"rule": "soft"}, {"height": 1}),
    }
    columns = _wavelet_cases(data)

    def best(fixed, start, cases):
        crops = [(_middle(image), _middle(clean), noise) for image, clean, noise in cases[:6]]

        def on_crops(**free):
            return _quality(_with_band_thresholds(**fixed, **free), crops)

        settings = _tuned(on_crops, step=1.12, tilt=1, **start)[1]
        return _quality(_with_band_thresholds(**fixed, **settings), cases)

    rows = [["The defaults", *(_quality(hush.WaveletMRF(), cases) for cases in columns.values())]]
    rows += [[name, *(best(*rule, c) for c in columns.values())] for name, rule in rules.items()]
    worth = np.subtract(rows[1][1:], rows[2][1:])
    rows.append(["**The prior's worth**", *(f"{gain:+.2f}" for gain in worth)])
    return table(["dB", *columns], rows)


def wavelet_choices(data):
    changes = [
        {},
        {"beta": 0},
        {"threshold": 1, "delta": 0.5, "alpha": 1, "beta": 0.2},
        *({"significance": name} for name in ("ratio", "product")),
        {"prior": "logistic"},
        {"neighbourhood": "first"},
        {"neighbourhood": "first", "beta": 0.7},
        {"directional": True},
        *({"optimiser": name} for name in ("metropolis", "annealing")),
        *({"rule": name} for name in ("marginal", "mask", "map", "hard", "soft", "laplacian")),
    ]
    columns, rows = _wavelet_cases(data), []
    for change in changes:
        name = ", ".join(f"`{key}={value!r}`" for key, value in change.items()) or "The defaults"
        rows.append([name, *(_quality(hush.WaveletMRF(**change), c) for c in columns.values())])
    return table(["dB", *columns], rows)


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
        '`weights="paper"`': ours(hush.RandomWalks(weights="paper"), 20),
        "The same with `sigma_g=20`, `sigma_v=60`": ours(
            hush.RandomWalks(weights="paper", sigma_g=20, sigma_v=60), 20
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
    for weights in ("adaptive", "per-pixel", "paper"):
        method = hush.NLMeans(weights=weights)
        real = np.mean([psnr(ours(method)(raw), clean) for raw, clean in frames])
        deep = (mean_psnr(ours(method, sigma), stack, sigma) for sigma in (10, 25))
        rows.append([f"`{weights}`", mean_psnr(ours(method, 25), set12(data), 25), real, *deep])
    header = ["dB", "Set12, σ = 25", "FMD, one frame a scene", "Filaments in 3-D, σ = 10", "σ = 25"]
    return table(header, rows)
