"""Many small matrix products, each rounded alike whatever else is in the batch."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays.types import Float32s, Floats
from ..kernels.jit import helper, kernel
from ..kernels.simd import (
    LANES,
    Vector,
    aligned_empty,
    aligned_zeros,
    fma,
    load,
    splat,
    store,
    whole_vectors,
)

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


@helper
def _four_rows(a: Float32s, row: int, b: Float32s, x: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Of `a` @ `b`, the vectors at column `x` of four rows from `row` on."""
    a0, a1, a2, a3 = a[row], a[row + 1], a[row + 2], a[row + 3]
    s0 = s1 = s2 = s3 = splat(0)
    for k in range(len(b)):
        term = load(b, k * b.shape[1] + x)
        s0, s1 = fma(term, a0[k], s0), fma(term, a1[k], s1)
        s2, s3 = fma(term, a2[k], s2), fma(term, a3[k], s3)
    return s0, s1, s2, s3


@kernel
def _transform(
    result: Float32s, patches: Float32s, left: Float32s, right: Float32s, half: Float32s
) -> None:
    """Fill `result` with `left` @ patch @ `right` for each of `patches`, (count, rows, columns).

    The rows are a multiple of 4. `right` and the scratch space `half` have theirs filled up to
    whole vectors, and what these spill past a row of `result` is overwritten by the next.
    """
    (count, rows, columns), width = patches.shape, right.shape[1]
    for item in range(count):
        for row in range(0, rows, 4):
            for x in range(0, width, LANES):
                for i, total in enumerate(_four_rows(patches[item], row, right, x)):
                    store(half, (row + i) * width + x, total)
        for row in range(0, rows, 4):
            for x in range(width - LANES, -1, -LANES):
                for i, total in enumerate(_four_rows(left, row, half, x)):
                    store(result, (item * rows + row + i) * columns + x, total)


class Separable(NamedTuple):
    """One matrix along each of Z, Y and X, for patches that are flat on the last axis."""

    left: Float32s
    right: Float32s

    @classmethod
    def of(cls, matrices: Sequence[Floats]) -> "Separable":
        """The first side that is longer than 1 must be a multiple of 4."""
        first, *others = (matrix for matrix in matrices if len(matrix) > 1)
        behind = functools.reduce(np.kron, others)
        right = aligned_zeros(len(behind), whole_vectors(len(behind)))
        right[:, : len(behind)] = behind.T
        return cls(np.ascontiguousarray(first, np.float32), right)

    def __call__(self, patches: Floats) -> Float32s:
        rows, (columns, width) = len(self.left), self.right.shape
        source = np.ascontiguousarray(patches, np.float32).reshape(-1, rows, columns)
        result = aligned_empty(*patches.shape)
        _transform(result.ravel(), source, self.left, self.right, aligned_empty(rows, width))
        return result
