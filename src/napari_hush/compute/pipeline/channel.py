"""A method fitted to one channel: its filter, and the stages that lead to it and back."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Floats, Index, Pixels, Spacing, Stop, Triple, boxes
from ..arrays.checks import as_float
from ..arrays.context import RunContext, never_stop
from ..arrays.sampling import Sample
from ..methods.channel_info import ChannelInfo
from ..methods.filters import Block, Filter
from ..noise.colours import ColourBasis
from ..noise.correlation import Correlation
from ..noise.estimate.channel import ChannelNoise
from ..noise.stabilise import stabiliser_for
from ..series.plan import Series
from ..series.stage import Merging
from ..stages.colour import ColourTransform
from ..stages.filling import Filling
from ..stages.levelling import Levelling
from ..stages.masking import Masking
from ..stages.stabilising import Stabilising
from ..stages.stage import Location, Stage, Tile, stages_in, stages_out
from .settings import Settings

# Gives one box of one volume as (colours, Z, Y, X), alpha included, in the array's own dtype.
Reader = Callable[[Index, Box], Pixels]


class Geometry(NamedTuple):
    volume: Triple
    spacing: Spacing
    example_volume: Triple | None


class Channel(NamedTuple):
    """The stages, in the order of the way in, and the filter at their end."""

    stages: tuple[Stage, ...]
    filter: Filter
    geometry: Geometry

    @property
    def merges_frames(self) -> bool:
        return any(isinstance(stage, Merging) for stage in self.stages)

    @property
    def usual_reach(self) -> Triple:
        """How far beyond a box its result reads the image, for all but a few boxes."""
        ways = (reach for stage in self.stages for reach in (stage.reach, stage.reach_out))
        return boxes.added(self.filter.halo, *ways)

    @property
    def reach(self) -> Triple:
        return boxes.added(self.usual_reach, *(stage.rare_reach for stage in self.stages))

    def denoise(
        self, read: Reader, index: Index, box: Box, stop: Stop, example: Reader | None = None
    ) -> Floats:
        """One box of the result, as `read` gives the image."""
        margin = boxes.added(*(stage.reach_out for stage in self.stages))
        core = boxes.grow(box, margin, self.geometry.volume)
        tile, block = self.prepare(read, index, core, stop, example)
        change = self.filter.apply(block) - tile.values_on(core)
        return boxes.crop(stages_out(self.stages, tile, change, core), core, box)

    def prepare(
        self, read: Reader, index: Index, core: Box, stop: Stop, example: Reader | None = None
    ) -> tuple[Tile, Block]:
        """`core` and its halo after the way in: for the way out, and for the filter."""
        location = Location(index, core, self.geometry.volume).grown(self.filter.halo)
        tile = stages_in(self.stages, functools.partial(_read_tile, read), location)
        example_values = None
        if example is not None and self.geometry.example_volume is not None:
            needed = Location(index, self.filter.example_box(core), self.geometry.example_volume)
            source = functools.partial(_read_tile, example)
            example_values = stages_in(self.stages, source, needed).values
        return tile, Block(tile.values, location.box, core, stop, example_values, tile.measurements)


def _read_tile(read: Reader, location: Location) -> Tile:
    return Tile(as_float(read(location.index, location.box)), location)


def fit_channel(
    settings: Settings,
    sample: Sample,
    noise: ChannelNoise,
    geometry: Geometry,
    series: Series | None,
    context: RunContext,
) -> Channel | None:
    """None if there is no noise to remove."""
    method, strength = settings.method, settings.strength
    (models, colour_correlation, local), linear = noise, method._ignores_noise()
    found = (stabiliser_for(m, sample.crops[:, c], strength, linear) for c, m in enumerate(models))
    stabilisers = {colour: each for colour, each in enumerate(found) if each is not None}
    if not stabilisers:
        return None
    if linear:
        # A complete formula weighs all colours alike, whatever their spread and noise.
        unit = max(each.unit for each in stabilisers.values())
        for each in stabilisers.values():
            each.unit = unit
        colour_correlation = 0.0
    colours = list(stabilisers)
    maps = tuple(None if linear else models[colour].level_map for colour in colours)
    stabilising = Stabilising(tuple(stabilisers.values()), maps, sample.frames)
    basis = ColourBasis.of(len(colours), colour_correlation)
    transform = ColourTransform(basis)
    masking = Masking({colour: sample.rules[colour] for colour in colours})
    merged = series and series.fit(masking, stabilising, [models[c] for c in colours], strength)
    scaling: tuple[Stage, ...] = (merged.stage if merged else stabilising,)
    if local and not (merged or linear):  # merging reads the level in each patch itself
        own = local._replace(levels=tuple(local.levels[colour] for colour in colours))
        scaling += (Levelling(own, sample.frames),)

    def sample_blocks() -> list[Block]:
        if merged:
            return [_sample_block((transform,), tile) for tile in merged.sample()]
        places = (_Crop(index, box, geometry.volume) for index, box in sample.places)
        crops = (Tile(crop[colours], at) for crop, at in zip(sample.crops, places, strict=True))
        return list(context.map(functools.partial(_sample_block, (*scaling, transform)), crops))

    fitted = method._fit(
        ChannelInfo(
            shape=geometry.volume,
            spacing=geometry.spacing,
            colours=len(basis.to_components),
            correlation=Correlation.of(models[colours[0]]),
            unit=float(np.mean([each.unit for each in stabilisers.values()])),
            sample=sample_blocks,
            example_shape=geometry.example_volume,
            merged_frames=merged.stage.timeline.schedule.longest if merged else 1,
            context=context,
        )
    )
    return Channel((masking, *scaling, Filling(fitted.halo), transform), fitted, geometry)


class _Crop(Location):
    """Of a sample, which has nothing around it for a stage to read."""

    def grown(self, margin: Triple) -> Location:
        return self


def _sample_block(stages: tuple[Stage, ...], crop: Tile) -> Block:
    tile, box = stages_in(stages, lambda _: crop, crop.location), crop.location.box
    return Block(tile.values, box, box, never_stop(), None, tile.measurements)
