"""Noise that is measured rather than read: in a second recording, or in an empty area."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...arrays.context import RunContext
from ...kernels.filters import gaussian_taps, local_mean
from ...network.survey import has_variation
from .. import advice, rice
from ..model import NoiseModel, in_units
from .cells import Crops, Readings, typical_uncertainty
from .channel import ColourEstimate
from .fitting import fit_model
from .measuring import measured
from .readings import UNCERTAIN, read_crops

FEWEST_EMPTY = 100  # pixels; they give a level to within a tenth
_SOFT = [np.ones(1), gaussian_taps(1.0, 3), gaussian_taps(1.0, 3)]
_SHADING = [np.ones(1), gaussian_taps(12.0, 30), gaussian_taps(12.0, 30)]  # of an empty area
_SPOT = [np.ones(1), gaussian_taps(1.5, 4), gaussian_taps(1.5, 4)]
_OTHER_SCALE = 1.25  # a ratio of contrasts that bleaching and a drifting lamp do not explain
_MOVED = 0.7  # the least share of a difference's deviation that must look like noise
_ROOM = 1.5  # by which a law of photons may overstate the variance of the empty area
_STANDS_OUT = 5.0  # deviations of the smoothed area
_MEDIAN_SIZE = 0.6745  # of unit noise


def _without_drift(difference: Floats, mean: Floats) -> Floats:
    """Less what a change of offset, of gain, or of place by part of a pixel explains."""
    soft = local_mean(mean, np.isnan(mean), _SOFT).astype(float)
    slopes = [np.gradient(soft, axis=axis) for axis in (1, 2) if soft.shape[axis] > 1]
    known = np.isfinite(difference)
    terms = np.stack([np.ones_like(soft), soft, *slopes])[:, known]
    gram = np.einsum("an,bn->ab", terms, terms)
    amounts = np.linalg.lstsq(gram, np.einsum("an,n->a", terms, difference[known]), rcond=None)[0]
    result = difference.copy()
    result[known] -= np.einsum("a,an->n", amounts, terms)
    return result


def _refuse_another_scale(first: Floats, second: Floats) -> None:
    shared = np.isfinite(first + second)
    own, other = (np.abs(each[shared] - each[shared].mean()).mean() for each in (first, second))
    if not own / _OTHER_SCALE < other < own * _OTHER_SCALE:
        raise ValueError(
            f"repeat has {other / own:.3g} times the contrast of the image; give a second "
            "recording with the same exposure, exported on the same scale."
        )


def from_repeat(
    crops: Crops, again: Crops, blind: Readings, kind: str, context: RunContext
) -> ColourEstimate:
    """From the difference of two recordings, which holds no specimen."""
    if not has_variation(crops.values - again.values):
        raise ValueError(
            "repeat is a copy of the image, or shares no pixel with it; give a second recording."
        )
    first = blind.scale.express(crops.values)
    second = blind.scale.express(again.values)
    _refuse_another_scale(first, second)
    noise = _without_drift((first - second) / math.sqrt(2), (first + second) / 2)
    readings = measured(noise, first - noise / math.sqrt(2), crops.values.shape[1], blind)
    difference = Crops(noise.reshape(crops.values.shape), crops.origins, crops.extent)
    read = read_crops(difference, context)[0]
    read_logs = read.logs + math.log(read.scale.step)
    if np.average(read_logs - readings.logs, weights=readings.known) < math.log(_MOVED):
        # The difference shows the specimen, so only what the network reads in it is noise.
        readings = replace(
            readings,
            logs=np.minimum(readings.logs, read_logs),
            covariance=read.covariance,
            plane_correlation=read.plane_correlation,
            warnings=(advice.MOVED,),
        )
    model = fit_model(readings, crops, kind)
    return ColourEstimate(replace(model, warnings=readings.warnings, local=False), readings)


def _without_specimen(area: Floats) -> Floats:
    """(planes, Y, X), with holes around whatever stands out of it."""
    holes = np.isnan(area)
    soft = local_mean(area, holes, _SPOT)
    excess = np.abs(soft - np.ma.median(np.ma.array(soft, mask=holes), (1, 2), keepdims=True).data)
    # Sparse photons leave most of the area at zero, but show in the steps between neighbours.
    steps = np.diff(area)
    steps = steps[np.isfinite(steps)]
    if_white = (
        math.sqrt(np.square(steps).sum() / max(2 * steps.size, 1)) * np.square(_SPOT[1]).sum()
    )
    usual = max(float(np.median(excess[~holes])) / _MEDIAN_SIZE, if_white)
    stands_out = (excess > _STANDS_OUT * usual) & ~holes
    is_near = local_mean(stands_out.astype(np.float32), None, _SPOT) > 0
    rest = np.where(is_near, np.nan, area)
    if np.isfinite(rest).sum() < FEWEST_EMPTY:
        raise ValueError("The empty area is not empty; choose one that shows no specimen.")
    return rest


def _through_level(law: NoiseModel, level: float, dark: float, blind: Readings) -> NoiseModel:
    """The blind `law`, set right by the deviation `level` at the intensity `dark`."""
    if law.kind == "speckle":
        return replace(law, looks=((dark - law.offset) / level) ** 2)
    if law.kind == "rician":
        return replace(law, sigma=level / math.sqrt(float(rice.variance_at(np.array(0.0)))))
    bright = blind.means >= np.quantile(blind.means[blind.known > 0], 0.9)
    is_sure = typical_uncertainty(blind.uncertainties, blind.known * bright) < UNCERTAIN
    may_rise = is_sure and law.gain * (dark - law.offset) <= _ROOM * level**2
    if law.kind == "poisson-gaussian" and may_rise:
        offset = min(max(law.offset, dark - level**2 / law.gain), dark)
        read_noise = math.sqrt(max(level**2 - law.gain * (dark - offset), 0))
        return replace(law, offset=offset, read_noise=read_noise)
    is_speckle = law.kind == "log-speckle"
    return NoiseModel("log-speckle" if is_speckle else "gaussian", level, measured=law.measured)


def from_empty(
    crops: Crops,
    area: Crops,
    blind: Readings,
    kind: str,
    context: RunContext,
    is_whole: bool = False,
) -> ColourEstimate:
    """The blind estimate, set right by `area`, whose holes are all that is not empty.

    Only speckle, and photon noise that is certain, may rise above the level there.
    An area that `is_whole` is a recording of its own, and shows how the level varies by place.
    """
    if not has_variation(area.values):
        return ColourEstimate(NoiseModel())
    lowest, step = blind.scale
    image = _without_specimen(blind.scale.express(area.values))
    noise = image - local_mean(image, np.isnan(image), _SHADING)
    readings = measured(noise, image, area.values.shape[1], blind)
    level = float(np.sqrt(np.nanmean(np.square(noise, dtype=float))))
    law = in_units(fit_model(blind, crops, kind), -lowest / step, 1 / step)
    model = _through_level(law, level, float(np.nanmean(image, dtype=float)), blind)
    pure = fit_model(readings, area, "gaussian")
    level_map = None
    has_same_planes = is_whole and area.extent[2:] == crops.extent[2:]
    if pure.level_map and has_same_planes and not (model.gain or model.looks):
        level_map = pure.level_map.for_extent(crops.extent)
        model = replace(model, sigma=model.sigma * pure.sigma / (level * step))
    model = replace(
        in_units(model, lowest, step),
        correlation=pure.correlation,
        plane_correlation=pure.plane_correlation,
        warnings=(),
        level_map=level_map,
        local=False,
    )
    return ColourEstimate(model, readings)
