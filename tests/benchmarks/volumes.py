"""Stacks of several kinds, with bm4d and the best Gaussian blur in three dimensions."""

import itertools
import warnings

import numpy as np
import tifffile
from common import METHODS, ours, table, volume
from pairs import stabilised
from scipy import ndimage

import napari_hush as hush
from training.canvas import Canvas
from training.scenes.medical import anatomy
from training.scenes.microscopy import fluorescence

_OURS = ("Auto", "PatchMixture", "Collaborative")
_FIRST_SEED = 1000  # lower ones were looked at while the constants were chosen
_SPACING = 3
_JUDGES_SHARE = 164 / 420  # of the squared difference is the noise of the interpolated rows


def _counted(scene, photons):
    truth = photons * (scene / scene.mean() + 0.1)
    return truth, np.random.default_rng(0).poisson(truth).astype("f4")


def _generated(kind, depth, photons):
    for seed in range(_FIRST_SEED, _FIRST_SEED + 2):
        scene = kind(Canvas(np.random.default_rng(seed + depth), (depth, 72, 72), _SPACING))
        yield *_counted(scene, photons), _SPACING, 0


def _spaced(spacing, photons):
    """Nuclei, and fibres in all directions."""
    yield *_counted(volume((12 * spacing, 72, 72))[::spacing], photons), spacing, 0


def _split(data, name):
    """Every second row and column of a real stack; the rows between are the judge."""
    raw, other = (
        tifffile.imread(data / f"pairs/fluo3d_rows/{n}/{name}.tif") for n in ("raw", "gt")
    )
    difference = np.mean(np.square(raw - other.astype(float)))
    yield other, raw.astype("f4"), 1, _JUDGES_SHARE * difference


def _bm4d(counts):
    import bm4d

    vars(np).setdefault("trapz", np.trapezoid)
    values, back = stabilised(counts, hush.estimate_noise(counts, axes="ZYX"))
    result = back(bm4d.bm4d(values, 1).reshape(counts.shape))
    return result + counts.mean() - result.mean()


def _gains(truth, counts, spacing, judges_noise):
    def gain(result):
        before, after = (np.mean(np.square(x - truth)) - judges_noise for x in (counts, result))
        return 10 * np.log10(before / after)

    widths = itertools.product((0, 0.5, 0.8, 1.3, 2), (0.5, 0.7, 1, 1.4, 2, 3))
    blur = max(gain(ndimage.gaussian_filter(counts, (z, w, w))) for z, w in widths)
    with warnings.catch_warnings(action="ignore", category=hush.NoiseWarning):
        own = [ours(METHODS[n], axes="ZYX", spacing=(spacing, 1, 1))(counts) for n in _OURS]
    return [*map(gain, own), gain(_bm4d(counts)), blur]


def volumes(data):
    kinds = {
        "Fluorescence, 16 planes, 1 photon": _generated(fluorescence, 16, 1),
        "Fluorescence, 16 planes, 30 photons": _generated(fluorescence, 16, 30),
        "Fluorescence, 5 planes, 4 photons": _generated(fluorescence, 5, 4),
        "Anatomy, 16 planes, 30 photons": _generated(anatomy, 16, 30),
        **{f"Nuclei and fibres, spacing {n}, 4 photons": _spaced(n, 4) for n in (1, 3, 8)},
        "A real confocal stack, its rows split": _split(data, "nucleus"),
    }
    rows = [[name, *np.mean([_gains(*each) for each in own], 0)] for name, own in kinds.items()]
    return table(["Gain in dB", *_OURS, "bm4d, stabilised", "Best Gaussian blur"], rows)
