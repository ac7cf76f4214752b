"""From readings to a model: the law, the map, the spectrum, and what is in doubt."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...kernels.filters import local_mean
from .. import advice, rice
from ..model import NoiseModel, in_units
from ..reader.features import CELL, whole_cells
from ..reader.local import AROUND
from ..spectrum import correlation_table
from .laws import Evidence, Points, fit_law
from .position import FittedMap, Residuals, fit_map
from .readings import DOUBTFUL, MOSTLY, Crops, Readings

_DARKEST = 0.03  # a share of the cells that is background, if any is
_ALIKE = 0.08  # how far the means of such cells differ
_FEWEST_DARK = 2000  # pixels
_QUANTILES = np.array([0.02, 0.2, 0.5, 0.8, 0.95])
_LIKE_RAYLEIGH = 0.04  # of the mean, at each of those
_LIKE_COUNTS = 0.05  # how far dim ones may be from Poisson's scatter; a specimen adds to it
_SKEWED = -0.6  # the logarithm of speckle of one or two looks has more
_ROUNDS = 3  # in which the law and the map are fitted in turn
_LEAST_CORRELATION = 0.1  # between planes or colours; texture can leave as much
_MOST_CORRELATION = 0.95


def is_skewed_to_the_dark(cells: Floats) -> bool:
    """Whether the pixels of a typical one of (cells, Y, X) are."""
    some = cells[:: len(cells) // 1000 + 1].astype(float)
    some -= some.mean(axis=(1, 2), keepdims=True)
    second, third = (some * some).mean(axis=(1, 2)), (some * some * some).mean(axis=(1, 2))
    return bool(np.median(third / (second**1.5 + 1e-30)) < _SKEWED)


def has_empty_background(values: Floats, means: Floats) -> bool:
    """Whether the pixels of the darkest of (cells, Y, X) have Rayleigh's distribution."""
    own = values[means <= np.quantile(means, _DARKEST) * (1 + 2 * _ALIKE)].astype(float)
    if own.size < _FEWEST_DARK or not own.any():
        return False
    expected = np.sqrt(-4 / np.pi * np.log1p(-_QUANTILES))
    return bool(np.abs(np.quantile(own / own.mean(), _QUANTILES) - expected).max() < _LIKE_RAYLEIGH)


def pinned_by_background(law: NoiseModel, means: Floats, is_certain: bool) -> NoiseModel:
    """The mean of a magnitude's background gives its noise more exactly than any grain does."""
    floor = float(np.quantile(means, _DARKEST, method="nearest"))
    for _ in range(5 if floor > 0 else 0):  # on to the nearest peak of the histogram
        floor = float(means[np.abs(means / floor - 1) <= _ALIKE].mean())
    sigma = floor / rice.RAYLEIGH_MEAN
    is_near = 1 - 3 * _ALIKE < sigma / law.sigma < 1 + _ALIKE
    return replace(law, sigma=sigma) if is_certain or is_near else law


def photon_in(values: Floats) -> float | None:
    """The step between the values, if they scatter just as counts from the lowest would."""
    above = values.astype(float) - np.nanmin(values)
    step = float(above[above > 0].min())
    counts = above / step
    pairs = counts[..., 1:] - counts[..., :-1], counts[..., 1:] + counts[..., :-1]
    known = pairs[1] > 0
    if not known.any() or np.nanmax(np.abs(counts - counts.round())) > 0.01:
        return None
    # The square of two counts' difference is their sum on average, whatever their mean.
    ratios = np.square(pairs[0][known]) / pairs[1][known]
    dim = pairs[1][known] <= np.median(pairs[1][known])
    is_poisson = (
        abs(ratios[dim].mean() - 1) < _LIKE_COUNTS and -1 < (ratios.mean() - 1) / _LIKE_COUNTS < 3
    )
    return step if is_poisson and np.square(pairs[0][known]).max() > 1 else None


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
