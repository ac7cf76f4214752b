"""The second half of the network: a U-Net that removes the noise, and says what error is left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Floats, boxes
from ..arrays.context import RunContext
from . import weights
from .bands import CELL, Planes
from .elementwise import as_channels, enlarged, pooled, squashed
from .features import Features
from .reader import FULL_REACH, Overview, Reading, read_around

_INPUTS = 32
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
    planes: Planes,
    overview: Overview,
    core: Box,
    size: Size,
    context: RunContext,
    strength: float = 1.0,
    most: Floats | None = None,
) -> Filtered:
    """Denoise `core`. The planes must hold `size.reach` around it, as far as the image goes.

    `strength` multiplies the deviation that the filter is given. `most` limits the level that is
    read, and is like `planes.told`.
    """
    _, bands, reading = read_around(core, size.reach, planes, overview, context)
    levels = reading.levels if planes.told is None else planes.told[reading.region.inside]
    if most is not None:
        levels = np.minimum(levels, most[reading.region.inside])
    levels = enlarged(levels.clip(_LEAST_LEVEL, _WIDEST_LEVEL), CELL)
    read_pixels = reading.region.finer(CELL)
    region = read_pixels.shrunk(0, CELL // 2)
    pixels = region.inside
    deviation = np.exp(boxes.crop(levels, read_pixels.inside, pixels))
    # No noise is larger than all that the image holds. The filter would invent what is missing.
    units = overview.units
    largest = np.maximum(
        _LARGEST * bands.energy[pixels], units.express(np.array(units.greatest)) / 2
    )
    assumed = np.minimum(deviation * np.float32(strength), largest)
    scaled = [squashed(detail[pixels], assumed, _KNEE) for detail in bands.details]
    parts = [
        *scaled[:3],
        *scaled[4:],
        *(mark[pixels] for mark in bands.marks),
        pooled(scaled[3], 2),
        pooled(np.log(bands.energy[pixels] / assumed), 2),
        *(link[pixels[0]] for link in planes.links),
    ]
    cells = region.coarser(2)
    inputs = as_channels(parts, boxes.size(cells.inside), _INPUTS)
    contrast = bands.energy[core] / boxes.crop(assumed, pixels, core)
    del bands, parts  # the U-Net needs the room
    last = _u_net(replace(reading.hints[0], values=inputs, region=cells), reading, size)
    assert boxes.contains(last.region.box, core)
    *gains, change, error = boxes.crop(np.moveaxis(last.values, -1, 0), last.region.inside, core)
    for gain, band in zip(gains, scaled, strict=True):
        change = change + gain * boxes.crop(band, pixels, core)
    assumed = boxes.crop(assumed, pixels, core)
    error = np.exp((error - 1).clip(-9, 2))
    found = Filtered(change * assumed, error * assumed, boxes.crop(deviation, pixels, core))
    return found.in_part(1 / (1 + (contrast.clip(max=1e6) / _UNTRAINED) ** 4))


def _u_net(inputs: Features, reading: Reading, size: Size) -> Features:
    """For each pixel: a gain for each band, a remainder, and the logarithm of the error."""
    name = f"filters.{size.name}"
    features = inputs.then(weights.pointwise(f"{name}.first"))
    features = _blocks(features, f"{name}.falling.0", size.falling[0])
    skips = []
    for level, hint in enumerate(reading.hints):
        skips.append(features)
        features = features.then(weights.pointwise(f"{name}.downs.{level}"))
        hinting = weights.pointwise(f"{name}.hints.{level}")
        features = hint.then(hinting, plus=features, within=features.region)
        features = _blocks(features, f"{name}.falling.{level + 1}", size.falling[level + 1])
    for level in (1, 0):
        features = features.then(
            weights.pointwise(f"{name}.ups.{level}", spread=2), plus=skips.pop()
        )
        features = _blocks(features, f"{name}.rising.{level}", size.rising[level])
    return features.then(weights.pointwise(f"{name}.last", spread=2))


def _blocks(features: Features, name: str, count: int) -> Features:
    for number in range(count):
        features = features.through(weights.block(f"{name}.{number}", across=number == 0))
    return features
