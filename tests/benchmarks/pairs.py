"""Real frames against the mean of many, and how much of a result's detail is real."""

import imageio.v3 as iio
import numpy as np
from common import METHODS, THREADS, ours, psnr, read, seconds, table
from scipy import fft, ndimage
from skimage import restoration

import napari_hush as hush

_SETS = {
    "W2S": "w2s/raw/*",
    "Hagen": "hagen/raw/*",
    "FMD": "fmd/raw/*_1.*",
    "Slow": "slow_noise/raw.*",
}
_BLURS = (0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4)
_FINE = 1 / 4  # of the Nyquist frequency: periods under 8 pixels


def _pairs(data, pattern):
    paths = sorted(data.glob(pattern))
    truths = (data / path.relative_to(data).as_posix().replace("raw", "gt") for path in paths)
    return [(iio.imread(path), read(truth)) for path, truth in zip(paths, truths, strict=True)]


def _matched(result, truth):
    """`result` on the truth's scale, by least squares: the two differ in gain and offset."""
    slope, offset = np.polyfit(np.ravel(result).astype(float), truth.ravel(), 1)
    return slope * np.asarray(result, float) + offset


def _score(result, truth):
    return psnr(_matched(result, truth), truth)


def _real_share(result, truth):
    """The regression of the truth's fine detail on the result's."""
    y, x = (np.arange(n) / n for n in truth.shape)
    fine = np.hypot(y[:, None], x) >= _FINE
    own, true = (fft.dctn(each, norm="ortho")[fine] for each in (_matched(result, truth), truth))
    return own @ true / (own @ own)


def _best(results, truth):
    return max(results, key=lambda result: _score(result, truth))


def _best_blur(raw, truth):
    return _best((ndimage.gaussian_filter(raw.astype(float), width) for width in _BLURS), truth)


def stabilised(raw, model):
    """Values with noise of deviation 1 by our own model, and the way back."""
    levels = np.linspace(float(raw.min()), float(raw.max()), 1024)
    slopes = 1 / np.sqrt(model.deviation(levels) ** 2 + 3 / 8 * model.gain**2)
    scale = np.cumsum(slopes) * (levels[1] - levels[0])
    return np.interp(raw, levels, scale), lambda values: np.interp(values, scale, levels)


def _tuned_nl_means(raw, truth):
    values, back = stabilised(raw, hush.estimate_noise(raw))
    settings = ((5, 0.5), (5, 0.75), (7, 0.45), (7, 0.7))
    runs = (restoration.denoise_nl_means(values, side, 6, h, sigma=1) for side, h in settings)
    return _best(map(back, runs), truth)


def _bm3d(raw, truth):
    import bm3d

    model = hush.estimate_noise(raw)
    values, back = stabilised(raw, model)
    quadrant = np.array(model.correlation)
    if quadrant.size == 1 or np.sort(quadrant, axis=None)[-2] < 0.1:
        return back(bm3d.bm3d(values, 1))
    vars(np).setdefault("trapz", np.trapezoid)  # bm3d calls it by the name that NumPy has dropped
    wrapped = np.zeros(raw.shape)
    lags = np.ix_(*(np.arange(1 - n, n) for n in quadrant.shape))
    wrapped[lags] = quadrant[np.abs(lags[0]), np.abs(lags[1])]
    return back(bm3d.bm3d(values, np.maximum(fft.fft2(wrapped).real, 1e-3) * raw.size))


def real_pairs(data):
    sets = {name: _pairs(data, pattern) for name, pattern in _SETS.items()}
    pairs = [pair for own in sets.values() for pair in own]
    blurred = np.array([_score(_best_blur(*pair), pair[1]) for pair in pairs])
    starts = np.cumsum([0, *map(len, sets.values())])
    filters = {"Raw": lambda raw, _: raw, "Best Gaussian blur": _best_blur}
    filters |= {name: lambda raw, _, m=m: ours(m)(raw) for name, m in METHODS.items()}
    rows = []
    for name, denoise in filters.items():
        results = [(denoise(*pair), pair[1]) for pair in pairs]
        scores = np.array([_score(*result) for result in results])
        shares = np.array([_real_share(*result) for result in results])
        means = np.add.reduceat(scores, starts[:-1]) / np.diff(starts)
        invented = f"{(shares < 0.6).sum()} of {len(pairs)}"
        rows.append([name, *means, f"{(scores - blurred).min():+.2f}", np.median(shares), invented])
    columns = ["Worst against the blur", "Real share, median", "Under 0.6"]
    return table(["dB", *sets, *columns], rows)


def real_peers(data):
    """On frames that played no part in choosing any constant, where there are such."""
    names = sorted(path.stem for path in (data / "w2s/noise2void").iterdir())
    sets = {
        "FMD, fourth frames": _pairs(data, "fmd/raw/*_4.*"),
        "W2S, five frames": [_pairs(data, f"w2s/raw/{name}.*")[0] for name in names],
    }
    filters = {
        "Raw": lambda raw, _: raw,
        "Best Gaussian blur": _best_blur,
        "scikit-image NL-means, stabilised and tuned": _tuned_nl_means,
        "bm3d, stabilised": _bm3d,
        "napari-hush, nothing given": lambda raw, _: ours(None)(raw),
    }
    rows = [
        [
            name,
            *(np.mean([_score(denoise(*pair), pair[1]) for pair in own]) for own in sets.values()),
        ]
        for name, denoise in filters.items()
    ]
    published = (read(data / f"w2s/noise2void/{name}.tif") for name in names)
    truths = (truth for _, truth in sets["W2S, five frames"])
    rows.insert(-1, ["Noise2Void, as published", "", np.mean(list(map(_score, published, truths)))])
    return table(["dB", *sets], rows)


def learning_speed(data):
    frames = [raw for raw, _ in _pairs(data, _SETS["W2S"])]
    images = {
        "2048² mosaic of W2S": np.block(
            [[frames[(4 * row + column) % len(frames)] for column in range(4)] for row in range(4)]
        ),
        "512² of W2S": frames[0],
        "512² of FMD, confocal": _pairs(data, _SETS["FMD"])[0][0],
    }
    methods = {name: METHODS[name] for name in ("Collaborative", "PatchMixture", "Auto")}
    methods["Auto, fast"] = hush.Auto(fast=True)
    rows = []
    for title, image in images.items():
        times = seconds(*(lambda m=m, i=image: ours(m)(i) for m in methods.values()), rounds=3)
        rows.append(
            [title, f"{times[0]:.2f} s", *(f"{t:.2f} s, {times[0] / t:.2f}×" for t in times[1:])]
        )
    return table([f"{THREADS} threads", *methods], rows)
