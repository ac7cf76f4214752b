"""The blind estimate of one channel's noise, from its sample."""

import statistics
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...arrays.context import RunContext
from ...arrays.sampling import Sample
from .. import advice
from ..model import NoiseModel
from ..reader.local import LocalLevel, LocalLevels, beside
from .fitting import fit_model, significant
from .readings import Crops, Readings, read_crops

_FEWEST_PIXELS = 16
_THINNEST = 3  # rows or columns
_MEDIAN_STEP = 0.954  # between two values of unit noise
_WILD = 1000  # times the spread of the bulk; no noise lies this far beyond it
_HINTS = {"speckle": "speckle", "log-speckle": "speckle", "rician": "rician"}

# What a file's modality says. The grain of these instruments is known, and the others have none of
# the laws that the network must recognise.
_MODALITY_HINTS = {"MR": "rician", "US": "speckle", "IVUS": "speckle", "OPT": "speckle"}
_RECONSTRUCTIONS = ("CT", "PT", "NM")


class ChannelNoise(NamedTuple):
    models: tuple[NoiseModel, ...]  # one for each colour
    colour_correlation: float
    local: LocalLevels | None = None  # if any of the models is `local`


class Estimate(NamedTuple):
    model: NoiseModel
    readings: Readings | None = None  # None if there was nothing to read


class Witness(NamedTuple):
    """Other pixels, in which the noise is measured in place of being read."""

    sample: Sample
    measure: Callable[[Crops, Crops, str, RunContext], Estimate]


def _without_wild_values(values: Floats) -> Floats:
    """A dead pixel must not be what intensities count from, nor a hot one outweigh all others."""
    some = values.ravel()[:: values.size // 5003 + 1]
    some = some[np.isfinite(some)]
    if len(some) < _FEWEST_PIXELS:
        return values
    low, high = map(float, np.quantile(some, [0.01, 0.99], method="nearest"))
    room = np.float64(_WILD * (high - low))
    wild = (values < low - room) | (values > high + room)
    return np.where(wild, np.nan, values) if high > low and wild.any() else values


def crops_of(sample: Sample, colour: int, along_z: bool = False) -> Crops:
    """With `along_z`, a colour is compared with its next plane instead of the next colour."""
    colours = sample.crops.swapaxes(0, 1)
    in_colour = len(colours) > 1 and not (sample.grey or along_z)
    return Crops(
        _without_wild_values(colours[colour]),
        sample.origins,
        sample.extent,
        beside(colours, colour, in_colour),
        None if sample.repeats is None else sample.repeats[:, colour],
        in_colour,
    )


def has_variation(values: Floats) -> bool:
    return bool(
        np.isfinite(values).sum() >= _FEWEST_PIXELS and np.nanmin(values) < np.nanmax(values)
    )


def _along_lines(values: Floats) -> NoiseModel:
    """White noise, from the steps between neighbours: the network needs more of a plane."""
    steps = np.diff(values.astype(float), axis=-1 - int(values.shape[-2] > values.shape[-1]))
    steps = np.abs(steps[np.isfinite(steps)])
    return NoiseModel(sigma=float(np.median(steps)) / _MEDIAN_STEP if steps.size else 0.0)


def estimate_colour(crops: Crops, kind: str, context: RunContext, modality: str = "") -> Estimate:
    if not has_variation(crops.values):
        return Estimate(NoiseModel())
    if kind == "auto" and min(crops.values.shape[-2:]) < _THINNEST:
        return Estimate(_along_lines(crops.values))
    hint = _MODALITY_HINTS.get(modality) if kind == "auto" else _HINTS.get(kind)
    # Speckle is the same in every frame of a still scene, and is to go all the same.
    readings = read_crops(
        crops._replace(repeats=None) if hint == "speckle" else crops, hint, context
    )
    if modality in _RECONSTRUCTIONS:
        readings = replace(readings, chances={})
    if kind == "speckle" and readings.chances.get("log-speckle", 0) > 0.5:
        model = fit_model(readings, crops, "log-speckle")
        return Estimate(replace(model, warnings=(advice.LOG_COMPRESSED,)), readings)
    model = fit_model(readings, crops, kind)
    # A stored model has no hint, and must give the same result as this one.
    return Estimate(model, read_crops(crops, None, context) if hint and model.local else readings)


def estimate_channel(
    sample: Sample,
    kind: str,
    context: RunContext,
    witness: Witness | None = None,
    modality: str = "",
) -> ChannelNoise:
    """`modality` is as in DICOM."""
    colours = sample.crops.shape[1]
    if sample.is_drawing:
        return ChannelNoise((NoiseModel(warnings=(advice.DRAWING,)),) * colours, 0.0)

    def estimate(colour: int, along_z: bool = False) -> Estimate:
        crops = crops_of(sample, colour, along_z)
        if witness:
            return witness.measure(crops, crops_of(witness.sample, colour, along_z), kind, context)
        return estimate_colour(crops, kind, context, modality)

    if sample.grey or colours == 1:
        return _with_local([estimate(colours // 2)] * colours, float(sample.grey), sample)
    found = {c: estimate(c) for c in range(colours)}
    read = {c: each.readings for c, each in found.items() if each.readings is not None}
    kinds = [found[c].model.kind for c in read]
    for c, readings in read.items():
        model = found[c].model
        if len(set(kinds)) > 1:  # one detector took all colours
            shared = statistics.mode(kinds) if len(set(kinds)) < len(kinds) else "curve"
            model = replace(fit_model(readings, crops_of(sample, c), shared), local=model.local)
        planes = estimate(c, along_z=True).model.plane_correlation if sample.volume[0] > 1 else 0
        found[c] = Estimate(replace(model, plane_correlation=planes), readings)
    between = statistics.fmean([each.beside_correlation for each in read.values()] or [0])
    return _with_local(list(found.values()), significant(between), sample)


def _with_local(found: list[Estimate], correlation: float, sample: Sample) -> ChannelNoise:
    levels = tuple(
        LocalLevel(model, read.units, read.context, read.correction * read.covariance[0, 0] ** 0.5)
        if model.local and read is not None
        else None
        for model, read in found
    )
    local = LocalLevels(levels, sample.grey) if any(levels) else None
    return ChannelNoise(tuple(each.model for each in found), correlation, local)


def given_noise(
    sample: Sample, models: tuple[NoiseModel, ...], correlation: float, context: RunContext
) -> ChannelNoise:
    """A `local` model needs what the network pools from this very image."""

    def with_readings(colour: int, model: NoiseModel) -> Estimate:
        crops = (
            crops_of(sample, len(models) // 2 if sample.grey else colour) if model.local else None
        )
        if crops is None or not has_variation(crops.values):
            return Estimate(model)
        return Estimate(model, read_crops(crops, None, context))

    return _with_local([with_readings(*each) for each in enumerate(models)], correlation, sample)
