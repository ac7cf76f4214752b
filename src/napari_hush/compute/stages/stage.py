"""What a stage is, and how a tile goes through a list of them."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Box, Floats, Index, Mask, Triple, boxes
from ..arrays.context import RunContext
from ..methods.filters import Estimate
from ..noise.tangent import Measurements

NO_REACH: Triple = (0, 0, 0)


@dataclass(frozen=True)
class Location:
    """Where a tile lies."""

    index: Index  # which volume: its frame, channel and so on
    box: Box
    volume: Triple  # the shape of that volume

    def grown(self, margin: Triple) -> "Location":
        """With a margin, as far as the volume goes."""
        return Location(self.index, boxes.grow(self.box, margin, self.volume), self.volume)


@dataclass(frozen=True)
class Tile:
    """Values as (colours, Z, Y, X), and what the stages so far know about them."""

    values: Floats
    location: Location
    holes: Mask | None = None  # like `values`; None if there are none
    measurements: Measurements | None = None  # None unless the intensity scale was bent
    noise_left: Floats | None = None  # like `values`: a factor on the model's deviation
    before: "Tile | None" = None  # what the last stage made this tile from

    @property
    def source(self) -> "Tile":
        """`before`, for a tile that a stage has made."""
        assert self.before is not None
        return self.before

    def values_on(self, box: Box) -> Floats:
        """A view of the values in `box`."""
        return boxes.crop(self.values, self.location.box, box)

    def holes_on(self, box: Box) -> Mask | None:
        """The holes in `box`; None if there are none."""
        return holes_within(self.holes, self.location.box, box)

    def change_to(self, estimate: Estimate, box: Box) -> Floats:
        """From these values to an `estimate` of them on `box`; zero in holes."""
        change: Floats = estimate.values - self.values_on(box)
        holes = self.holes_on(box)
        return change if holes is None else np.where(holes, 0, change)


def holes_within(holes: Mask | None, box: Box, part: Box) -> Mask | None:
    """Those `holes`, which cover `box`, that lie in `part`; None if there are none."""
    within = None if holes is None else boxes.crop(holes, box, part)
    return within if within is not None and within.any() else None


# Gives the tile at a location, as the stages so far have made it.
TileSource = Callable[[Location], Tile]


class Stage(ABC):
    """One step between the image and the filter. It must pickle, and threads share it."""

    reach: Triple = NO_REACH  # how far beyond a box `forward` reads
    rare_reach: Triple = NO_REACH  # how much further it reads for a few tiles
    inverse_reach: Triple = NO_REACH  # how far from a box's edge `inverse` is valid

    @abstractmethod
    def forward(self, source: TileSource, location: Location) -> Tile:
        """The tile at `location`, with the one that it took from `source` as its `before`."""

    def inverse(self, made: Tile, estimate: Estimate, box: Box) -> Estimate:
        """Turn the denoised `made`, on `box`, into the denoised tile that it was made from."""
        return estimate

    def for_job(self, context: RunContext) -> Self:
        """The stage for one tile of some frames. It may use these threads, and remember things."""
        return self


def run_forward(stages: Sequence[Stage], source: TileSource, location: Location) -> Tile:
    """The last stage's tile. Each stage asks the one before it for as much as it needs."""
    for stage in stages:
        source = functools.partial(stage.forward, source)
    return source(location)


def run_inverse(stages: Sequence[Stage], tile: Tile, estimate: Estimate, box: Box) -> Estimate:
    """Take the filter's `estimate` of the last stage's `tile` back to the image's own terms."""
    for stage in reversed(stages):
        estimate = stage.inverse(tile, estimate, box)
        tile = tile.source
    return estimate
