"""The first half of the network, which reads the level of the noise, its spectrum and its law."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Floats, boxes
from ..arrays.context import RunContext
from . import weights
from .bands import ALIGNMENT, BANDS_REACH, CELL, GRID, Bands, Planes
from .elementwise import as_channels, cell_mean, pooled, squashed
from .features import Features, Region
from .pooling import Pool, informed, pool
from .units import Units

# How a row of planes is related: in depth, in time, or as colours.
RELATIONS = ("Z", "T", "S")
LAWS = ("rician", "speckle", "log-speckle")  # whose odds the network gives
# Planes, and pixels in multiples of `ALIGNMENT`, that an aligned core depends on.
READER_REACH = (2, 64)  # for its levels
FULL_REACH = (7, 112)  # for what the large filter makes of it
_SPECTRUM_SIDE = 16
_INPUTS = 128
_ROUNDS = 2


class Overview(NamedTuple):
    """All that the network knows of the whole image. It is fixed once, from the sample."""

    units: Units
    relation: str | None  # one of `RELATIONS`; None if each plane stands alone
    pools: tuple[Pool, ...] = ()
    seen: "Seen | None" = None  # a small image is its own sample, and need not be read twice

    @property
    def spectrum(self) -> Floats:
        """The noise's periodogram in Hann windows of 16 x 16, as `rfft2` orders it."""
        logs = self._facts[1 + len(LAWS) :].reshape(_SPECTRUM_SIDE, -1)
        return np.asarray(np.exp(logs.clip(-9, 9)))

    @property
    def correlation(self) -> float:
        """That of the noise with the noise of the plane before."""
        return float(self._facts[0]) if self.relation else 0.0

    @property
    def chances(self) -> dict[str, float]:
        """That of each of `LAWS`."""
        chances = (1 + np.tanh(self._facts[1 : 1 + len(LAWS)] / 2)) / 2
        return dict(zip(LAWS, chances.tolist(), strict=True))

    @property
    def _facts(self) -> Floats:
        return weights.dense("reader.head", self.pools[-1].summary)


class Reading(NamedTuple):
    """What the reader finds. The arrays are (planes, rows, columns) of cells on `region`."""

    levels: Floats  # the logarithm of the noise's deviation, in grains
    uncertainties: Floats  # the mean error of that logarithm
    region: Region
    hints: tuple[Features, Features]  # for the filter, at a quarter and an eighth of the size


class Seen(NamedTuple):
    """Planes, and all that the reader has made of them."""

    planes: Planes
    bands: Bands
    reading: Reading


def region_around(core: Box, planes: Planes, reach: tuple[int, int]) -> Region:
    """The pixels on which `core`, widened to multiples of `ALIGNMENT`, depends."""
    depth, *sides = core
    cells = (
        slice(side.start - side.start % ALIGNMENT, side.stop + -side.stop % ALIGNMENT)
        for side in sides
    )
    box = boxes.widen((depth, *cells), (reach[0], reach[1], reach[1]))
    return Region(box, planes.values.shape)


def _inputs(planes: Planes, bands: Bands, overview: Overview, cells: Region) -> Floats:
    """The bands, divided by their local size so that units do not matter."""
    pixels = cells.finer(CELL).inside
    relative = [squashed(detail[pixels], bands.energy[pixels]) for detail in bands.details]
    coarsest = pooled(relative.pop(3), CELL)
    energy = np.log(pooled(bands.energy[pixels], CELL))
    light = pooled(bands.light[pixels], CELL)
    span = overview.units.span
    told = planes.told
    flags = [overview.relation == each for each in RELATIONS] + [told is not None, np.log(span) / 3]
    parts = [
        *relative,
        *(mark[pixels] for mark in bands.marks),
        coarsest,
        energy,
        squashed(light, span / 2),
        squashed(light, 1.0) / 3,
        np.zeros((1, 1, 1)) if told is None else told[cells.inside] - energy,
        *(link[pixels[0]] for link in planes.links),
        *(np.full((1, 1, 1), flag) for flag in flags),
    ]
    return as_channels(parts, energy.shape, _INPUTS)


def _read(
    planes: Planes,
    bands: Bands,
    overview: Overview,
    region: Region,
    context: RunContext,
    pool_of: Callable[[int, Features], Pool] | None = None,
) -> Reading:
    """Read the noise in a `region` of pixels.

    `pool_of` gives the pool of each round, in place of the overview's.
    """
    cells = region.shrunk(*BANDS_REACH).coarser(CELL)
    inputs = _inputs(planes, bands, overview, cells)
    quarter = Features(np.asarray(inputs, np.float32), cells, planes.neighbours, context)
    quarter = quarter.then(weights.pointwise("reader.first", rectified=True))
    quarter = quarter.then(weights.pointwise("reader.second"))
    quarter = quarter.through(weights.block("reader.before", across=True))
    eighth = quarter.then(weights.pointwise("reader.down")).through(
        weights.block("reader.blocks.0")
    )
    for number in range(_ROUNDS):
        found = overview.pools[number] if pool_of is None else pool_of(number, eighth)
        eighth = informed(f"reader.contexts.{number}", eighth, found)
        eighth = eighth.through(weights.block(f"reader.blocks.{number + 1}"))
    quarter = eighth.then(weights.pointwise("reader.up", spread=2), plus=quarter).through(
        weights.block("reader.after")
    )
    maps = quarter.then(weights.pointwise("reader.last")).values
    usual = cell_mean(np.log(pooled(bands.energy, CELL)), np.ceil(pooled(planes.known, CELL)))
    levels = usual[quarter.region.inside] + maps[..., 0]
    uncertainties = np.exp((maps[..., 1] - 1).clip(-3.5, 2))
    return Reading(levels, uncertainties, quarter.region, (quarter, eighth))


def read_around(
    core: Box, reach: tuple[int, int], planes: Planes, overview: Overview, context: RunContext
) -> Seen:
    """Read the noise as far as `reach` around `core`."""
    if overview.seen is not None and overview.seen.planes.equals(planes):
        return overview.seen
    bands = Bands.of(planes, overview.units)
    region = region_around(core, planes, reach)
    return Seen(planes, bands, _read(planes, bands, overview, region, context))


def read_sample(planes: Planes, blank: Overview, context: RunContext) -> tuple[Overview, Seen]:
    """Read all of `planes`, and fill a `blank` overview with their pools."""
    known = pooled(planes.known, GRID)
    pools: list[Pool] = []

    def pool_of(number: int, features: Features) -> Pool:
        pools.append(pool(f"reader.contexts.{number}", features, known))
        return pools[-1]

    region = region_around(boxes.whole(planes.values.shape), planes, FULL_REACH)
    bands = Bands.of(planes, blank.units)
    reading = _read(planes, bands, blank, region, context, pool_of)
    return blank._replace(pools=tuple(pools)), Seen(planes, bands, reading)
