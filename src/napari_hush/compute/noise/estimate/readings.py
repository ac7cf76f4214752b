"""The network's reading of a sample, in the form that a model is fitted to."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...arrays.context import RunContext
from ...kernels.filters import local_mean
from ...network.bands import CELL
from ...network.elementwise import pooled
from ...network.reader import Overview
from ...network.survey import Survey, survey
from .. import advice
from ..spectrum import covariance_in_windows
from .cells import AROUND, SIDE, Crops, IntensityScale, Readings, cell_means, typical_uncertainty

UNCERTAIN = 0.2  # the expected error of the logarithm of the level, from which the user is told
_SHARPENING = 1.05  # a power; the network flattens the peaks of a spectrum a little
_NEIGHBOURS = [np.ones(1), np.full(3, 1 / 3), np.full(3, 1 / 3)]
_BY_CHANCE = 2.0  # deviations of a cell's mean, within which it is its surroundings'
_MOSTLY = 0.6  # of the finest grain
_MOST_ALIKE = 0.97
_SLACK = 1.15  # on a limit, which has a chance error of its own
_WITH_PATTERN = 1.5  # a pattern that stays may double the variance: the most that erases nothing
_FALLING_BACK = 2.0
_LEAST_UNCERTAINTY = 0.05  # real detectors follow no law more closely


def read_crops(crops: Crops, context: RunContext) -> tuple[Readings, Overview]:
    """Read one colour, with the help of its neighbouring planes or else of the next frame."""
    depth = crops.values.shape[1]
    repeats = _fresh_repeats(crops)
    if depth > 1 or repeats is None:
        found = survey(crops.values, "Z" if depth > 1 else None, context)
    else:
        found = survey(np.concatenate([crops.values, repeats], axis=1), "T", context)
    readings = _readings(crops, found, slice(0, depth))
    if depth > 1:
        correlation = min(max(found.overview.correlation, 0), _MOST_ALIKE)
        readings = replace(readings, plane_correlation=correlation)
        next_planes = crops.values[:, np.r_[1:depth, depth - 2]]
        readings = _limited(readings, crops, next_planes, _SLACK / math.sqrt(1 - correlation))
    if repeats is not None:
        readings = _limited(readings, crops, repeats, _WITH_PATTERN)
    return readings, found.overview


def read_colours(colours: list[Crops], context: RunContext) -> tuple[list[Readings], Overview]:
    """Read the colours of single planes together."""
    found = survey(np.concatenate([crops.values for crops in colours], axis=1), "S", context)
    each = (_readings(crops, found, slice(c, c + 1)) for c, crops in enumerate(colours))
    correlation = found.overview.correlation
    return [replace(own, colour_correlation=correlation) for own in each], found.overview


def _fresh_repeats(crops: Crops) -> Floats | None:
    """The next frames. A copy of the same frame would make its noise look like the specimen."""
    if crops.repeats is None:
        return None
    differs = np.abs(crops.repeats - crops.values) > 0
    is_fresh = differs.any(axis=(1, 2, 3), keepdims=True)
    return np.where(is_fresh, crops.repeats, np.nan) if is_fresh.any() else None


def _readings(crops: Crops, found: Survey, planes: slice) -> Readings:
    scale = IntensityScale(float(np.nanmin(crops.values)), found.overview.units.grain)
    values = scale.express(crops.values)
    known = cell_means(np.isfinite(values).astype(np.float32))
    logs, uncertainties = (
        pooled(each[:, planes], SIDE // CELL).reshape(known.shape).astype(float)
        for each in (found.levels, found.uncertainties)
    )
    means = cell_means(values) / np.maximum(known, 1e-3)
    readings = Readings(
        means=_steadied(means, np.exp(logs), known),
        logs=logs,
        uncertainties=np.maximum(uncertainties, _LEAST_UNCERTAINTY),
        known=known.astype(float),
        scale=scale,
        covariance=covariance_in_windows(found.overview.spectrum**_SHARPENING),
        plane_correlation=0.0,
        colour_correlation=0.0,
        chances=found.overview.chances,
    )
    return replace(readings, warnings=_warnings(readings, values))


def _limited(readings: Readings, crops: Crops, others: Floats, room: float) -> Readings:
    """Noise is at most `room` times what differs from the next plane or frame, `others`.

    A reading beyond that has taken the specimen for noise, and falls back towards the difference.
    """
    difference = readings.scale.express(crops.values) - readings.scale.express(others)
    squares = cell_means(np.square(difference) / 2)
    counts = cell_means(np.isfinite(difference).astype(np.float32))
    is_missing = squares == 0
    variances = local_mean(squares / np.maximum(counts, 1e-3), is_missing, AROUND)
    differing = np.where(is_missing, np.inf, np.log(variances + 1e-30) / 2)
    limit = differing + math.log(room)
    excess = np.maximum(readings.logs - limit, 0)
    logs = np.minimum(readings.logs, np.maximum(limit - _FALLING_BACK * excess, differing))
    warnings = readings.warnings
    # Texture can hide no noise that is already read as high as the difference allows.
    reached = differing - math.log(_SLACK) if advice.TEXTURE in warnings else limit
    if np.average(readings.logs > reached, weights=readings.known) > _MOSTLY:
        warnings = (advice.PERSISTENT,)
    return replace(readings, logs=logs, warnings=warnings)


def _steadied(means: Floats, deviations: Floats, known: Floats) -> Floats:
    """The means of cells, less their own noise, which would make any law look flatter."""
    around = local_mean(means, known == 0, _NEIGHBOURS)
    chance = np.square(_BY_CHANCE * deviations) / np.maximum(known * SIDE**2, 1)
    excess = means - around
    return np.asarray(around + excess * (1 - chance / np.maximum(excess * excess, chance + 1e-30)))


def _warnings(readings: Readings, values: Floats) -> tuple[str, ...]:
    """If the level is uncertain, which way it is more likely to be wrong."""
    if typical_uncertainty(readings.uncertainties, readings.known) < UNCERTAIN:
        return ()
    used = readings.known > 0
    means = cell_means(values)[used] / readings.known[used]
    variances = cell_means(np.square(values))[used] / readings.known[used] - np.square(means)
    noise_share = np.median(np.exp(2 * readings.logs[used]) / np.maximum(variances, 1e-12))
    return (advice.MAY_ERASE if noise_share > _MOSTLY else advice.TEXTURE,)
