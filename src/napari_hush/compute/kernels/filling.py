"""Fill holes with the mirror image of the measurements beside them."""

import numpy as np

from ..arrays.types import Float32s, Floats, Mask
from .jit import kernel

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
