"""Patch distances for one shift at a time, for kernels that compare many shifts.

For a fixed shift between a pixel and its candidate, the distance is a separable filter of
the squared difference image, so its cost does not grow with the patch's area. Arrays are
(colours, Z, Y, X) and padded, and are addressed by flat index.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Float32s, Floats, Integers
from .jit import helper
from .simd import LANES, Vector, fma, load, splat, store
from .simd.functions import exp2, rough_exp2
from .simd.stencils import Taps, empty_window, filter_window, push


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
    rough: bool  # whether those and the taps are in the terms of `rough_exp2` instead


def patch_taps(taps: Sequence[Floats], colours: int, factor: float) -> PatchTaps:
    """Taps that give `factor` times the weighted mean over a patch and its colours."""
    z, y, x = taps
    return PatchTaps(
        z=tuple((np.float32(tap),) * colours for tap in z),
        y=tuple(y.astype(np.float32)),
        x=tuple((x * (factor / colours)).astype(np.float32)),
    )


@helper
def weight_of(log: Vector, rough: bool) -> Vector:
    """Turn a base-2 logarithm into a weight. A constant `rough` keeps branches out of loops."""
    weight: Vector = rough_exp2(log) if rough else exp2(log)
    return weight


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
def sum_column(
    columns: Float32s,
    at: int,
    a: Float32s,
    at_a: int,
    b: Float32s,
    at_b: int,
    rows: int,
    patch: PatchTaps,
) -> None:
    """Do `sum_columns` for one vector's width, and store from the flat index `at` downwards."""
    window = empty_window(patch.y)
    reach = len(patch.y) // 2
    for y in range(-reach, reach):
        squares = _squares(a, at_a + y * a.shape[3], b, at_b + y * b.shape[3], patch.z)
        window = push(window, squares)
    at_a += reach * a.shape[3]
    at_b += reach * b.shape[3]
    while rows > 0:
        # Unrolled over its length, the window slides without moving from register to register.
        for _ in range(len(patch.y)):
            window = push(window, _squares(a, at_a, b, at_b, patch.z))
            store(columns, at, filter_window(window, patch.y))
            at += columns.shape[-1]
            at_a += a.shape[3]
            at_b += b.shape[3]
            rows -= 1
            if rows == 0:
                break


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

    columns : gets the sums; it is wider than `size` by the patch's side
    a, at_a, b, at_b : two images, and the flat index of each rectangle's corner
    size : their height and width
    patch : from `patch_taps`
    """
    rows, width = size
    reach = len(patch.x) // 2
    for x in range(0, width + 2 * reach, LANES):
        sum_column(columns, x, a, at_a - reach + x, b, at_b - reach + x, rows=rows, patch=patch)
    return reach
