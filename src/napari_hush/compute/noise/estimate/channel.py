"""The blind estimate of one channel's noise, from its sample."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays.sampling import Sample
from ...arrays.types import Floats
from ..model import NoiseModel
from .blocks import Blocks, expected_power, transform
from .kinds import Evidence, fit_kind
from .levels import Levels, measure_levels
from .spectrum import WHITE, measure_spectrum

_FEWEST_PIXELS = 16


def estimate_channel(sample: Sample, kind: str) -> tuple[tuple[NoiseModel, ...], float]:
    """One model for each colour, and the correlation of the noise between colours."""
    colours = sample.crops.shape[1]
    if sample.grey:
        return (estimate_sample(sample.crops[:, 0], kind)[0],) * colours, 1.0
    fits = [estimate_sample(sample.crops[:, s], kind) for s in range(colours)]
    live = [s for s, (model, _) in enumerate(fits) if model.sigma]
    pairs = [
        _correlation(sample.crops[:, a], sample.crops[:, b], fits[a][1], 0)
        for a in live
        for b in live
        if a < b
    ]
    likeness = float(np.mean(pairs)) if pairs else 0.0
    return tuple(model for model, _ in fits), likeness if likeness > 0.1 else 0.0


def _normalise(crops: Floats) -> tuple[Floats, float, float, bool]:
    """The crops counted from their minimum, in grey levels if they have any.

    The estimate then sees the very same numbers whatever the gain, offset and dtype.
    """
    finite = crops[np.isfinite(crops)]
    origin, span = float(finite.min()), float(np.ptp(finite))
    distinct = np.unique(finite[:: finite.size // 50021 + 1]) - origin
    gaps = np.diff(distinct)
    if len(gaps) and span / gaps.min() < 2**17:
        step = span / round(span / gaps[gaps < 1.5 * gaps.min()].mean())
        if np.abs(distinct / step - np.rint(distinct / step)).max() < 0.05:
            return np.rint((crops - origin) / step), origin, step, True
    # Scaled by the bulk of the values, so that one wild pixel costs no precision.
    scale = float(np.median(np.abs(distinct - np.median(distinct)))) / 100 or span
    return np.minimum((crops - origin) / scale, 1e15), origin, scale, False


def _without_wild_lows(crops: Floats) -> Floats:
    """Intensities count from the minimum, so a dead pixel far below the rest must not set it."""
    sample = crops.ravel()[:: crops.size // 5003 + 1]
    sample = sample[np.isfinite(sample)]
    if len(sample) < _FEWEST_PIXELS:
        return crops
    low, high = np.quantile(sample, [0.01, 0.99], method="nearest")
    wild = crops < low - 1000 * (high - low)
    return np.where(wild, np.nan, crops) if high > low and wild.any() else crops


def _without_small_holes(crops: Floats) -> Floats:
    """Where scattered holes leave no whole block, each row is closed up instead."""
    order = np.argsort(np.isnan(crops), axis=-1, kind="stable")
    return np.take_along_axis(crops, order, -1)


def estimate_sample(crops: Floats, kind: str, most: int = 12000) -> tuple[NoiseModel, Any]:
    """The model from at most `most` blocks of (crops, Z, Y, X), and where the flat ones lie."""
    crops = _without_wild_lows(crops)
    count = int(np.isfinite(crops).sum())
    if count < _FEWEST_PIXELS or np.nanmin(crops) == np.nanmax(crops):
        return NoiseModel(), None
    if crops.shape[-1] < 4 <= crops.shape[-2]:
        crops = np.swapaxes(crops, -1, -2)
    values, origin, scale, quantised = _normalise(crops.astype(float))
    blocks = Blocks.cut(values, 8, most)
    scattered = len(blocks.means) * 64 * blocks.independent < 0.05 * count and count < crops.size
    if scattered:
        values = _without_small_holes(values)
        blocks = Blocks.cut(values, 8, most)
    if len(blocks.means) == 0 or blocks.pixels.shape[1] < 4:
        return NoiseModel(warnings=("There is too little to measure; give the noise.",)), None
    step = float(quantised)
    levels = measure_levels(blocks, expected_power(WHITE, blocks.shape), step)
    spectrum = measure_spectrum(Blocks.cut(values, 16, most // 4), levels, "speckle" in kind)
    if spectrum.correlation.size > 1:
        power = np.maximum(expected_power(spectrum.correlation, blocks.shape), 1e-3)
        levels = measure_levels(blocks, power, step)
    lowest = values[values <= 1.5 * step]
    piled = (lowest == 0).sum() > max((lowest > 0).sum(), 3)
    evidence = Evidence(levels, _skewness(blocks, levels), bool(piled), -origin / scale)
    model = fit_kind(evidence, kind)
    sigma = model.sigma or math.sqrt(np.mean(model.deviation(blocks.means) ** 2))
    flat = tuple(axis[levels.flat[:: len(levels.flat) // 1500 + 1]] for axis in blocks.places)
    between_planes = _correlation(values, values, (flat, blocks.shape), 1)
    return replace(
        model,
        sigma=sigma * scale,
        gain=model.gain * scale,
        offset=0.0 if model.kind in ("gaussian", "log-speckle") else origin + model.offset * scale,
        read_noise=model.read_noise * scale,
        correlation=np.round(spectrum.correlation, 5).tolist(),
        plane_correlation=min(between_planes, 0.95) if between_planes > 0.1 else 0.0,
        warnings=spectrum.warnings + _misfit_warning(model, levels),
        measured=np.stack(
            [origin + levels.means * scale, np.sqrt(levels.variances) * scale], 1
        ).tolist(),
    ), (flat, blocks.shape)


def _skewness(blocks: Blocks, levels: Levels) -> float:
    flat = levels.flat[np.interp(blocks.means[levels.flat], levels.means, levels.clipped) < 0.5]
    flat = flat[:: len(flat) // 2000 + 1]
    if len(flat) * blocks.independent < 20:
        return 0.0
    noise = (blocks.pixels[flat] - blocks.means[flat, None]) / np.sqrt(
        levels.at(blocks.means[flat, None])
    )
    noise = noise.clip(-6, 6)
    return float(np.mean(noise * noise * noise) / max(np.mean(noise * noise) ** 1.5, 1e-30))


def _correlation(first: Floats, second: Floats, flat: Any, planes_apart: int) -> float:
    """The correlation of the fine detail in flat blocks of two arrays."""
    (crop, plane, row, column), shape = flat
    inside = plane + planes_apart < first.shape[1]
    if inside.sum() < 8 or first.shape[2] < shape[0] or first.shape[3] < shape[1]:
        return 0.0
    y, x = np.indices(shape).reshape(2, -1)
    fine = np.hypot(y / shape[0], x / shape[1]) >= 0.6
    parts = []
    for array, shift in ((first, 0), (second, planes_apart)):
        windows = sliding_window_view(array, shape, (2, 3))
        pixels = windows[crop[inside], plane[inside] + shift, row[inside], column[inside]]
        detail = transform(pixels.reshape(len(pixels), -1), shape)[1][:, fine].astype(float)
        parts.append(detail / np.maximum(np.linalg.norm(detail, axis=1, keepdims=True), 1e-300))
    products = (parts[0] * parts[1]).sum(axis=1)
    products = products[np.isfinite(products)]
    return float(np.clip(products.mean(), -1, 1)) if len(products) else 0.0


def _misfit_warning(model: NoiseModel, levels: Levels) -> tuple[str, ...]:
    gaps = np.abs(np.log(levels.variances / np.maximum(model.deviation(levels.means) ** 2, 1e-30)))
    off = (gaps > np.maximum(4 * levels.errors, 0.7)) & ~levels.clipped
    if levels.counts[off].sum() > 0.25 * levels.counts.sum():
        return ("The level fits this model poorly; the image may have been processed.",)
    return ()
