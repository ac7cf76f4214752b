"""What a stage is, and how a tile goes through a list of them."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..arrays import Box, Floats, Index, Mask, Triple, boxes
from ..noise.tangent import Measurements

NO_REACH: Triple = (0, 0, 0)


@dataclass(frozen=True)
class Location:
    """Where a tile lies."""

    index: Index  # which volume: its frame, channel and so on
    box: Box
    volume: Triple  # the shape of that volume

    def grown(self, margin: Triple) -> "Location":
        return Location(self.index, boxes.grow(self.box, margin, self.volume), self.volume)


@dataclass(frozen=True)
class Tile:
    """Values as (colours, Z, Y, X), and what the stages so far know about them."""

    values: Floats
    location: Location
    holes: Mask | None = None  # like `values`; None if there are none
    measurements: Measurements | None = None  # None unless the intensity scale was bent
    before: "Tile | None" = None  # what the last stage made this tile from

    def values_on(self, box: Box) -> Floats:
        return boxes.crop(self.values, self.location.box, box)

    def holes_on(self, box: Box) -> Mask | None:
        holes = None if self.holes is None else boxes.crop(self.holes, self.location.box, box)
        return holes if holes is not None and holes.any() else None


# Gives the tile at a location, as the stages so far have made it.
Source = Callable[[Location], Tile]


class Stage(ABC):
    """One step between the image and the filter. It must pickle, and threads share it."""

    reach: Triple = NO_REACH  # how far beyond a box the way in reads
    rare_reach: Triple = NO_REACH  # how much further it reads for a few tiles
    reach_out: Triple = NO_REACH  # how far from a box's edge the way out is valid

    @abstractmethod
    def forward(self, source: Source, location: Location) -> Tile:
        """The tile at `location`, with the one that it took from `source` as its `before`."""

    def inverse(self, made: Tile, before: Tile, answer: Floats, box: Box) -> Floats:
        """Turn the answer on `box` from the terms of `made` into those of `before`.

        The answer is the filter's change until the stabilising stage has applied it, and the
        denoised intensities from there on.
        """
        return answer


def stages_in(stages: Sequence[Stage], source: Source, location: Location) -> Tile:
    """Each stage asks the one before it for as much as it needs."""
    for stage in stages:
        source = functools.partial(stage.forward, source)
    return source(location)


def stages_out(stages: Sequence[Stage], tile: Tile, answer: Floats, box: Box) -> Floats:
    """Take the filter's change on `box` back through the stages that made `tile`."""
    for stage in reversed(stages):
        assert tile.before is not None
        answer = stage.inverse(tile, tile.before, answer, box)
        tile = tile.before
    return answer
