"""Fill holes with the mirror image of the measurements beside them."""

from dataclasses import replace

import numpy as np

from ..arrays import Float32s, Floats, Mask, Triple
from ..kernels.jit import kernel
from .stage import Location, Stage, Tile, TileSource

FILL_REACH = 16  # holes are filled this far from the nearest measurement
MIRROR_DEPTH = 8  # pixels; a deeper mirror would carry distant structures to the edge


@kernel
def _fill_rows(values: Float32s, known: Mask, filled: Mask, reach: int) -> None:
    """Fill along the last axis.

    values, known : a volume, and where it holds a value; the rest is overwritten
    filled : is set wherever a value is written
    reach : how far from a known pixel that happens
    """
    length = values.shape[2]
    for a in range(values.shape[0]):
        for b in range(values.shape[1]):
            for x in range(length):
                if known[a, b, x]:
                    continue
                for distance in range(1, reach + 1):
                    if x >= distance and known[a, b, x - distance]:
                        way = -1
                    elif x + distance < length and known[a, b, x + distance]:
                        way = 1
                    else:
                        continue
                    phase = (distance - 1) % (2 * MIRROR_DEPTH)
                    source = x + way * distance
                    for _ in range(min(phase, 2 * MIRROR_DEPTH - 1 - phase)):
                        if 0 <= source + way < length and known[a, b, source + way]:
                            source += way
                    values[a, b, x] = values[a, b, source]
                    filled[a, b, x] = True
                    break


def fill(values: Floats, holes: Mask, reach: tuple[int, ...]) -> None:
    """Mirror the nearest measurements into the holes of (colours, Z, Y, X), axis by axis.

    Mirroring keeps the noise's statistics, so a hole's edge is denoised like any other place.
    """
    values[holes] = 0
    for colour, colour_holes in zip(values, holes, strict=True):
        known = ~colour_holes
        for axis in (2, 1, 0):
            if reach[axis] and not known.all():
                rows = np.ascontiguousarray(np.swapaxes(colour, axis, 2))
                before = np.ascontiguousarray(np.swapaxes(known, axis, 2))
                after = before.copy()
                _fill_rows(rows, before, after, reach[axis])
                colour[...] = np.swapaxes(rows, axis, 2)
                known = np.swapaxes(after, axis, 2)


class Filling(Stage):
    """The filter gets finite values, which look like measurements wherever it can see them."""

    def __init__(self, halo: Triple) -> None:
        """`halo` is the filter's: it sees no deeper into a hole."""
        self.depth = tuple(min(side, FILL_REACH) for side in halo)
        self.rare_reach = tuple(depth + MIRROR_DEPTH if depth else 0 for depth in self.depth)

    def forward(self, source: TileSource, location: Location) -> Tile:
        tile = source(location)
        if tile.holes is None:
            return replace(tile, before=tile)
        # The fill must not depend on where the tile ends, so it looks further.
        wide = source(location.grown(self.rare_reach))
        assert wide.holes is not None
        fill(wide.values, wide.holes, self.depth)
        box = location.box
        return Tile(
            wide.values_on(box), location, wide.holes_on(box), wide.measurements, before=wide
        )
