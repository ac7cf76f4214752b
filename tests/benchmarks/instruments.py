"""Real pairs from many kinds of instrument, and a second recording as the judge of a result."""

import itertools

import numpy as np
import tifffile
from common import fmd, table
from scipy import ndimage

import napari_hush as hush
from napari_hush.compare import add_noise
from napari_hush.compute.experiments import repeats

_KINDS = {
    "sem": "Scanning electron microscope",
    "stem": "STEM",
    "sted": "STED",
    "fluo3d_rows": "Confocal and three-photon stacks",
    "worm_emccd": "EMCCD",
    "tirf_scmos": "TIRF with an sCMOS camera",
    "oct": "OCT",
    "mri_phantom": "MRI of phantoms",
    "mri_epi": "Echo-planar MRI",
    "mri_asl": "Arterial spin labelling",
    "camera_cc": "Colour cameras",
}
# The share of a recording's squared distance from its judge that is the judge's own noise.
_JUDGES_NOISE = {"repeat": 1 / 2, "rows": 164 / 420}
_ON_ONE_SCALE = ("camera_cc", "mri_asl", "mri_epi")
_AVERAGED = 50  # frames in an FMD truth


def _scorer(kind, raw, truth, judge):
    """The gain in dB of a result. In MRI only tissue counts, since the air darkens on purpose."""
    counted = np.ones(truth.shape, bool)
    if kind in ("mri_epi", "mri_phantom"):
        counted = ndimage.gaussian_filter(truth, 1) > np.percentile(truth, 99) / 4
        counted = ndimage.binary_erosion(counted, np.ones((3, 3))[(None,) * (truth.ndim - 2)])
    known = truth[counted]
    own = _JUDGES_NOISE.get(judge, 0) * np.mean((raw[counted] - known) ** 2)

    def error(image):
        values = image[counted].astype(float)
        if not own and kind not in _ON_ONE_SCALE:
            values = np.polyval(np.polyfit(values, known, 1), values)
        return np.mean((values - known) ** 2) - own

    before = error(raw)
    return lambda result: 10 * np.log10(before / max(error(result), before / 1000))


def _pair_figures(path):
    with tifffile.TiffFile(path) as file:
        raw, about = file.asarray(), file.shaped_metadata[0]
    folder, axes = path.parents[1], about["axes"]
    truth = tifffile.imread(folder / "gt" / path.name).astype(float)
    gain = _scorer(folder.name, raw, truth, about["judge"])
    result = hush.denoise(raw, axes=axes, spacing=about["spacing"])
    depths = (0, 0.4, 0.6, 1, 2) if "Z" in axes else (0,)
    widths = itertools.product(depths, (0, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6))
    sigmas = ([{"Z": z, "S": 0}.get(a, width) for a in axes] for z, width in widths)
    blur = max(gain(ndimage.gaussian_filter(raw.astype("f4"), sigma)) for sigma in sigmas)
    return gain(result), blur


def instruments(data):
    rows = []
    for kind, name in _KINDS.items():
        paths = sorted((data / "pairs" / kind / "raw").glob("*.tif"))
        gains, blurs = np.transpose(list(map(_pair_figures, paths)))
        rows.append([name, len(paths), gains.mean(), blurs.mean(), f"{min(gains - blurs):+.2f}"])
    header = ["Gain in dB", "Pairs", "Auto", "Best Gaussian blur", "Worst against the blur"]
    return table(header, rows)


def _judged_gain(frames, result):
    """`result` is that of the first frame."""
    pair = repeats.Recordings(*frames, (np.zeros(result.shape, bool),) * 2)
    return 20 * np.log10(pair.noise / pair.error(result, hush.denoise(pair.second, axes="YXC")))


def _true_errors(raw, result, truth):
    """The squared errors of both, over the truth's brightness, with the truth laid onto them."""
    shift = repeats._find_shift(raw, truth)
    inside = repeats._overlap(shift, raw.shape)
    raw, result, truth = raw[inside], result[inside], repeats._shifted(truth, shift)[inside]
    light = ndimage.gaussian_filter(truth - truth.mean(), (1.5, 1.5, 0))
    scale = (light * raw).sum() / (light * truth).sum()
    noise, error = (each - raw.mean() - scale * (truth - truth.mean()) for each in (raw, result))
    # The truth holds a part of this very frame's noise, and as much of each other frame's.
    own, passed = (np.mean(noise * each) / (_AVERAGED - 1) for each in (noise, error))
    return np.array([own * _AVERAGED, np.mean(error**2) - own + 2 * passed]) / scale**2


def _denoised(frames):
    frames = [np.atleast_3d(frame).astype(float) for frame in frames]
    return frames, [hush.denoise(frame, axes="YXC") for frame in frames]


def second_recording(data):
    rows = []
    for scene, pairs in fmd(data).items():
        truth = np.atleast_3d(pairs[0][1]).astype(float)
        frames, results = _denoised(raw for raw, _ in pairs)
        errors = [_true_errors(*each, truth) for each in zip(frames, results, strict=True)]
        judged, true = [], []
        for a, b in itertools.combinations(range(len(frames)), 2):
            judged.append(_judged_gain((frames[a], frames[b]), results[a]))
            true.append(10 * np.log10(np.divide(*(errors[a] + errors[b]))))
        model = hush.NoiseModel("poisson-gaussian", gain=4, read_noise=4)
        frames, results = _denoised(add_noise(truth[..., 0], model, seed=seed) for seed in (1, 2))
        exact = 10 * np.log10(np.mean((frames - truth) ** 2) / np.mean((results - truth) ** 2))
        worst = max(np.subtract(judged, true), key=abs)
        simulated = _judged_gain(frames, results[0]) - exact
        rows.append([scene, np.mean(judged), np.mean(true), f"{worst:+.2f}", f"{simulated:+.2f}"])
    header = ["Gain in dB", "By a second recording", "By the truth", "Worst single pair"]
    return table([*header, "With simulated noise"], rows)
