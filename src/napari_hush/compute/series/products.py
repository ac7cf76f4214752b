"""Many small matrix products, each rounded alike whatever else is in the batch."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays.types import Float32s, Floats
from ..kernels.jit import kernel
from ..kernels.simd import LANES, fma, load, splat, store, whole_vectors

_ROWS = 8  # sums kept in registers; enough to hide the latency of each


@kernel
def _multiply(left: Float32s, right: Float32s, result: Float32s) -> None:
    """Fill `result` with the products of `left`, which is transposed, and `right`.

    `left` is (batch or 1, inner, rows) and `right` (batch, inner, columns), with rows a multiple
    of `_ROWS` and columns in whole vectors.
    """
    inner, rows, columns = left.shape[1], result.shape[1], right.shape[2]
    for item in range(len(right)):
        a = left[item % len(left)]
        for row in range(0, rows, _ROWS):
            for column in range(0, columns, LANES):
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
                at = item * inner * columns + column
                for k in range(inner):
                    b, factors = load(right, at + k * columns), a[k, row:]
                    s0, s1 = fma(b, factors[0], s0), fma(b, factors[1], s1)
                    s2, s3 = fma(b, factors[2], s2), fma(b, factors[3], s3)
                    s4, s5 = fma(b, factors[4], s4), fma(b, factors[5], s5)
                    s6, s7 = fma(b, factors[6], s6), fma(b, factors[7], s7)
                at = (item * rows + row) * columns + column
                for i, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                    store(result, at + i * columns, total)


def _widened(matrices: Floats, columns: int) -> Float32s:
    if matrices.shape[-1] == columns:
        return np.ascontiguousarray(matrices, np.float32)
    wide = np.zeros((*matrices.shape[:-1], columns), np.float32)
    wide[..., : matrices.shape[-1]] = matrices
    return wide


def product(left: Floats, right: Floats) -> Float32s:
    """`left @ right`, for one matrix or a batch on the left and a batch on the right.

    At these sizes BLAS would start threads of its own inside each of ours.
    """
    rows, columns = left.shape[-2], right.shape[-1]
    transposed = np.swapaxes(left[None] if left.ndim == 2 else left, 1, 2)
    transposed = _widened(transposed, -(-rows // _ROWS) * _ROWS)
    right = _widened(right, whole_vectors(columns))
    result = np.empty((len(right), transposed.shape[2], right.shape[2]), np.float32)
    _multiply(transposed, right, result)
    return result[:, :rows, :columns]


def gram(rows: Floats, weights: Floats) -> Floats:
    """The weighted products of all pairs of rows, for (batch, rows, columns)."""
    return product(rows, np.swapaxes(rows * weights, 1, 2))


def separable(patches: Floats, matrices: Sequence[Floats]) -> Floats:
    """Apply one matrix along each of Z, Y and X to patches that are flat on the last axis."""
    shape, sides = patches.shape, [len(matrix) for matrix in matrices]
    rows = patches.reshape(-1, sides[0] * sides[1], sides[2])
    patches = rows @ np.ascontiguousarray(matrices[2].T)
    for axis in (1, 0):
        if sides[axis] > 1:
            behind = math.prod(sides[axis + 1 :])
            patches = matrices[axis] @ patches.reshape(-1, sides[axis], behind)
    return patches.reshape(shape)
