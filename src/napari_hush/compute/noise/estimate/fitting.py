"""From readings to a model: the law, the map, the spectrum, and what is in doubt."""

import math
from dataclasses import replace

import numpy as np

from ...arrays.types import Floats
from ...kernels.filters import local_mean
from .. import advice
from ..model import NoiseModel, in_units
from ..reader.features import CELL, whole_cells
from ..reader.local import AROUND
from ..spectrum import correlation_table
from .distributions import (
    has_empty_background,
    is_skewed_to_the_dark,
    photon_in,
    pinned_by_background,
)
from .laws import Evidence, Points, fit_law
from .position import FittedMap, Residuals, fit_map
from .readings import DOUBTFUL, MOSTLY, Crops, Readings

_ROUNDS = 3  # in which the law and the map are fitted in turn
_LEAST_CORRELATION = 0.1  # between planes or colours; texture can leave as much
_MOST_CORRELATION = 0.95


def fit_model(readings: Readings, crops: Crops, kind: str) -> NoiseModel:
    """In the image's units."""
    used, is_free = readings.known > 0, kind == "auto"
    means, logs, weights, known = (
        each[used] for each in (readings.means, readings.logs, readings.weights, readings.known)
    )
    units, positions = readings.units, crops.positions().reshape(*used.shape, -1)[used]
    zero, photon = -units.lowest / units.step, photon_in(crops.values)
    photon = photon and photon / units.step
    mapped = FittedMap(None, np.zeros(len(means)))
    chances = _checked(readings, crops) if is_free and not photon else readings.chances
    if chances.get("rician") == 1:
        kind, zero = "rician", 0.0
    is_uneven = readings.chances.get("uneven", 1) > 0.5
    # A map and a rising law can stand in for each other, so the first map is for the likely law.
    likely = [fact for fact in ("rician", "speckle") if readings.chances.get(fact, 0) > 0.5]
    for named in likely[:1] * (kind == "auto") + [kind] * _ROUNDS:
        points = Points.of(means, logs - mapped.logs, weights, known)
        law = fit_law(Evidence(points, chances, 0.0 if named != kind else zero, photon), named)
        residuals = logs - log_deviation(law, means, mapped.logs, float(points.logs.min()))
        cells = Residuals(residuals, weights, known, positions, is_uneven)
        mapped = fit_map(cells, crops.extent)
        if mapped.level_map is None and named == kind:
            break
    if law.kind == "rician" and mapped.level_map is None:
        law = pinned_by_background(law, means - law.offset, chances.get("rician") == 1)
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
        local=is_free
        and bool(readings.context)
        and cells.stands_out(smooth[0] / smooth[1], in_plane=True),
    )
    return in_units(model, units.lowest, units.step)


def _checked(readings: Readings, crops: Crops) -> dict[str, float]:
    """The network's chances, but certainty where the pixels show a law's own distribution."""
    chances, solid = dict(readings.chances), readings.known == 1
    if not (chances and solid.any()):
        return chances
    pixels = whole_cells(readings.units.express(crops.values))
    cells = pixels.reshape(*solid.shape[:2], CELL, -1, CELL).swapaxes(2, 3)[solid]
    if chances["speckle"] < 0.5 and has_empty_background(cells, readings.means[solid]):
        chances["rician"] = 1
    if is_skewed_to_the_dark(cells):
        chances["log-speckle"] = 1
    return chances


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
    if readings.repeating_share > MOSTLY and readings.grain_share < MOSTLY:
        return (advice.PERSISTENT,)
    if readings.doubt < DOUBTFUL:
        return ()
    return (advice.MAY_ERASE if readings.grain_share > MOSTLY else advice.TEXTURE,)
