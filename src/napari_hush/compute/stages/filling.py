"""Give holes the mirror image of their surroundings, so that a filter sees finite values only."""

from dataclasses import replace

from ..arrays.boxes import Box, Triple
from ..arrays.types import Floats
from ..kernels.filling import FILL_REACH, MIRROR_DEPTH, fill
from .stage import Location, Source, Stage, Tile


class Filling(Stage):
    def __init__(self, halo: Triple) -> None:
        """`halo` is the filter's: it sees no deeper into a hole."""
        self.depth = tuple(min(side, FILL_REACH) for side in halo)
        self.rare_reach = tuple(depth + MIRROR_DEPTH if depth else 0 for depth in self.depth)

    def way_in(self, source: Source, location: Location) -> Tile:
        tile = source(location)
        if tile.holes is None:
            return replace(tile, before=tile)
        # The fill must not depend on where the tile ends, so it looks further.
        wide = source(location.grown(self.rare_reach))
        assert wide.holes is not None
        fill(wide.values, wide.holes, self.depth)
        box = location.box
        return Tile(wide.values_on(box), location, wide.holes_on(box), wide.measurements, wide)

    def way_out(self, made: Tile, before: Tile, answer: Floats, box: Box) -> Floats:
        return answer
