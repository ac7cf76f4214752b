"""Moving patches in and out of vectors, one patch to a lane, and transforming them there."""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types

from ...arrays import Floats
from . import codegen
from .codegen import FLOAT, LANES, Builder, Pointer, Value, Values, Vec, Whole, operation, shuffle

_FOUR = ir.VectorType(FLOAT, 4)
_ROUNDED_ZERO = 1e-9  # smaller entries of a matrix cost no instruction


def _transpose(builder: Builder, rows: list[Value]) -> list[Value]:
    """Transpose each 4 × 4 block of four vectors."""

    def interleave(a: Value, b: Value, order: tuple[int, ...]) -> Value:
        """Within each block, `order` counts the four lanes of `a` and then the four of `b`."""
        lanes = [block + i % 4 + i // 4 * LANES for block in range(0, LANES, 4) for i in order]
        return shuffle(builder, a, b, lanes)

    upper_left = interleave(rows[0], rows[1], (0, 4, 1, 5))
    upper_right = interleave(rows[0], rows[1], (2, 6, 3, 7))
    lower_left = interleave(rows[2], rows[3], (0, 4, 1, 5))
    lower_right = interleave(rows[2], rows[3], (2, 6, 3, 7))
    return [
        interleave(upper_left, lower_left, (0, 1, 4, 5)),
        interleave(upper_left, lower_left, (2, 3, 6, 7)),
        interleave(upper_right, lower_right, (0, 1, 4, 5)),
        interleave(upper_right, lower_right, (2, 3, 6, 7)),
    ]


def _concatenate(builder: Builder, parts: list[Value]) -> Value:
    """Join vectors of one length, whose number is a power of two."""
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def _runs(builder: Builder, start: Value, corners: Value, first: Value) -> list[Value]:
    """For each lane, a pointer to four floats at start[corners[first + lane]]."""
    places = (builder.gep(corners, [builder.add(first, first.type(i))]) for i in range(LANES))
    addresses = (builder.gep(start, [builder.load(place)]) for place in places)
    return [builder.bitcast(address, _FOUR.as_pointer()) for address in addresses]


@operation(lambda *_: types.UniTuple(Vec, 4))
def gather_four(
    builder: Builder, array: Pointer, offset: Whole, corners: Value, first: Whole
) -> Values:
    """As four vectors, the four values from array[offset + corners[first + lane]] on."""
    start = builder.gep(array, [offset])
    runs = [builder.load(run, align=4) for run in _runs(builder, start, corners, first)]
    return _transpose(builder, [_concatenate(builder, runs[i::4]) for i in range(4)])


@operation(lambda *_: types.void)
def scatter_four(
    builder: Builder, array: Pointer, offset: Whole, corners: Value, first: Whole, values: Values
) -> None:
    """Add four vectors back where `gather_four` would read them, lane after lane."""
    rows = _transpose(builder, list(values))
    for lane, run in enumerate(_runs(builder, builder.gep(array, [offset]), corners, first)):
        row = rows[lane % 4]
        block = lane // 4 * 4
        part = shuffle(builder, row, row, range(block, block + 4))
        builder.store(builder.fadd(builder.load(run, align=4), part), run, align=4)


def _product(builder: Builder, matrix: Floats, values: list[Value]) -> list[Value]:
    """matrix @ values, halving the work wherever the matrix has a symmetry."""
    if len(values) % 2:
        return [_dot(builder, row, values) for row in matrix]
    half = len(values) // 2
    mirrored = (slice(half), slice(None, half - 1, -1))  # as in the DCT
    adjacent = (slice(0, None, 2), slice(1, None, 2))  # as in the Haar transform
    for these, those in (mirrored, adjacent):
        even = np.isclose(matrix[:, these], matrix[:, those]).all(axis=1)
        odd = np.isclose(matrix[:, these], -matrix[:, those]).all(axis=1)
        if even.any() and odd.any() and (even ^ odd).all():
            results: dict[int, Value] = {}
            for rows, combine in ((even, builder.fadd), (odd, builder.fsub)):
                butterflies = list(map(combine, values[these], values[those]))
                products = _product(builder, matrix[rows, these], butterflies)
                results.update(zip(np.flatnonzero(rows), products, strict=True))
            return [results[i] for i in range(len(matrix))]
    return [_dot(builder, row, values) for row in matrix]


def _dot(builder: Builder, weights: Floats, values: list[Value]) -> Value:
    terms = [
        (codegen.floats(weight), value)
        for weight, value in zip(weights, values, strict=True)
        if abs(weight) > _ROUNDED_ZERO
    ]
    total = builder.fmul(*terms[0])
    for weight, value in terms[1:]:
        total = codegen.call(builder, "fmuladd", weight, value, total)
    return total


def line_transform(matrix: Floats) -> Callable[[Floats, int, int], None]:
    """Make an operation (array, index, stride) that multiplies a line of vectors by `matrix`."""

    @operation(lambda *_: types.void)
    def transform(builder: Builder, array: Pointer, index: Whole, stride: Whole) -> None:
        start = builder.gep(array, [index])
        steps = (builder.mul(stride, stride.type(i)) for i in range(len(matrix)))
        places = [codegen.vector_at(builder, start, step) for step in steps]
        results = _product(builder, matrix, [builder.load(place, align=4) for place in places])
        for place, result in zip(places, results, strict=True):
            builder.store(result, place, align=4)

    return transform
