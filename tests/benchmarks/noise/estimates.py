"""How well the noise is estimated, and how best to apply it."""

import numpy as np
from common import fmd, ours, psnr, set12, table
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

import napari_hush as hush
from napari_hush.compare import add_noise
from napari_hush.compute.noise.stabilise import stabiliser_for

_LAGS = np.exp(-(np.arange(6) ** 2) / 2)
_CASES = {
    **{f"White, σ = {s}": (hush.NoiseModel(sigma=s), "sigma") for s in (15, 25, 50)},
    "Correlated (0.6), σ = 20": (
        hush.NoiseModel(sigma=20, correlation=np.outer(_LAGS, _LAGS)),
        "sigma",
    ),
    "Photons, gain 4, read noise 4": (
        hush.NoiseModel("poisson-gaussian", gain=4, read_noise=4),
        "gain",
    ),
    "Photons, 2 per pixel": (hush.NoiseModel("poisson-gaussian", gain=60), "gain"),
    **{f"Speckle, looks = {n}": (hush.NoiseModel("speckle", looks=n), "looks") for n in (1, 4)},
    "Log speckle, σ = 20": (hush.NoiseModel("log-speckle", 20, looks=2), "sigma"),
    "Rician, σ = 15, named as such": (hush.NoiseModel("rician", 15), "sigma"),
}


def noise_estimates(data):
    rows = []
    for name, (truth, field) in _CASES.items():
        found = []
        for seed, clean in enumerate(set12(data)):
            clean = np.maximum(clean - 60, 0) if truth.kind == "rician" else clean
            image = add_noise(clean, truth, seed=seed)
            model = hush.estimate_noise(image, kind="rician" if truth.kind == "rician" else "auto")
            given, blind = (ours(hush.NLMeans(), noise)(image) for noise in (truth, model))
            error = abs(getattr(model, field) / getattr(truth, field) - 1)
            shift = blind.mean() / (clean if truth.kind == "rician" else image).mean() - 1
            found.append(
                [
                    model.kind == truth.kind,
                    error,
                    psnr(given, clean) - psnr(blind, clean),
                    abs(shift),
                ]
            )
        right, error, lost, shift = np.mean(found, axis=0)
        rows.append(
            [name, f"{12 * right:.0f} of 12", f"{error:.1%} ({field})", lost, f"{shift:.2%}"]
        )
    return table(
        ["Simulated on Set12", "Kind found", "Mean error", "dB lost", "Shift of the mean"], rows
    )


def _threshold_blocks(image, deviation):
    """Sliding 8 × 8 DCT thresholding: a plain filter that can take either kind of input."""
    blocks = sliding_window_view(np.pad(image, 7, "symmetric"), (8, 8))[::2, ::2]
    spectra = fft.dctn(blocks, axes=(2, 3), norm="ortho")
    kept = np.abs(spectra) > 2.7 * deviation(blocks.mean(axis=(2, 3), keepdims=True))
    kept[..., 0, 0] = True
    blocks = fft.idctn(spectra * kept, axes=(2, 3), norm="ortho")
    sums, weights = np.zeros((2, *np.add(image.shape, 14)))
    weight = 1 / kept.sum(axis=(2, 3))
    for y, x in np.ndindex(8, 8):
        at = np.s_[y : y + 2 * len(blocks) : 2, x : x + 2 * blocks.shape[1] : 2]
        sums[at] += weight * blocks[..., y, x]
        weights[at] += weight
    return (sums / weights)[7:-7, 7:-7]


def noise_application(data):
    found = []
    # The widefield scene's noise is strongly correlated, which the plain filter cannot allow for.
    for frames in (each for name, each in fmd(data).items() if not name.startswith("WideField")):
        raw, clean = frames[1][0].astype(float), frames[1][1]
        model = hush.estimate_noise(raw)
        scale = stabiliser_for(model, raw, 1, False)
        bent = scale.forward(raw)
        results = (
            scale.apply_change(raw, _threshold_blocks(bent, lambda mean: 1) - bent),
            _threshold_blocks(raw, model.deviation),
        )
        found.append([(psnr(r, clean), abs(r.mean() / raw.mean() - 1)) for r in results])
    names = ("Stabilise and invert", "Carry local variances")
    rows = [
        [n, db, f"{shift:.2%}"]
        for n, (db, shift) in zip(names, np.mean(found, axis=0), strict=True)
    ]
    return table(["", "dB", "Shift of the mean"], rows)
