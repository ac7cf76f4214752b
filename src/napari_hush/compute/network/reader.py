"""The first half of the network, which reads the level of the noise, its spectrum and its law."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Float32s, Floats, boxes
from ..arrays.context import ONE_THREAD, RunContext
from . import weights
from .bands import ALIGNMENT, BANDS_REACH, CELL, GRID, Bands, PlaneRow
from .elementwise import as_channels, cell_mean, pooled, squashed
from .features import Features, ValidRegion
from .pooling import Pool, informed, pool
from .slabs import Stream, remembered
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
    reading: "Reading | None" = None  # a small image is its own sample, and need not be read twice

    @property
    def spectrum(self) -> Floats:
        """The noise's periodogram in Hann windows of 16 x 16, as `rfft2` orders it."""
        logs = self._facts[1 + len(LAWS) :].reshape(_SPECTRUM_SIDE, -1)
        return np.asarray(np.exp(logs.clip(-9, 9)))

    @property
    def flatness(self) -> float:
        """1 for white noise, and less the more its neighbouring pixels are alike."""
        spectrum = self.spectrum
        return float(np.exp(np.log(spectrum).mean()) / spectrum.mean())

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


class Levels(NamedTuple):
    """Arrays of (planes, rows, columns) of cells."""

    logs: Floats  # of the noise's deviation, in grains
    uncertainties: Floats  # the mean error of those logarithms


class Reading(NamedTuple):
    """What the reader makes of some planes. Each stream is remembered until the filter needs it."""

    planes: PlaneRow
    bands: Stream[Bands]
    levels: Stream[Levels]
    region: ValidRegion  # of the levels
    hints: tuple[Features, Features]  # for the filter, at a quarter and an eighth of the size

    def all_levels(self) -> Levels:
        """Those of all planes."""
        slabs = map(self.levels, self.planes.slabs.covering())
        return Levels(*map(np.concatenate, zip(*slabs, strict=True)))

    def finished(self) -> "Reading":
        """A reading of one slab that is only data: any thread may share it, and it pickles."""
        levels = [self.levels(0)].__getitem__
        bands = [self.bands(0)].__getitem__
        quarter, eighth = (
            replace(hint, values=[hint.values(0)].__getitem__, context=ONE_THREAD)
            for hint in self.hints
        )
        return self._replace(bands=bands, levels=levels, hints=(quarter, eighth))


def _region_around(core: Box, planes: PlaneRow, reach: int) -> ValidRegion:
    """The pixels on which `core`, widened to multiples of `ALIGNMENT`, depends."""
    sides = (slice(s.start - s.start % ALIGNMENT, s.stop + -s.stop % ALIGNMENT) for s in core[1:])
    return ValidRegion(boxes.widen(tuple(sides), (reach, reach)), planes.grains.shape[1:])


def _inputs(
    planes: PlaneRow, stream: Stream[Bands], overview: Overview, cells: ValidRegion, slab: int
) -> Float32s:
    """The bands, divided by their local size so that units do not matter."""
    bands = stream(slab)
    cut = cells.finer(CELL).cut
    relative = [squashed(cut(detail), cut(bands.energy)) for detail in bands.details]
    coarsest = pooled(relative.pop(3), CELL)
    energy = np.log(pooled(cut(bands.energy), CELL))
    light = pooled(cut(bands.light), CELL)
    span = overview.units.span
    told = planes.told
    flags = [overview.relation == each for each in RELATIONS] + [told is not None, np.log(span) / 3]
    own = planes.slabs.planes(slab)
    parts = [
        *relative,
        *map(cut, bands.marks),
        coarsest,
        energy,
        squashed(light, span / 2),
        squashed(light, 1.0) / 3,
        np.zeros((1, 1, 1)) if told is None else cells.cut(told[own]) - energy,
        *planes.slabs.links(slab),
        *(np.full((1, 1, 1), flag) for flag in flags),
    ]
    return as_channels(parts, energy.shape, _INPUTS)


def _levels(last: Features, stream: Stream[Bands], slab: int) -> Levels:
    maps = last.values(slab)
    bands = stream(slab)
    usual = cell_mean(np.log(pooled(bands.energy, CELL)), np.ceil(pooled(bands.known, CELL)))
    return Levels(last.region.cut(usual) + maps[..., 0], np.exp((maps[..., 1] - 1).clip(-3.5, 2)))


def _read(
    planes: PlaneRow,
    overview: Overview,
    region: ValidRegion,
    context: RunContext,
    pool_of: Callable[[int, Features], Pool],
) -> Reading:
    """Read the noise in a `region` of pixels. `pool_of` gives the pool of each round."""
    bands = remembered(functools.partial(Bands.of, planes, overview.units), 2)
    cells = region.shrunk(BANDS_REACH).coarser(CELL)
    inputs = functools.partial(_inputs, planes, bands, overview, cells)
    quarter = Features(inputs, cells, planes.slabs, context)
    quarter = quarter.then(weights.pointwise("reader.first", rectified=True))
    quarter = quarter.then(weights.pointwise("reader.second"))
    quarter = quarter.through(weights.block("reader.before", across=True)).remembered(1)
    eighth = quarter.then(weights.pointwise("reader.down"))
    eighth = eighth.through(weights.block("reader.blocks.0")).remembered(1)
    for number in range(_ROUNDS):
        eighth = informed(f"reader.contexts.{number}", eighth, pool_of(number, eighth))
        eighth = eighth.through(weights.block(f"reader.blocks.{number + 1}")).remembered(3)
    quarter = eighth.then(weights.pointwise("reader.up", spread=2), plus=quarter)
    quarter = quarter.through(weights.block("reader.after")).remembered(2)
    levels = functools.partial(_levels, quarter.then(weights.pointwise("reader.last")), bands)
    return Reading(planes, bands, remembered(levels, 1), quarter.region, (quarter, eighth))


def read_around(
    core: Box, reach: int, planes: PlaneRow, overview: Overview, context: RunContext
) -> Reading:
    """Read the noise as far as `reach` pixels around `core`."""
    if overview.reading is not None and overview.reading.planes.equals(planes):
        return overview.reading
    region = _region_around(core, planes, reach)
    return _read(planes, overview, region, context, lambda number, _: overview.pools[number])


def read_sample(planes: PlaneRow, blank: Overview, context: RunContext) -> tuple[Overview, Reading]:
    """Read all of `planes` as one slab, and fill a `blank` overview with their pools."""
    planes = planes._replace(slabs=planes.slabs._replace(thickness=len(planes.grains)))
    known = pooled(planes.known(), GRID)
    pools: list[Pool] = []

    def pool_of(number: int, features: Features) -> Pool:
        pools.append(pool(f"reader.contexts.{number}", features, known))
        return pools[-1]

    region = _region_around(boxes.whole(planes.grains.shape), planes, FULL_REACH[1])
    reading = _read(planes, blank, region, context, pool_of)
    return blank._replace(pools=tuple(pools)), reading.finished()
