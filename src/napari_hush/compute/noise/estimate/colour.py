"""The blind estimate for one colour: gather the evidence, and take the lower where it conflicts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays.holes import clear_squares
from ...arrays.types import Floats
from .. import advice
from ..model import NoiseModel
from .counts import sparse_counts
from .laws import is_log_compressed
from .measurement import SIDE, Measurement, Measurer
from .neighbours import FlatBlocks, correlation_between, differences_help, next_planes
from .position import Whereabouts
from .spectrum import WHITE
from .units import FEWEST_PIXELS, Units, without_wild_lows

BLOCKS = 8192  # as many as a whole sample holds without overlap
_SCATTERED = 0.05  # of the pixels; if whole blocks hold fewer, the holes are scattered
_FIXED_PATTERN = 2.0  # times the variance between frames; assuming up to this erases nothing
_NEGLIGIBLE = 0.03  # of the variance
_WHITE_ENOUGH = (0.1, 0.3)  # the excess of coarse power at which a grain stops looking white
_CONFLICT = 2.5  # times the variance: a gap between two kinds of evidence that is reported
_HIDDEN = 0.25  # of the fine power; with this much texture in it, the level is a guess
_LEAST_CORRELATION = 0.1  # between planes; texture can leave as much
_MOST_CORRELATION = 0.95
_FAR_OFF = 0.7  # of log(variance), between a point and the law: a factor of two
_MANY = 0.25  # of the blocks


class Estimate(NamedTuple):
    model: NoiseModel
    flat: FlatBlocks | None = None  # None if there was nothing to measure


def estimate_colour(
    crops: Floats,
    kind: str,
    most: int = BLOCKS,
    *,
    repeats: Floats | None = None,
    where: Whereabouts | None = None,
    is_picture: bool = False,
) -> Estimate:
    """From at most `most` blocks of (crops, Z, Y, X), which has NaN in its holes.

    `repeats` are the same places in another frame. Without `where` there is no map.
    A picture for display is never taken for a magnitude image unless `kind` says so.
    """
    crops = without_wild_lows(crops)
    count = int(np.isfinite(crops).sum())
    if count < FEWEST_PIXELS or np.nanmin(crops) == np.nanmax(crops):
        return Estimate(NoiseModel())
    if crops.shape[-1] < 4 <= crops.shape[-2]:
        crops, repeats, where = np.swapaxes(crops, -1, -2), None, None
    units = Units.of(crops)
    measurer = Measurer(units.express(crops), units, kind, most, is_picture)
    if count < crops.size and _has_scattered_holes(crops):
        measurer = replace(measurer, values=_closed_up(measurer.values))
        repeats, where = None, None
    if len(measurer.blocks) == 0 or math.prod(measurer.blocks.shape) < 4:
        return Estimate(NoiseModel(warnings=(advice.TOO_LITTLE,)))
    found = _weigh(measurer, None if repeats is None else units.express(repeats), where)
    return Estimate(_in_image_units(found, units), found.flat_blocks())


def _has_scattered_holes(crops: Floats) -> bool:
    known = np.isfinite(crops)
    whole = clear_squares(known, *(min(SIDE, length) for length in crops.shape[2:]))
    return bool(whole.mean() < _SCATTERED * known.mean())


def _closed_up(crops: Floats) -> Floats:
    """Where scattered holes leave no whole block, each row is closed up instead."""
    order = np.argsort(np.isnan(crops), axis=-1, kind="stable")
    return np.take_along_axis(crops, order, -1)


def _weigh(single: Measurer, repeats: Floats | None, where: Whereabouts | None) -> Measurement:
    white = single.assuming(WHITE)
    if single.kind in ("auto", "poisson-gaussian"):
        counts = sparse_counts(single.values, single.blocks, single.bands(WHITE), white.levels)
        if counts is not None:
            return white._replace(model=counts)
    warnings = []
    if single.kind == "speckle" and is_log_compressed(white.evidence):
        single = replace(single, kind="log-speckle")
        white = single.assuming(WHITE)
        warnings.append(advice.LOG_COMPRESSED)
    # Speckle is the same in every frame of a still scene, and is to go all the same.
    may_subtract = "speckle" not in single.kind
    if may_subtract and repeats is not None and differences_help(single.values, repeats):
        measurer, found = _from_differences(replace(single, across_frames=True), white, repeats)
        between_planes = _plane_correlation(found, single.values - repeats)
    else:
        measurer, found = single, single.with_spectrum(white)
        between_planes = _plane_correlation(found, single.values)
        # Noise may be alike in neighbouring planes too, so they are only the last resort.
        if may_subtract and found.levels.textured > _HIDDEN and single.values.shape[1] > 1:
            across, lower = _from_differences(single, white, next_planes(single.values))
            if _typical_variance(lower) < _typical_variance(found):
                measurer, found, between_planes = across, lower, 0.0
    if measurer.repeats is not None and _ratio(white, found) > _CONFLICT:
        warnings.append(advice.PERSISTENT)
    if where is not None and found.levels.textured < _HIDDEN:
        found = measurer.with_map(found, where)
    warned = tuple(warnings or _doubts(found))
    return found._replace(
        model=replace(found.model, plane_correlation=between_planes, warnings=warned)
    )


def _from_differences(
    single: Measurer, white: Measurement, repeats: Floats
) -> tuple[Measurer, Measurement]:
    """The noise that changes between repeats, and as much of a fixed pattern as is safe."""
    measurer = replace(single, repeats=repeats)
    if len(measurer.blocks) == 0:
        return single, white
    changing = measurer.assuming(WHITE)
    # No optics leave a white grain, so that is the detector's own.
    levels = white.levels
    is_white = np.average(np.interp(levels.excess, _WHITE_ENOUGH, [1, 0]), weights=levels.counts)
    fixed = min(2 * is_white, 1) * (np.clip(_ratio(white, changing), 1, _FIXED_PATTERN) - 1)
    if fixed > _NEGLIGIBLE:
        measurer = replace(measurer, allowance=1 + float(fixed))
        changing = measurer.assuming(WHITE)
    return measurer, measurer.with_spectrum(changing)


def _ratio(first: Measurement, second: Measurement) -> float:
    """Of the variances that two measurements have found, at the typical intensity."""
    means = first.blocks.means
    return float(np.median(first.levels.at(means) / second.levels.at(means)))


def _typical_variance(found: Measurement) -> float:
    return float(np.mean(found.model.deviation(found.blocks.means) ** 2))


def _doubts(found: Measurement) -> list[str]:
    levels = found.levels
    gaps = np.log(levels.variances / found.variances(levels.means))
    off = (np.abs(gaps) > np.maximum(4 * levels.errors, _FAR_OFF)) & ~levels.clipped
    off &= (gaps < 0) | (levels.excess < 1) | (found.model.kind == "rician")  # or it is an edge
    is_off = levels.counts[off].sum() > _MANY * levels.counts.sum()
    if found.model.kind == "rician" and is_off and np.median(gaps[off]) > 0:
        return [advice.ABOVE_BACKGROUND]
    if levels.textured > _HIDDEN:
        return [advice.TEXTURE]
    return [advice.MISFIT] if is_off else []


def _in_image_units(found: Measurement, units: Units) -> NoiseModel:
    model, levels, (origin, scale, _) = found.model, found.levels, units
    return replace(
        model,
        sigma=(model.sigma or math.sqrt(_typical_variance(found))) * scale,
        gain=model.gain * scale,
        offset=0.0 if model.kind in ("gaussian", "log-speckle") else origin + model.offset * scale,
        read_noise=model.read_noise * scale,
        measured=np.stack(
            [origin + levels.means * scale, np.sqrt(levels.variances) * scale], 1
        ).tolist(),
    )


def _plane_correlation(found: Measurement, noise: Floats) -> float:
    """Only the blocks that show noise alone can tell; anatomy is alike in any two planes."""
    flat = found.flat_blocks(most_excess=_WHITE_ENOUGH[1])
    correlation = correlation_between(noise, noise, flat, planes_apart=1)
    return min(correlation, _MOST_CORRELATION) if correlation > _LEAST_CORRELATION else 0.0
