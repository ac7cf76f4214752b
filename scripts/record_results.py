"""Show that a change leaves every result the same, bit for bit, on this machine.

python scripts/record_results.py record before.npz             # before the change
python scripts/record_results.py compare before.npz [WORD ...]  # only cases with such a word
"""

import sys

import numpy as np
from scipy import ndimage
from skimage import data

import napari_hush as hush
from napari_hush.compare import add_noise

NOISES = {
    "gaussian": hush.NoiseModel("gaussian", 12),
    "correlated": hush.NoiseModel("gaussian", 12, correlation=[[1, 0.4], [0.3, 0.12]]),
    "photons": hush.NoiseModel("poisson-gaussian", gain=3, offset=10, read_noise=2),
    "speckle": hush.NoiseModel("speckle", looks=6),
    "log-speckle": hush.NoiseModel("log-speckle", 12, looks=2),
    "rician": hush.NoiseModel("rician", 14),
}
METHODS = {
    "auto": hush.Auto(),
    "patch-mixture": hush.PatchMixture(),
    "collaborative": hush.Collaborative(),
    "nl-means": hush.NLMeans(),
    "wavelet-mrf": hush.WaveletMRF(),
    "random-walks": hush.RandomWalks(),
}


def images():
    """Each case's image, and the arguments of `denoise` for it."""
    plane = data.camera()[60:188, 180:324] * 0.8 + 20
    for name, model in NOISES.items():
        yield name, add_noise(plane, model), {"noise": model}
        yield f"{name}, estimated", add_noise(plane, model), {}
    blobs = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(16, 40, 44)), 2)
    volume = add_noise(120 + 400 * blobs, NOISES["photons"])
    yield "volume", volume, {"noise": NOISES["photons"]}
    yield "coarse volume", volume, {"noise": 15.0, "spacing": (3, 1, 1), "strength": 0.7}
    colour = add_noise(data.astronaut()[60:140, 180:270], NOISES["photons"])
    yield "colour", colour, {"noise": NOISES["photons"]}
    holed = add_noise(plane, NOISES["photons"])
    holed[:20, :30], holed[70, 80], holed[90:, 100:] = np.nan, np.inf, 0
    yield "holes", holed, {"noise": NOISES["photons"]}
    yield "estimated volume", volume, {"spacing": (2, 1, 1)}
    yield "estimated colour", colour, {}
    tiles = np.kron([[1, 3], [2, 1]], np.ones((64, 72)))
    yield "mosaic", plane + tiles * add_noise(0 * plane, 5), {}
    movie = add_noise(np.stack([plane[t : t + 64, :80] for t in range(8)]), NOISES["photons"])
    yield "movie", movie, {"axes": "TYX", "frames": "auto"}
    faulty = add_noise(plane, 6) + np.random.default_rng(1).normal(0, 5, (len(plane), 1))
    faulty += 6 * np.sin(np.indices(plane.shape).sum(axis=0))
    faulty[::31, ::37], faulty[:, 50] = 900, 0
    yield "defects", faulty, {"repair": "auto"}
    yield "complex", add_noise(plane, 12) + 1j * add_noise(plane, 12, seed=1), {}


def cases():
    for name, image, options in images():
        for label, method in METHODS.items():
            yield f"{label}: {name}", lambda i=image, m=method, o=options: hush.denoise(i, m, **o)
        if name not in ("photons", "holes"):
            continue
        others = {
            "nl-means per-pixel": hush.NLMeans(weights="per-pixel"),
            "nl-means paper": hush.NLMeans(weights="paper", h=20.0),
            "nl-means coarser": hush.NLMeans(scale=2),
            "nl-means example": hush.NLMeans(example=image[10:100, 5:120]),
            "wavelet-mrf map": hush.WaveletMRF(rule="map"),
            "wavelet-mrf laplacian": hush.WaveletMRF(rule="laplacian"),
            "wavelet-mrf marginal": hush.WaveletMRF(rule="marginal", directional=True),
        }
        for label, method in others.items():
            yield f"{label}: {name}", lambda i=image, m=method, o=options: hush.denoise(i, m, **o)
        yield f"wavelet-mrf bands: {name}", lambda i=image: hush.wavelet_bands(i).shrinkage
        yield f"random-walks paths: {name}", lambda i=image: hush.trace_walks(i, (50, 50)).paths
        yield f"blur radius: {name}", lambda i=image: hush.estimate_blur(i).radius
        yield f"blur map: {name}", lambda i=image: hush.blur_maps(i).local_radius


def main(action, path, *words):
    chosen = {name: make for name, make in cases() if not words or any(w in name for w in words)}
    if action == "record":
        with open(path, "xb") as file:
            np.savez(file, **{name: make() for name, make in chosen.items()})
        return 0
    before = np.load(path)
    changed = [n for n in chosen if not np.array_equal(chosen[n](), before[n], equal_nan=True)]
    print(*changed, f"{len(changed)} of {len(chosen)} results changed.", sep="\n")
    return int(bool(changed))


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("record", "compare"):
        sys.exit(__doc__)
    sys.exit(main(*sys.argv[1:]))
