"""Into and out of arrays with reordered rows. The cell filter's have the even pixels first."""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Float32s, Floats, Integers, Triple
from ...kernels.jit import kernel
from ...kernels.simd import LANES, aligned_empty, fma, load, splat, store
from ...kernels.simd.stencils import Taps
from .cell_kernels import Cell


@kernel
def _reorder(
    target: Float32s, source: Float32s, planes: Integers, rows: Integers, columns: NDArray[np.uintp]
) -> None:
    """target[c, z, y, x] = source[c, planes[z], rows[y], columns[x]].

    The columns are unsigned, which spares the check for an index from the end.
    """
    for c in range(len(target)):
        for z in range(len(planes)):
            for y in range(len(rows)):
                line = source[c, planes[z], rows[y]]
                into = target[c, z, y]
                for x in range(len(columns)):
                    into[x] = line[columns[x]]


def reordered(source: Floats, planes: Integers, rows: Integers, columns: Integers) -> Float32s:
    """An aligned copy of those planes, rows and columns of each colour, in that order."""
    shape = len(source), len(planes), len(rows), len(columns)
    memory = aligned_empty(math.prod(shape) + len(columns))
    memory[-len(columns) :] = 0  # kernels read a little past the last row
    target = memory[: -len(columns)].reshape(shape)
    _reorder(target, np.ascontiguousarray(source), planes, rows, columns.astype(np.uintp))
    return target


@kernel
def smooth_deinterleaved(
    guide: Float32s, values: Float32s, taps: tuple[Taps, ...], line: Float32s
) -> None:
    """A separable filter that leaves out the outermost pixels.

    guide, values : the result and the source, (colours, Z, Y, X)
    taps : one or three along Z, and three along Y and X; all symmetric
    line : scratch space for a row
    """
    z_taps, y_taps, x_taps = taps
    row = values.shape[3]
    reach = len(z_taps) // 2
    plane = values.shape[2] * row
    half = row // 2
    for z in range(reach, len(values) * values.shape[1] - reach):
        for at in range(z * plane + row, (z + 1) * plane - row, row):
            for x in range(0, row, LANES):
                total = splat(0)
                for k in range(len(z_taps)):
                    p = at + (k - reach) * plane + x
                    sides = load(values, p - row) + load(values, p + row)
                    along_y = fma(sides, y_taps[0], load(values, p) * y_taps[1])
                    total = fma(along_y, z_taps[k], total)
                store(line, x, total)
            for x in range(0, half, LANES):
                even = load(line, x)
                odd = load(line, half + x)
                around_even = load(line, half + x - 1) + odd
                around_odd = even + load(line, x + 1)
                store(guide, at + x, fma(around_even, x_taps[0], even * x_taps[1]))
                store(guide, at + half + x, fma(around_odd, x_taps[0], odd * x_taps[1]))


@kernel
def divide(result: Float32s, sums: Float32s, values: Float32s, corner: Triple, cell: Cell) -> None:
    """Divide the sums into weighted means, in which a pixel's own weight is 1.

    result : (colours, Z, Y, X), in plain rows
    sums, values : as `sum_candidates` leaves them
    corner : where the result starts in those
    cell : gives the planes of a cell, whose weights are kept in its first row alone
    """
    half = values.shape[3] // 2
    for c in range(len(result)):
        for k in range(result.shape[1]):
            for j in range(result.shape[2]):
                z = corner[0] + k
                y = corner[1] + j
                line = result[c, k, j]
                for odd in range(2):
                    first = odd * half + corner[2] // 2
                    for i in range(len(line) // 2):
                        x = np.uintp(first + i)
                        total = np.float32(1)
                        for plane in range(len(cell)):
                            total += sums[0, z - plane, y, x] + sums[0, z - plane, y - 1, x]
                        line[2 * i + odd] = (sums[c + 1, z, y, x] + values[c, z, y, x]) / total
