"""A method fitted to one channel: its filter, and the stages that lead to it and back."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..arrays import Box, Index, Pixels, Spacing, Triple, boxes
from ..arrays.checks import as_float
from ..arrays.context import RunContext
from ..arrays.sampling import FrameAxis
from ..methods.filters import Block, Estimate, Filter
from ..series.stage import Merging
from ..stages.stage import Location, Stage, Tile, run_forward, run_inverse

# Gives one box of one volume as (colours, Z, Y, X), alpha included, in the array's own dtype.
BoxReader = Callable[[Index, Box], Pixels]


class ChannelGeometry(NamedTuple):
    """The shape of a channel's volumes, and where they lie."""

    volume: Triple
    spacing: Spacing
    frames: FrameAxis
    example_volume: Triple | None

    def block_of(self, tile: Tile, core: Box, context: RunContext) -> Block:
        """The last stage's tile, as a filter takes it."""
        return Block(
            tile.values,
            tile.location.box,
            core,
            context.stop,
            measurements=tile.measurements,
            noise_left=tile.noise_left,
            frame=self.frames.number(tile.location.index),
            threads=context.threads,
        )


class FittedChannel(NamedTuple):
    """The stages, in forward order, and the filter at their end."""

    stages: tuple[Stage, ...]
    filter: Filter
    geometry: ChannelGeometry

    @property
    def merges_frames(self) -> bool:
        """Whether neighbouring frames are used."""
        return any(isinstance(stage, Merging) for stage in self.stages)

    @property
    def usual_reach(self) -> Triple:
        """How far beyond a box its result reads the image, for all but a few boxes."""
        ways = (reach for stage in self.stages for reach in (stage.reach, stage.inverse_reach))
        return boxes.added(self.filter.halo, *ways)

    @property
    def reach(self) -> Triple:
        """How far beyond any box its result reads the image."""
        return boxes.added(self.usual_reach, *(stage.rare_reach for stage in self.stages))

    def for_job(self, context: RunContext) -> "FittedChannel":
        """The channel for one tile of some frames; see `Stage.for_job`."""
        return self._replace(stages=tuple(stage.for_job(context) for stage in self.stages))

    def denoise(
        self,
        read: BoxReader,
        index: Index,
        box: Box,
        context: RunContext,
        example: BoxReader | None = None,
    ) -> Estimate:
        """One box of the result, as `read` gives the image."""
        margin = boxes.added(*(stage.inverse_reach for stage in self.stages))
        core = boxes.grow(box, margin, self.geometry.volume)
        tile, block = self.prepare(read, index, core, context, example)
        values, errors = run_inverse(self.stages, tile, self.filter.estimate(block), core)
        if errors is not None:
            errors = boxes.crop(errors, core, box)
        return Estimate(boxes.crop(values, core, box), errors)

    def prepare(
        self,
        read: BoxReader,
        index: Index,
        core: Box,
        context: RunContext,
        example: BoxReader | None = None,
    ) -> tuple[Tile, Block]:
        """`core` and its halo after all stages: for their inverses, and for the filter."""
        location = Location(index, core, self.geometry.volume).grown(self.filter.halo)
        tile = self._forward(read, location)
        block = self.geometry.block_of(tile, core, context)
        if example is None or self.geometry.example_volume is None:
            return tile, block
        needed = Location(index, self.filter.example_box(core), self.geometry.example_volume)
        return tile, replace(block, example=self._forward(example, needed).values)

    def _forward(self, read: BoxReader, location: Location) -> Tile:
        return run_forward(self.stages, functools.partial(_read_tile, read), location)


def _read_tile(read: BoxReader, location: Location) -> Tile:
    return Tile(as_float(read(location.index, location.box)), location)
