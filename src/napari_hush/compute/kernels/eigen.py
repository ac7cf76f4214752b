"""Eigenvalues and eigenvectors of many small symmetric matrices, one matrix to a lane.

LAPACK takes them one at a time, several times more slowly, and starts threads of its own inside
each of ours. Matrices in the kernel are (rows, columns, lanes).

References
----------
G. H. Golub and C. F. Van Loan, "Matrix Computations", section 8.3: Householder's reduction,
and the QR algorithm with Wilkinson's shift.
"""

from typing import NamedTuple

import numpy as np

from ..arrays.types import Float32s, Floats
from .jit import helper, kernel, subroutine
from .simd import LANES, Vector, aligned_zeros, fma, if_less, lane_sum, load, splat, sqrt, store

# Of a matrix whose largest entry is 1.
_CONVERGED = 6e-8  # the rounding of float32
_NOTHING = 1e-12  # less is taken for zero, since its square's products would be subnormal
_MOST_SWEEPS = 30  # for one eigenvalue; two or three are usual
_ROWS = 4  # that are rotated side by side, which hides the latency of each


class Eigen(NamedTuple):
    """In no particular order. Errors are a few roundings of a matrix's largest eigenvalue."""

    values: Float32s  # (batch, n)
    vectors: Float32s  # (batch, n, n), as columns


class _Lines(NamedTuple):
    """Each is (n, lanes)."""

    diagonal: Float32s
    beside: Float32s  # between each entry of the diagonal and the next
    first: Float32s  # scratch space
    second: Float32s


@helper
def _flushed(value: Vector) -> Vector:
    result: Vector = if_less(abs(value), _NOTHING, 0, value)
    return result


@subroutine
def _combine_rows(target: Float32s, factors: Float32s, matrix: Float32s, start: int) -> None:
    """target = factors @ matrix, leaving out the rows and columns before `start`."""
    count = len(factors)
    for j in range(start, count):
        store(target, j * LANES, splat(0))
    for i in range(start, count):
        factor, row = load(factors, i * LANES), i * count * LANES
        for at in range(start * LANES, count * LANES, LANES):
            store(target, at, fma(factor, load(matrix, row + at), load(target, at)))


@helper
def _tridiagonalise(matrix: Float32s, lines: _Lines) -> None:
    """Row k of `matrix` is left as the v of its reflection, I - v v'."""
    count, update = len(matrix), lines.first
    for k in range(count - 1):
        v, start, squares = matrix[k], (k + 1) * LANES, splat(0)
        for at in range(start, count * LANES, LANES):
            value = _flushed(load(v, at))
            store(v, at, value)
            squares = fma(value, value, squares)
        head, norm = load(v, start), sqrt(squares)
        signed = if_less(head, 0, -norm, norm)
        store(lines.diagonal, k * LANES, load(v, k * LANES))
        store(lines.beside, k * LANES, -signed)
        store(v, start, head + signed)
        scale = if_less(0, norm, splat(1) / sqrt(norm * (norm + abs(head))), 0)
        for at in range(start, count * LANES, LANES):
            store(v, at, load(v, at) * scale)
        _combine_rows(update, v, matrix, k + 1)
        along = splat(0)
        for at in range(start, count * LANES, LANES):
            along = fma(load(v, at), load(update, at), along)
        for at in range(start, count * LANES, LANES):
            store(update, at, fma(along * -0.5, load(v, at), load(update, at)))
        for i in range(k + 1, count):
            a, b, row = -load(v, i * LANES), -load(update, i * LANES), i * count * LANES
            for at in range(start, count * LANES, LANES):
                value = fma(a, load(update, at), load(matrix, row + at))
                store(matrix, row + at, fma(b, load(v, at), value))
    store(lines.diagonal, (count - 1) * LANES, load(matrix, (count * count - 1) * LANES))


@helper
def _multiply_reflections(vectors: Float32s, matrix: Float32s, scratch: Float32s) -> None:
    count = len(matrix)
    for i in range(count):
        store(vectors, i * (count + 1) * LANES, splat(1))
    for k in range(count - 2, -1, -1):
        _combine_rows(scratch, matrix[k], vectors, k + 1)
        for i in range(k + 1, count):
            factor, row = -load(matrix[k], i * LANES), i * count * LANES
            for at in range((k + 1) * LANES, count * LANES, LANES):
                store(vectors, row + at, fma(factor, load(scratch, at), load(vectors, row + at)))


@helper
def _sweep(lines: _Lines, last: int) -> None:
    """One QR step on the entries up to `last`; it leaves its cosines and sines in the scratch.

    A lane that has converged stays as it is, so that no result depends on the other lanes.
    """
    diagonal, beside, end = lines.diagonal, lines.beside, last * LANES
    corner, coupling = load(diagonal, end), load(beside, end - LANES)
    unsettled, gap = abs(coupling), (load(diagonal, end - LANES) - corner) * 0.5
    radius = sqrt(fma(gap, gap, fma(coupling, coupling, _NOTHING**2)))
    shift = corner - coupling * coupling / (gap + if_less(gap, 0, -radius, radius))
    pivot, cosine, sine = load(diagonal, 0) - shift, splat(1), splat(0)
    for at in range(0, end, LANES):
        below, following = load(beside, at), load(diagonal, at + LANES) - shift
        above, turned = cosine * below, cosine * pivot
        radius = sqrt(fma(pivot, pivot, below * below))
        if at:
            kept = load(beside, at - LANES)
            store(beside, at - LANES, if_less(_CONVERGED, unsettled, _flushed(sine * radius), kept))
        cosine = if_less(radius, _NOTHING, 1, pivot / radius)
        sine = if_less(radius, _NOTHING, 0, below / radius)
        pivot = _flushed(cosine * following - sine * above)
        value = turned + sine * (cosine * above + sine * following) + shift
        store(diagonal, at, if_less(_CONVERGED, unsettled, value, load(diagonal, at)))
        store(lines.first, at, if_less(_CONVERGED, unsettled, cosine, 1))
        store(lines.second, at, if_less(_CONVERGED, unsettled, sine, 0))
    store(beside, end - LANES, if_less(_CONVERGED, unsettled, _flushed(sine * pivot), coupling))
    store(diagonal, end, if_less(_CONVERGED, unsettled, fma(cosine, pivot, shift), corner))


@helper
def _turn(vectors: Float32s, at: int, own: Vector, cosine: Vector, sine: Vector) -> Vector:
    """Rotate `own` and the next entry. The first is stored, and the second given back."""
    other = load(vectors, at + LANES)
    store(vectors, at, fma(cosine, own, sine * other))
    result: Vector = fma(-sine, own, cosine * other)
    return result


@helper
def _rotate_columns(vectors: Float32s, lines: _Lines, last: int) -> None:
    row = vectors.shape[1] * LANES
    for top in range(0, len(vectors) * row, _ROWS * row):
        a, b = load(vectors, top), load(vectors, top + row)
        c, d = load(vectors, top + 2 * row), load(vectors, top + 3 * row)
        for at in range(0, last * LANES, LANES):
            cosine, sine = load(lines.first, at), load(lines.second, at)
            a = _turn(vectors, top + at, a, cosine, sine)
            b = _turn(vectors, top + row + at, b, cosine, sine)
            c = _turn(vectors, top + 2 * row + at, c, cosine, sine)
            d = _turn(vectors, top + 3 * row + at, d, cosine, sine)
        for i, value in enumerate((a, b, c, d)):
            store(vectors, top + i * row + last * LANES, value)


@kernel
def _diagonalise(matrix: Float32s, vectors: Float32s, lines: _Lines) -> None:
    """Leave the eigenvalues in the diagonal of `lines`.

    matrix : symmetric, with entries of at most 1; it is overwritten
    vectors : zero on entry, with its rows filled up to a multiple of `_ROWS`; gets the eigenvectors
    """
    _tridiagonalise(matrix, lines)
    _multiply_reflections(vectors, matrix, lines.first)
    for last in range(len(matrix) - 1, 0, -1):
        for _ in range(_MOST_SWEEPS):
            coupling = abs(load(lines.beside, (last - 1) * LANES))
            if lane_sum(if_less(_CONVERGED, coupling, 1, 0)) == 0:
                break
            _sweep(lines, last)
            _rotate_columns(vectors, lines, last)


def symmetric_eigen(matrices: Floats) -> Eigen:
    """Of (batch, n, n). A matrix gives the same bits in any batch."""
    count = matrices.shape[-1]
    result = Eigen(np.empty(matrices.shape[:2], np.float32), np.empty(matrices.shape, np.float32))
    scales = np.abs(matrices).max(axis=(1, 2)).clip(np.finfo(np.float32).tiny)
    for first in range(0, len(matrices), LANES):
        own = slice(first, first + LANES)
        used = len(scales[own])
        matrix, lines = aligned_zeros(count, count, LANES), _Lines(*aligned_zeros(4, count, LANES))
        vectors = aligned_zeros(-(-count // _ROWS) * _ROWS, count, LANES)
        np.divide(matrices[own].transpose(1, 2, 0), scales[own], out=matrix[..., :used])
        _diagonalise(matrix, vectors, lines)
        result.values[own] = (lines.diagonal[:, :used] * scales[own]).T
        result.vectors[own] = vectors[:count, :, :used].transpose(2, 0, 1)
    return result
