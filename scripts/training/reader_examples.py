"""Generated cases as the reader sees them, with what it should read."""

from typing import NamedTuple

import numpy as np

from napari_hush.compute.arrays.holes import HoleRule
from napari_hush.compute.noise.reader.features import (
    Units,
    Views,
    cell_sums,
    features_of,
    fine_part,
)
from napari_hush.compute.noise.reader.network import FACTS
from napari_hush.compute.noise.spectrum import measure_spectrum

from .canvas import blur, log_uniform, pick
from .cases import record, scene_kind
from .detectors import DETECTORS, any_curve, colour_camera, gaussian, photons
from .processing import draw_steps
from .scenes import as_colours, as_series

_RECORDINGS = 3
_BINS = 24
_IN_COLOUR = (gaussian, photons, any_curve)


class Example(NamedTuple):
    recordings: np.ndarray  # (recordings, T, Z, Y, X)
    variances: np.ndarray  # (Y, X): of the fine part of the first plane's noise
    spectrum: np.ndarray  # over that variance
    plane_correlation: float
    facts: frozenset


def _variances(noise, noiseless, width):
    """A curve of the intensity times a smooth map, from a few recordings of one plane's noise."""
    known = np.isfinite(noise).all(axis=0) & np.isfinite(noiseless)
    squares = np.where(known, np.square(noise).mean(axis=0), 0)
    levels = noiseless[known].astype(float)
    order = np.argsort(levels)
    width_share = np.sqrt((levels[order] - levels.min()) / (np.ptp(levels) + 1e-30))
    bins = ((width_share + np.linspace(0, 1, len(levels))) * (_BINS / 2.001)).astype(int)
    counts = np.bincount(bins)
    x, y = (
        np.bincount(bins, v[order])[counts > 0] / counts[counts > 0]
        for v in (levels, squares[known])
    )
    curve = np.where(known, np.interp(np.nan_to_num(noiseless), x, y), 0).astype("f4")
    curve += known * np.float32(1e-5 * curve.mean() + 1e-30)
    ratio = blur(squares / (curve + ~known), width) / (blur(known.astype("f4"), width) + 1e-9)
    return np.where(known, curve * np.maximum(ratio, 0.02), np.nan)


def _with_fixed_pattern(random, recordings, variances):
    """What stays from frame to frame is the specimen's, or the detector's if it is white.

    It counts as noise up to the variance of the noise that changes: more would erase detail.
    """
    share = log_uniform(random, 0.3, 4)
    pattern = random.standard_normal(variances.shape, "f4") * share * np.sqrt(variances)
    return recordings + pattern, variances * (1 + min(share**2, 1))


def make_example(random, scenes, side):
    """None if the draw has left nothing to read."""
    detector = pick(random, DETECTORS)
    frames, depth = pick(random, {(1, 1): 52, (1, 2): 32, (2, 1): 12, (2, 2): 4})
    has_colours = random.random() < (
        0.7 if detector is colour_camera else 0.2 * (detector in _IN_COLOUR)
    )
    depth = 2 if has_colours else 1 if detector is colour_camera else depth
    scene, alike = scenes.take(scene_kind(random, detector), depth, side), 0.0
    if has_colours:
        scene, alike = (
            as_colours(random, scene[0], 2),
            random.uniform(0, 0.97) * (random.random() < 0.6),
        )
    elif depth > 1 and random.random() < 0.25:
        alike = random.uniform(0.05, 0.85)
    series = as_series(random, scene, frames)
    if frames > 1 and random.random() < 0.1:  # the frames have nothing in common
        series[1] = scenes.take(None, depth, side)
    case = record(random, series, detector, _RECORDINGS, draw_steps(random, has_colours), alike)
    recordings, facts = case.recordings, case.facts | ({"colours"} if has_colours else set())
    if np.isfinite(recordings[:, 0, 0]).all(axis=0).mean() < 0.05:
        return None
    noise = (recordings[:, 0] - recordings[:, 0].mean(axis=0)) * (
        _RECORDINGS / (_RECORDINGS - 1)
    ) ** 0.5
    variances = _variances(noise[:, 0], case.noiseless[0, 0], 4 if "uneven" in case.facts else 11)
    # Where the noise is stronger, its spectrum matters more.
    weights = np.minimum(np.sqrt(variances / np.nanmean(variances)), 3)
    unit = noise * np.sqrt(weights / np.nanmean(weights) / variances)
    fine = (
        np.square(fine_part(unit[:, 0], np.isnan(unit[:, 0]))).sum() / np.isfinite(unit[:, 0]).sum()
    )
    if not fine > 1e-3:
        return None
    both = (
        unit[:, :, np.isfinite(unit).all(axis=(0, 1))].clip(-6, 6).swapaxes(0, 1).reshape(depth, -1)
    )
    correlation = (both[0] * both[-1]).sum() / np.sqrt(
        np.square(both).sum(axis=1, dtype=float)[[0, -1]].prod() + 1e-30
    )
    if frames > 1 and case.facts <= {"photons", "gaussian", "rounded"} and random.random() < 0.5:
        recordings, variances = _with_fixed_pattern(random, recordings, variances)
    spectrum = measure_spectrum(unit[:, 0]) / fine
    return Example(recordings, variances * fine, spectrum, float(correlation), facts)


def _cut_small(random, recording):
    """A thin or tiny image, whose surroundings are holes."""
    recording = recording.copy()
    rows, columns = (int(log_uniform(random, 1, n)) for n in recording.shape[-2:])
    recording[..., max(rows, 32 // columns) :, :] = recording[..., max(columns, 4) :] = np.nan
    return recording


def present(random, example):
    """(features, targets) of one of the example's recordings, turned at random; or None."""
    recording, variances, spectrum = (
        example.recordings[random.integers(_RECORDINGS)],
        example.variances,
        example.spectrum,
    )
    if random.random() < 0.5:
        recording, variances, spectrum = recording.swapaxes(-1, -2), variances.T, spectrum.T
    turn = (..., *(slice(None, None, random.choice([1, -1])) for _ in "YX"))
    recording, variances = recording[turn].copy(), variances[turn]
    holes = HoleRule.learn(recording[0, :1]).find(recording)
    if holes is not None:
        recording[holes] = np.nan
    if random.random() < 0.04:
        recording = _cut_small(random, recording)
    own = recording[0, :1]
    if np.isfinite(own).sum() < 16 or np.nanmin(own) == np.nanmax(own):
        return None
    units = Units.of(own)
    recording = units.express(recording)
    frames, depth, height, _ = recording.shape
    if frames > 1 and random.random() < 0.25:  # only some crops of a sample have a next frame
        recording[1, :, random.integers(height) :] = np.nan
    views = Views(
        recording[0, :1],
        recording[0, 1:] if depth > 1 else None,
        recording[1, :1] if frames > 1 else None,
    )
    hints = {"coherent": "speckle", "magnitude": "rician"}
    hint = next(
        (hint for fact, hint in hints.items() if fact in example.facts and random.random() < 0.3),
        None,
    )
    features = features_of(views, units, hint, "colours" in example.facts)
    known = np.isfinite(variances) & np.isfinite(own[0])
    variance = cell_sums(np.where(known, variances / units.step**2, 0)) / np.maximum(
        cell_sums(known), 1
    )
    targets = {
        "levels": np.log(variance / features.grain[0] ** 2 + 1e-12).clip(-8, 6) / 2,
        "known": cell_sums(known) / 64,
        "spectrum": spectrum.ravel(),
        "plane_correlation": example.plane_correlation if depth > 1 else 0.0,
        "facts": [fact in example.facts for fact in FACTS],
    }
    return features, {name: np.asarray(value, "f4") for name, value in targets.items()}
