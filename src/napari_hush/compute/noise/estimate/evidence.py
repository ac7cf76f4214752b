"""Noise that is measured rather than read: in a second recording, or in an empty area."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...arrays.context import RunContext
from ...kernels.filters import gaussian_taps, local_mean
from .. import advice, rice
from ..model import NoiseModel, in_units
from ..reader.features import CELL, Units, cell_sums, whole_cells
from ..reader.local import AROUND
from ..reader.sample import typical_doubt
from ..spectrum import covariance_of, measure_spectrum
from .channel import Estimate, estimate_colour, has_variation
from .fitting import fit_model
from .readings import DOUBTFUL, Crops, Readings, read_crops

_SOFT = [np.ones(1), gaussian_taps(1.0, 3), gaussian_taps(1.0, 3)]
_SHADING = [np.ones(1), gaussian_taps(12.0, 30), gaussian_taps(12.0, 30)]  # of an empty area
_MOVED = 0.7  # the least share of a difference's deviation that must look like noise
_ROOM = 1.5  # by which a law of photons may overstate the variance of the empty area
FEWEST_EMPTY = 100  # pixels; they give a level to within a tenth


def _planes(values: Floats) -> Floats:
    return values.reshape(-1, *values.shape[-2:])


def _without_drift(difference: Floats, mean: Floats) -> Floats:
    """Less what a change of offset, of gain, or of place by part of a pixel explains."""
    soft = local_mean(mean, np.isnan(mean), _SOFT).astype(float)
    slopes = [np.gradient(soft, axis=axis) for axis in (1, 2) if soft.shape[axis] > 1]
    known = np.isfinite(difference)
    terms = np.stack([np.ones_like(soft), soft, *slopes])[:, known]
    products = np.einsum("an,bn->ab", terms, terms), np.einsum("an,n->a", terms, difference[known])
    result = difference.copy()
    result[known] -= np.einsum("a,an->n", np.linalg.lstsq(*products, rcond=None)[0], terms)
    return result


def _measured(noise: Floats, beside: Floats | None, image: Floats, like: Readings) -> Readings:
    """Readings of (planes, Y, X) pure noise, at the intensities of `image`."""
    known = np.isfinite(whole_cells(noise))
    counts, squares, sums = (
        local_mean(cell_sums(np.where(known, whole_cells(each), 0)), None, AROUND).astype(float)
        for each in (np.ones_like(noise), np.square(noise), image)
    )
    shares = cell_sums(known) / CELL**2 * (squares > 0)
    variances = np.where(shares > 0, squares / np.maximum(counts, 1e-9), 1)
    deviations = np.sqrt(variances).repeat(CELL, 1).repeat(CELL, 2)
    unit = noise / deviations[:, : noise.shape[1], : noise.shape[2]]
    covariance = covariance_of(measure_spectrum(unit))
    covariance /= covariance[0, 0]
    # Correlated pixels are worth fewer, and the mean of logarithms lies below that of squares.
    whole = np.pad(covariance, ((15, 0), (15, 0)), "reflect")
    worth = counts / np.square(AROUND[1]).sum() ** 2 / np.square(whole).sum()
    worth = np.maximum(worth, 2)
    correlation = 0.0
    if beside is not None and (both := np.isfinite(noise + beside)).any():
        weighted = [
            each[both] / deviations[:, : noise.shape[1], : noise.shape[2]][both]
            for each in (noise, beside)
        ]
        correlation = float(
            np.sum(weighted[0] * weighted[1])
            / np.sqrt(np.square(weighted).sum(axis=1).prod() + 1e-30)
        )
    return Readings(
        means=sums / np.maximum(counts, 1e-9),
        logs=np.log(variances) / 2 + 1 / (2 * worth),
        doubts=np.hypot(np.sqrt(0.5 / worth), 0.02),
        known=shares.astype(float),
        units=like.units,
        covariance=covariance,
        beside_correlation=correlation,
        chances=like.chances,
    )


def _expressed(units: Units, values: Floats | None) -> Floats | None:
    return None if values is None else units.express(_planes(values))


def from_repeat(crops: Crops, again: Crops, kind: str, context: RunContext) -> Estimate:
    """From the difference of two recordings, which holds no specimen."""
    if not has_variation(crops.values):
        return Estimate(NoiseModel())
    if not has_variation(crops.values - again.values):
        raise ValueError(
            "repeat is a copy of the image, or shares no pixel with it; give a second recording."
        )
    blind = read_crops(crops, None, context)

    def difference(first: Floats | None, second: Floats | None) -> tuple[Floats, Floats] | None:
        a, b = _expressed(blind.units, first), _expressed(blind.units, second)
        if a is None or b is None:
            return None
        return _without_drift((a - b) / math.sqrt(2), (a + b) / 2), a + 0 * b

    own, beside = difference(crops.values, again.values), difference(crops.beside, again.beside)
    assert own is not None
    noise, image = own
    readings = _measured(noise, beside and beside[0], image - noise / math.sqrt(2), blind)
    model = fit_model(readings, crops, kind)
    alone = read_crops(
        Crops(noise.reshape(crops.values.shape), crops.origins, crops.extent), None, context
    )
    share = np.average(
        alone.logs + math.log(alone.units.step) - readings.logs, weights=readings.known
    )
    return Estimate(
        replace(model, warnings=(advice.MOVED,) * bool(share < math.log(_MOVED))), readings
    )


def from_empty(
    crops: Crops, area: Crops, kind: str, context: RunContext, is_whole: bool = False
) -> Estimate:
    """The blind estimate, set right by `area`, whose holes are all that is not empty.

    Only speckle, and photon noise that is not in doubt, may rise above the level there.
    An area that `is_whole` is a recording of its own, and shows how the level varies by place.
    """
    blind = estimate_colour(crops, kind, context)
    if blind.readings is None or not has_variation(area.values):
        return Estimate(NoiseModel())
    readings, units = blind.readings, blind.readings.units

    def grain(values: Floats | None) -> Floats | None:
        planes = _expressed(units, values)
        return None if planes is None else planes - local_mean(planes, np.isnan(planes), _SHADING)

    noise, image = grain(area.values), _expressed(units, area.values)
    assert noise is not None and image is not None
    measured = _measured(noise, grain(area.beside), image, readings)
    level = float(np.sqrt(np.nanmean(np.square(noise, dtype=float))))
    dark = float(np.nanmean(image, dtype=float))
    model = in_units(blind.model, -units.lowest / units.step, 1 / units.step)
    bright = readings.means >= np.quantile(readings.means[readings.known > 0], 0.9)
    is_sure = typical_doubt(readings.doubts, readings.known * bright) < DOUBTFUL
    may_rise = is_sure and model.gain * (dark - model.offset) <= _ROOM * level**2
    if model.kind == "poisson-gaussian" and may_rise:
        offset = max(model.offset, dark - level**2 / model.gain)
        offset = min(offset, dark)
        read_noise = math.sqrt(max(level**2 - model.gain * (dark - offset), 0))
        model = replace(model, offset=offset, read_noise=read_noise)
    elif model.kind == "speckle":
        model = replace(model, looks=((dark - model.offset) / level) ** 2)
    elif model.kind == "rician":
        sigma = level / math.sqrt(float(rice.variance_at(np.array(0.0))))
        model = replace(model, sigma=sigma)
    else:
        plain = "log-speckle" if model.kind == "log-speckle" else "gaussian"
        model = NoiseModel(plain, level, measured=model.measured)  # type: ignore[arg-type]
    pure = fit_model(measured, area, "gaussian")
    is_mapped = is_whole and area.extent[2:] == crops.extent[2:] and not (model.gain or model.looks)
    level_map = pure.level_map.for_extent(crops.extent) if pure.level_map and is_mapped else None
    if level_map is not None:
        model = replace(model, sigma=model.sigma * pure.sigma / (level * units.step))
    model = replace(
        in_units(model, units.lowest, units.step),
        correlation=pure.correlation,
        plane_correlation=pure.plane_correlation,
        warnings=(),
        level_map=level_map,
        local=False,
    )
    return Estimate(model, measured)
