"""From readings to a model: the law, the map of the level, and the spectrum."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...kernels.filters import local_mean
from .. import advice, rice
from ..model import NoiseModel, in_units
from ..spectrum import correlation_table
from . import distributions
from .cells import AROUND, Crops, Readings, cell_pixels
from .laws import LawEvidence, LevelPoints, fit_law
from .position import FittedMap, Residuals, fit_map
from .readings import UNCERTAIN

_ROUNDS = 3  # in which the law and the map are fitted in turn
_LEANING = 3  # mean errors, by which an uncertain level may be too high
_LEAST_CORRELATION = 0.1  # between planes or colours; texture can leave as much
_MOST_CORRELATION = 0.95


def fit_model(readings: Readings, crops: Crops, kind: str) -> NoiseModel:
    """The model of that `kind`, or the simplest that fits, in the image's units.

    It is Rician only if that is asked for, since the floor is then subtracted.
    """
    used = readings.known > 0
    means = readings.means[used]
    scale = readings.scale
    photon = distributions.photon_height(crops.values)
    solid = readings.known == 1
    pixels = cell_pixels(scale.express(crops.values))[solid]
    has_air = solid.any() and distributions.has_rayleigh_background(pixels, readings.means[solid])
    chances = dict(readings.chances)
    if chances and solid.any() and distributions.is_skewed_to_the_dark(pixels):
        chances["log-speckle"] = 1
    evidence = LawEvidence(chances, -scale.lowest / scale.step, photon and photon / scale.step)
    law, points, mapped, left = _law_and_map(readings, crops, evidence, kind)
    if law.kind == "rician" and mapped.level_map is None:
        law = _pinned_by_background(law, means - law.offset, has_air)
    warnings = () if photon else readings.warnings
    if kind == "auto" and not photon and chances.get("rician", 0) > (0.5 if has_air else 0.9):
        warnings += (advice.LOOKS_RICIAN,)
    typical = math.sqrt(np.average(np.square(law.deviation(means)), weights=readings.known[used]))
    correlation = correlation_table(readings.covariance, crops.values.shape[2:])
    model = replace(
        law,
        sigma=law.sigma or typical,
        correlation=correlation.round(3).tolist(),
        plane_correlation=significant(readings.plane_correlation),
        warnings=warnings,
        measured=np.stack([points.means, np.exp(points.logs)], axis=1).tolist(),
        level_map=mapped.level_map,
        local=kind == "auto" and _varies_finely(left, readings),
    )
    return in_units(model, scale.lowest, scale.step)


def _law_and_map(
    readings: Readings, crops: Crops, evidence: LawEvidence, kind: str
) -> tuple[NoiseModel, LevelPoints, FittedMap, Residuals]:
    """Fit each to what the other leaves. Also gives the law's points, and what both leave."""
    used = readings.known > 0
    means, logs, weights, known = (
        each[used] for each in (readings.means, readings.logs, readings.weights, readings.known)
    )
    positions = crops.positions().reshape(*used.shape, -1)[used]
    uncertain = np.maximum(readings.uncertainties[used] - UNCERTAIN, 0)
    mapped = FittedMap(None, np.zeros(len(means)))
    for _ in range(_ROUNDS):
        points = LevelPoints.of(means, logs - mapped.logs, weights, known)
        law = fit_law(points, evidence, kind)
        expected = _log_deviation(law, means, mapped.logs, float(points.logs.min()))
        residuals = Residuals(logs - expected, weights, known, positions)
        # A level that is high and uncertain is more likely to be fine anatomy.
        anatomy = residuals.logs.clip(0, _LEANING * uncertain)
        mapped = fit_map(residuals._replace(logs=residuals.logs - anatomy), crops.extent)
        if mapped.level_map is None:
            break
    return law, points, mapped, residuals._replace(logs=residuals.logs - mapped.logs)


def _log_deviation(law: NoiseModel, means: Floats, of_map: Floats, least: float) -> Floats:
    """Before the map. A magnitude's background is brighter where the map makes it noisier."""
    if law.kind == "rician":
        means = law.offset + (means - law.offset) * np.exp(-of_map)
    return np.log(np.maximum(law.deviation(means), math.exp(least) / 2))


def _varies_finely(left: Residuals, readings: Readings) -> bool:
    """Whether what the law and the map leave is more than the errors of single cells."""
    used = readings.known > 0
    logs = np.zeros(used.shape)
    logs[used] = left.logs - np.average(left.logs, weights=left.weights)
    sums, weights = (local_mean(each * readings.weights, None, AROUND) for each in (logs, used))
    return left.stands_out(sums[used] / weights[used])


def _pinned_by_background(law: NoiseModel, means: Floats, has_air: bool) -> NoiseModel:
    """The mean of a magnitude's background gives its noise more exactly than any grain does."""
    floor = float(np.quantile(means, distributions.DARKEST, method="nearest"))
    if floor <= 0:
        return law
    for _ in range(5):  # on to the nearest peak of the histogram
        floor = float(means[np.abs(means / floor - 1) <= distributions.ALIKE].mean())
    sigma = floor / rice.RAYLEIGH_MEAN
    # A floor that is too high would be subtracted from the specimen.
    lowest = 0 if has_air else 1 - 3 * distributions.ALIKE
    is_plausible = lowest < sigma / law.sigma < 1 + distributions.ALIKE
    return replace(law, sigma=sigma) if is_plausible else law


def significant(correlation: float) -> float:
    """A correlation between planes or colours, or 0 if texture could have made it."""
    if correlation <= _LEAST_CORRELATION:
        return 0.0
    return round(min(correlation, _MOST_CORRELATION), 3)
