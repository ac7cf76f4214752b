"""The dock's "Noise is N times lower", against every truth and second recording."""

import itertools
import sys
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import tifffile
from common import table
from instruments import _JUDGES_NOISE, _KINDS
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.experiments.effect import effects_of
from napari_hush.compute.pipeline.run import make_plan, run_plan
from napari_hush.compute.pipeline.settings import Settings

_WITHIN = 1.5
_AVERAGES = {"fmd": "FMD", "w2s": "W2S", "hagen": "Hagen et al."}


class Judged(NamedTuple):
    kind: str
    raw: np.ndarray
    truth: np.ndarray
    axes: str = "YX"
    spacing: list | None = None
    judges_share: float | None = None  # of its squared distance from `raw`; None for an average


def _instruments(data):
    for kind, name in _KINDS.items():
        for path in sorted((data / "pairs" / kind / "raw").glob("*.tif")):
            with tifffile.TiffFile(path) as file:
                raw = file.asarray()
                about = file.shaped_metadata[0]
            truth = tifffile.imread(path.parents[1] / "gt" / path.name)
            share = _JUDGES_NOISE.get(about["judge"])
            yield Judged(name, raw, truth, about["axes"], about["spacing"], share)


def _averages(data):
    for folder, name in _AVERAGES.items():
        paths = sorted((data / folder / "raw").iterdir())
        for path in paths[:: 4 if folder == "fmd" else 1]:  # one frame of each scene
            yield Judged(name, iio.imread(path), iio.imread(data / folder / "gt" / path.name))
    for pair in (
        ("slow_noise/raw.png", "slow_noise/gt.png"),
        ("fluo_16bit/bacteria_raw.png", "fluo_16bit/bacteria_avg.png"),
    ):
        yield Judged("Other widefield", *(iio.imread(data / name) for name in pair))


def _movies(data):
    counts = tifffile.imread(data / "movies/photon_counting.tif")
    half = np.random.default_rng(0).binomial(counts, 0.5).astype(counts.dtype)
    yield Judged("Movies", half, counts - half, "TYX", judges_share=1 / 2)
    for name in ("scmos_static", "confocal_four_frames"):  # still, so later frames are repeats
        first, second = np.split(tifffile.imread(data / f"movies/{name}.tif"), 2)
        yield Judged("Movies", first, second, "TYX", judges_share=1 / 2)


def _true_factor(case, result):
    """The truth is put on the recording's scale, and its own noise is taken off both errors."""
    raw = case.raw.astype(float)
    truth = case.truth.astype(float)
    counted = np.ones(truth.shape, bool)
    if case.kind in (_KINDS["mri_epi"], _KINDS["mri_phantom"]):  # air has a floor in both
        counted = ndimage.gaussian_filter(truth, 1) > np.percentile(truth, 99) / 4
    if case.judges_share:
        own = case.judges_share * np.mean((raw - truth)[counted] ** 2)
    else:
        light = ndimage.gaussian_filter(truth, [1.5 * (a in "YX") for a in case.axes])
        scale = np.divide(*(np.cov(light[counted], x[counted])[0, 1] for x in (raw, truth)))
        noise = hush.estimate_noise(case.truth, axes=case.axes)
        own = scale**2 * np.mean(noise.deviation(light[counted]) ** 2)
        truth = raw[counted].mean() + scale * (truth - truth[counted].mean())
    before, after = (np.mean((x - truth)[counted] ** 2) - own for x in (raw, result))
    return np.sqrt(before / max(after, before / 1000))


def _factors(case):
    settings = Settings(axes=case.axes, spacing=case.spacing)
    plan = make_plan(case.raw, settings)
    outputs = run_plan(plan, case.raw, with_error=True)
    (effect,) = effects_of(plan, settings, case.raw, outputs)
    factors = max(effect.factor, 1), _true_factor(case, outputs.result)
    print(case.kind, *np.round(factors, 2), file=sys.stderr)
    return factors


def times_lower(data):
    kinds = {}
    for case in itertools.chain(_instruments(data), _averages(data), _movies(data)):
        kinds.setdefault(case.kind, []).append(_factors(case))
    kinds["All"] = [pair for pairs in kinds.values() for pair in pairs]
    rows = []
    for kind, pairs in kinds.items():
        said, measured = np.transpose(pairs)
        near = np.sum(np.abs(np.log(said / measured)) < np.log(_WITHIN))
        medians = (f"{np.median(each):.1f}" for each in (said, measured))
        rows.append([kind, *medians, f"{near} of {len(pairs)}"])
    return table(["Times lower", "Said", "Measured", f"Within a factor of {_WITHIN}"], rows)
