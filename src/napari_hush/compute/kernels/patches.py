"""Patch distances for one shift at a time, for kernels that compare many shifts.

For a fixed shift between a pixel and its candidate, the distance is a separable filter of
the squared difference image, so its cost does not grow with the patch's area. Arrays are
(colours, Z, Y, X) and padded, and are addressed by flat index.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays.types import Float32s, Floats, Integers
from .jit import helper
from .simd import LANES, Taps, Vector, empty_window, filter_window, fma, load, push, splat, store


class PatchTaps(NamedTuple):
    """The weights of a patch's pixels along each axis. The tuples' lengths unroll the loops."""

    z: tuple[Taps, ...]  # for each plane, its weight once for each colour
    y: Taps
    x: Taps


class HalfWindow(NamedTuple):
    """One of each two opposite shifts in a search window, as runs along X."""

    runs: Integers  # rows of (dz, dy, first dx, count)
    biases: Float32s  # (run, shift): added to the base-2 logarithm of a weight
    caps: Float32s  # (run, shift): the upper limit of that logarithm


def patch_taps(taps: Sequence[Floats], colours: int, factor: float) -> PatchTaps:
    """Taps that give `factor` times the weighted mean over a patch and its colours."""
    z, y, x = taps
    return PatchTaps(
        z=tuple((np.float32(tap),) * colours for tap in z),
        y=tuple(y.astype(np.float32)),
        x=tuple((x * (factor / colours)).astype(np.float32)),
    )


@helper
def _squares(a: Float32s, at_a: int, b: Float32s, at_b: int, z_taps: tuple[Taps, ...]) -> Vector:
    """Squared differences, summed over the colours and the planes of the patch."""
    planes = len(z_taps)
    squares: Vector = splat(0)
    for z in range(planes):
        for c in range(len(z_taps[0])):
            first = load(a, at_a + (c * a.shape[1] + z - planes // 2) * a.shape[2] * a.shape[3])
            second = load(b, at_b + (c * b.shape[1] + z - planes // 2) * b.shape[2] * b.shape[3])
            difference = first - second
            scaled = difference * z_taps[z][c] if planes > 1 else difference
            squares = fma(scaled, difference, squares) if z + c else scaled * difference
    return squares


@helper
def sum_columns(
    columns: Float32s,
    a: Float32s,
    at_a: int,
    b: Float32s,
    at_b: int,
    size: tuple[int, int],
    patch: PatchTaps,
) -> int:
    """Sum the squared differences between two rectangles over all of the patch but X.

    Gives the flat index in `columns` of the first pixel's sum; `filter_at` finishes it along X.

    columns : gets the sums; it is higher and wider than `size` by the patch's side
    a, at_a, b, at_b : two images, and the flat index of each rectangle's corner
    size : their height and width
    patch : from `patch_taps`
    """
    rows, width = size
    reach_y, reach_x = len(patch.y) // 2, len(patch.x) // 2
    at_a -= reach_y * a.shape[3] + reach_x
    at_b -= reach_y * b.shape[3] + reach_x
    for x in range(0, width + 2 * reach_x, LANES):
        window = empty_window(patch.y)
        for y in range(rows + 2 * reach_y):
            first, second = at_a + y * a.shape[3] + x, at_b + y * b.shape[3] + x
            window = push(window, _squares(a, first, b, second, patch.z))
            store(columns, y * columns.shape[1] + x, filter_window(window, patch.y))
    start: int = 2 * reach_y * columns.shape[1] + reach_x
    return start
