"""The estimate of one channel's noise, from its sample."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...arrays.context import RunContext
from ...arrays.sampling import Sample
from ...network.reader import Overview
from ...network.survey import Group, has_variation, without_wild_values
from .. import advice
from ..model import NoiseModel
from .cells import Crops, Readings
from .fitting import fit_model, significant
from .measuring import grain_readings
from .readings import read_colours, read_crops

THINNEST = 3  # rows or columns, that the network can read
_MEDIAN_STEP = 0.954  # between two values of unit noise
_SPECKLES = ("speckle", "log-speckle")
# As in DICOM. Their grain has none of the laws that the network recognises.
_RECONSTRUCTIONS = ("CT", "PT", "NM")


@dataclass(frozen=True)
class ChannelNoise:
    """The noise of one channel, and what the network has pooled while it read that."""

    models: tuple[NoiseModel, ...]  # one for each colour
    colour_correlation: float
    overviews: dict[Group, Overview] = field(default_factory=dict)


class ColourEstimate(NamedTuple):
    """The model of one colour, and what it was fitted to."""

    model: NoiseModel
    readings: Readings | None = None  # None if there was nothing to read


class NoiseReference(NamedTuple):
    """Other pixels, in which the noise is measured in place of being read."""

    sample: Sample
    # From the image's crops, the reference's, their blind readings, and the kind.
    measure: Callable[[Crops, Crops, Readings, str, RunContext], ColourEstimate]


def crops_of(sample: Sample, colour: int) -> Crops:
    """One colour of the sample."""
    repeats = None if sample.repeats is None else sample.repeats[:, colour]
    values = without_wild_values(sample.crops[:, colour])
    return Crops(values, sample.origins, sample.extent, repeats)


def _along_lines(values: Floats) -> NoiseModel:
    """White noise, from the steps between neighbours: the network needs more of a plane."""
    steps = np.diff(values.astype(float), axis=-2 if values.shape[-2] > values.shape[-1] else -1)
    steps = np.abs(steps[np.isfinite(steps)])
    return NoiseModel(sigma=float(np.median(steps)) / _MEDIAN_STEP if steps.size else 0.0)


def _fitted(crops: Crops, readings: Readings, kind: str) -> ColourEstimate:
    if kind == "auto" and min(crops.values.shape[-2:]) < THINNEST:
        return ColourEstimate(_along_lines(crops.values))
    if kind in _SPECKLES:
        readings = grain_readings(crops, readings)
    if kind == "speckle" and readings.chances.get("log-speckle", 0) > 0.5:
        model = fit_model(readings, crops, "log-speckle")
        return ColourEstimate(replace(model, warnings=(advice.LOG_COMPRESSED,)), readings)
    return ColourEstimate(fit_model(readings, crops, kind), readings)


def estimate_colour(crops: Crops, kind: str, context: RunContext) -> ColourEstimate:
    """The noise of crops that have only one colour."""
    if not has_variation(crops.values):
        return ColourEstimate(NoiseModel())
    return _fitted(crops, read_crops(crops, context)[0], kind)


def _read(
    crops: dict[int, Crops], context: RunContext
) -> tuple[dict[int, Readings], dict[Group, Overview]]:
    """The readings of each colour, and the overviews that came of them."""
    readings = {}
    overviews = {}
    is_stack = any(each.values.shape[1] > 1 for each in crops.values())
    if is_stack or len(crops) == 1:
        for colour, own in crops.items():
            readings[colour], overview = read_crops(own, context)
            overviews[Group((colour,), overview.relation)] = overview
    if len(crops) > 1:
        planes = [own._replace(values=own.values[:, :1]) for own in crops.values()]
        together, overviews[Group(tuple(crops), "S")] = read_colours(planes, context)
        for colour, own_plane in zip(crops, together, strict=True):
            whole = readings.get(colour, own_plane)
            readings[colour] = replace(whole, colour_correlation=own_plane.colour_correlation)
    return readings, overviews


def estimate_channel(
    sample: Sample,
    kind: str,
    context: RunContext,
    reference: NoiseReference | None = None,
    modality: str = "",
) -> ChannelNoise:
    """The noise of each colour. `modality` is as in DICOM, and "MR" only for magnitudes."""
    count = sample.crops.shape[1]
    if sample.is_drawing:
        return ChannelNoise((NoiseModel(warnings=(advice.DRAWING,)),) * count, 0.0)
    if kind == "auto" and modality == "MR":
        kind = "rician"
    if kind in _SPECKLES:  # it is the same in every frame of a still scene, and is to go even so
        sample = replace(sample, repeats=None)
    crops = {c: crops_of(sample, c) for c in ([count // 2] if sample.grey else range(count))}
    crops = {c: own for c, own in crops.items() if has_variation(own.values)}
    readings, overviews = _read(crops, context)
    found = {}
    for c, own in crops.items():
        blind = replace(readings[c], chances={}) if modality in _RECONSTRUCTIONS else readings[c]
        if reference is None:
            found[c] = _fitted(own, blind, kind)
        else:
            found[c] = reference.measure(own, crops_of(reference.sample, c), blind, kind, context)
    models = _of_one_kind(found, crops) if reference is None else {c: found[c].model for c in found}
    if sample.grey:
        return ChannelNoise((models.get(count // 2, NoiseModel()),) * count, 1.0, overviews)
    correlation = max((own.colour_correlation for own in readings.values()), default=0.0)
    every_model = tuple(models.get(c, NoiseModel()) for c in range(count))
    return ChannelNoise(every_model, significant(correlation), overviews)


def _of_one_kind(
    found: dict[int, ColourEstimate], crops: dict[int, Crops]
) -> dict[int, NoiseModel]:
    """One detector took all colours, so they share the most common kind, or else a free curve."""
    models = {colour: estimate.model for colour, estimate in found.items()}
    kinds = [model.kind for model in models.values()]
    if len(set(kinds)) > 1:
        shared = statistics.mode(kinds) if len(set(kinds)) < len(kinds) else "curve"
        for colour, (model, readings) in found.items():
            if readings is not None and model.kind != shared:
                refitted = fit_model(readings, crops[colour], shared)
                models[colour] = replace(refitted, local=model.local)
    return models
