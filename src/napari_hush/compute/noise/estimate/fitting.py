"""From readings to a model: the law, the map, the spectrum, and what is in doubt."""

import math
from dataclasses import replace

import numpy as np

from ...arrays.types import Floats
from ...kernels.filters import local_mean
from .. import advice
from ..model import NoiseModel, in_units
from ..reader.local import AROUND
from ..spectrum import correlation_table
from .laws import Evidence, Points, fit_law, photon_in, pinned_by_background
from .position import FittedMap, Residuals, fit_map
from .readings import Crops, Readings

_ROUNDS = 3  # in which the law and the map are fitted in turn
_LEAST_CORRELATION = 0.1  # between planes or colours; texture can leave as much
_MOST_CORRELATION = 0.95
_DOUBTFUL = 0.2  # the expected error of the logarithm of the level, from which the user is told
_MOSTLY = 0.6  # of the finest grain


def fit_model(readings: Readings, crops: Crops, kind: str) -> NoiseModel:
    """In the image's units."""
    used = readings.known > 0
    means, logs, weights, known = (
        each[used] for each in (readings.means, readings.logs, readings.weights, readings.known)
    )
    units, positions = readings.units, crops.positions().reshape(*used.shape, -1)[used]
    zero, photon = -units.lowest / units.step, photon_in(crops.values)
    photon = photon and photon / units.step
    mapped = FittedMap(None, np.zeros(len(means)))
    # A map and a rising law can stand in for each other, so the first map is for the likely law.
    likely = [fact for fact in ("rician", "speckle") if readings.chances.get(fact, 0) > 0.5]
    for named in likely[:1] * (kind == "auto") + [kind] * _ROUNDS:
        points = Points.of(means, logs - mapped.logs, weights, known)
        law = fit_law(
            Evidence(points, readings.chances, 0.0 if named != kind else zero, photon), named
        )
        residuals = logs - log_deviation(law, means, mapped.logs, float(points.logs.min()))
        cells = Residuals(residuals, weights, known, positions)
        mapped = fit_map(cells, crops.extent)
        if mapped.level_map is None and named == kind:
            break
    if law.kind == "rician":
        law = pinned_by_background(law, (means - law.offset) * np.exp(-mapped.logs))
    left = np.zeros(used.shape)
    left[used] = residuals - mapped.logs - np.average(residuals - mapped.logs, weights=weights)
    smooth = [local_mean(each * readings.weights, None, AROUND)[used] for each in (left, used)]
    typical = math.sqrt(np.average(np.square(law.deviation(means)), weights=known))
    model = replace(
        law,
        sigma=law.sigma or typical,
        correlation=correlation_table(readings.covariance, crops.values.shape[2:])
        .round(3)
        .tolist(),
        plane_correlation=significant(readings.beside_correlation),
        warnings=() if photon else _doubts(readings),
        measured=np.stack([points.means, np.exp(points.logs)], axis=1).tolist(),
        level_map=mapped.level_map,
        local=kind == "auto" and bool(readings.context) and cells.stands_out(smooth[0] / smooth[1]),
    )
    return in_units(model, units.lowest, units.step)


def log_deviation(law: NoiseModel, means: Floats, of_map: Floats, least: float) -> Floats:
    """Before the map. A magnitude's background is brighter where the map makes it noisier."""
    if law.kind == "rician":
        means = law.offset + (means - law.offset) * np.exp(-of_map)
    return np.log(np.maximum(law.deviation(means), math.exp(least) / 2))


def significant(correlation: float) -> float:
    return (
        round(min(correlation, _MOST_CORRELATION), 3) if correlation > _LEAST_CORRELATION else 0.0
    )


def _doubts(readings: Readings) -> tuple[str, ...]:
    if readings.repeating_share > _MOSTLY and readings.grain_share < _MOSTLY:
        return (advice.PERSISTENT,)
    if readings.doubt < _DOUBTFUL:
        return ()
    return (advice.MAY_ERASE if readings.grain_share > _MOSTLY else advice.TEXTURE,)
