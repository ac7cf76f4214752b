"""The second half of the network: a U-Net that removes the noise, and says what error is left."""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Float32s, Floats, boxes
from ..arrays.context import RunContext
from . import weights
from .bands import CELL, PlaneRow
from .elementwise import as_channels, enlarged, pooled, squashed
from .features import Features, ValidRegion
from .reader import FULL_REACH, Overview, Reading, read_around
from .slabs import Stream, remembered
from .units import Units

_INPUTS = 32
_SKIPPED_SLABS = (4, 2)  # the way down and up again looks a slab further at each size
# Logarithms of the level that is read, over its limit.
_TEXTURE = 0.6
_REFUTING = 1.1
_KNEE = 4.0  # deviations; larger detail is compressed
_LARGEST = 8  # times the local detail
_WIDEST_LEVEL = 7.0  # the logarithm of a deviation in grains
_LEAST_LEVEL = -20.0
_UNTRAINED = 80  # deviations; the filter has seen next to no detail that is stronger


class Size(NamedTuple):
    """One of the trained filters."""

    name: str
    falling: tuple[int, ...]  # the blocks at a half, a quarter and an eighth of the size
    rising: tuple[int, ...]  # and those on the way back
    reach: tuple[int, int]  # planes and pixels, from an aligned core


LARGE = Size("large", falling=(1, 2, 3), rising=(2, 2), reach=FULL_REACH)
SMALL = Size("small", falling=(1, 1, 2), rising=(1, 2), reach=(7, 96))


class Filtered(NamedTuple):
    """Arrays of (planes, Y, X), in grains."""

    change: Floats  # to be added to the values
    error: Floats  # the expected error of their sum
    deviation: Floats  # of the noise, as read or told

    def in_part(self, share: Floats | float) -> "Filtered":
        """With only this share of the change, and the error that this leaves."""
        removed = np.maximum(np.square(self.deviation) - np.square(self.error), 0)
        error = np.sqrt(np.square(self.error) + np.square(1 - share) * removed)
        return Filtered(self.change * share, error, self.deviation)


def filtered(
    planes: PlaneRow,
    overview: Overview,
    core: Box,
    size: Size,
    context: RunContext,
    strength: float = 1.0,
    limits: Floats | None = None,
) -> Filtered:
    """Denoise `core`. The planes must hold `size.reach` around it, as far as the image goes.

    `strength` multiplies the deviation that the filter is given. `limits` are the levels of a model
    of the noise, like `planes.told`.
    """
    reading = read_around(core, size.reach[1], planes, overview, context)
    slabs = reading.planes.slabs
    region = reading.region.finer(CELL).shrunk(CELL // 2)
    scaling = functools.partial(_scaled, reading, overview.units, region, strength, limits)
    scaled = remembered(scaling, size.reach[0] - 1)
    inputs = functools.partial(_inputs, reading, scaled, region)
    last = _u_net(Features(inputs, region.coarser(2), slabs, context), reading, size)
    assert boxes.contains(last.region.box, core[1:])
    found = Filtered(*(np.empty(boxes.size(core), np.float32) for _ in Filtered._fields))
    for slab in slabs.covering(core[0]):
        outputs = np.moveaxis(last.values(slab), -1, 0)
        own = _combined(
            boxes.crop(outputs, last.region.inside, core[1:]), scaled(slab), region, core
        )
        box = (slabs.planes(slab), *core[1:])
        part = boxes.overlap(box, core)
        for target, values in zip(found, own, strict=True):
            boxes.crop(target, core, part)[...] = boxes.crop(values, box, part)
    return found


class _Scaled(NamedTuple):
    """A slab in the units of its noise, as arrays of (planes, Y, X) on the filter's region."""

    details: list[Floats]
    contrast: Floats  # the local size of the finest of them, before they were compressed
    assumed: Floats  # the deviation that is their unit
    deviation: Floats  # as read or told


def _limited(levels: Floats, limits: Floats) -> Floats:
    """A little more than the limit is the specimen's texture. Far more refutes the limit."""
    excess = np.maximum(levels - limits, 0)
    believed = ((excess - _TEXTURE) / (_REFUTING - _TEXTURE)).clip(0, 1)
    return np.asarray(levels - excess * (1 - believed))


def _scaled(
    reading: Reading,
    units: Units,
    region: ValidRegion,
    strength: float,
    limits: Floats | None,
    slab: int,
) -> _Scaled:
    levels = reading.levels(slab).logs
    bands = reading.bands(slab)
    own = reading.planes.slabs.planes(slab)
    if reading.planes.told is not None:
        levels = reading.region.cut(reading.planes.told[own])
    if limits is not None:
        levels = _limited(levels, reading.region.cut(limits[own]))
    levels = enlarged(levels.clip(_LEAST_LEVEL, _WIDEST_LEVEL), CELL)
    deviation = np.exp(boxes.crop(levels, reading.region.finer(CELL).inside, region.inside))
    energy = region.cut(bands.energy)
    # No noise is larger than all that the image holds. The filter would invent what is missing.
    largest = np.maximum(_LARGEST * energy, units.express(np.array(units.greatest)) / 2)
    assumed = np.minimum(deviation * np.float32(strength), largest)
    details = [squashed(region.cut(detail), assumed, _KNEE) for detail in bands.details]
    return _Scaled(details, energy / assumed, assumed, deviation)


def _inputs(reading: Reading, scaled: Stream[_Scaled], region: ValidRegion, slab: int) -> Float32s:
    details, contrast, _, _ = scaled(slab)
    log_contrast = pooled(np.log(contrast), 2)
    parts = [
        *details[:3],
        *details[4:],
        *map(region.cut, reading.bands(slab).marks),
        pooled(details[3], 2),
        log_contrast,
        *reading.planes.slabs.links(slab),
    ]
    return as_channels(parts, log_contrast.shape, _INPUTS)


def _combined(outputs: Floats, scaled: _Scaled, region: ValidRegion, core: Box) -> Filtered:
    """The result in the rows and columns of `core`, from the U-Net's `outputs` there."""

    def on_core(values: Floats) -> Floats:
        return boxes.crop(values, region.inside, core[1:])

    *gains, change, error = outputs
    for gain, detail in zip(gains, scaled.details, strict=True):
        change = change + gain * on_core(detail)
    assumed = on_core(scaled.assumed)
    error = np.exp((error - 1).clip(-9, 2))
    found = Filtered(change * assumed, error * assumed, on_core(scaled.deviation))
    return found.in_part(1 / (1 + (on_core(scaled.contrast).clip(max=1e6) / _UNTRAINED) ** 4))


def _u_net(inputs: Features, reading: Reading, size: Size) -> Features:
    """For each pixel: a gain for each band, a remainder, and the logarithm of the error."""
    name = f"filters.{size.name}"
    features = inputs.then(weights.pointwise(f"{name}.first"))
    features = _blocks(features, f"{name}.falling.0", size.falling[0])
    skips = []
    for level, hint in enumerate(reading.hints):
        skips.append(features.remembered(_SKIPPED_SLABS[level]))
        features = skips[-1].then(weights.pointwise(f"{name}.downs.{level}"))
        features = features.plus(weights.pointwise(f"{name}.hints.{level}"), hint)
        features = _blocks(features, f"{name}.falling.{level + 1}", size.falling[level + 1])
    for level in (1, 0):
        rising = weights.pointwise(f"{name}.ups.{level}", spread=2)
        features = features.then(rising, plus=skips.pop())
        features = _blocks(features, f"{name}.rising.{level}", size.rising[level])
    return features.then(weights.pointwise(f"{name}.last", spread=2))


def _blocks(features: Features, name: str, count: int) -> Features:
    for number in range(count):
        features = features.through(weights.block(f"{name}.{number}", across=number == 0))
    return features
