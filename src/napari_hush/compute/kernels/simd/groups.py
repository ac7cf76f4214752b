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

    def pick(a: Value, b: Value, order: tuple[int, ...]) -> Value:
        lanes = [block + i % 4 + i // 4 * LANES for block in range(0, LANES, 4) for i in order]
        return shuffle(builder, a, b, lanes)

    mixed = [
        pick(rows[i], rows[i + 1], order) for i in (0, 2) for order in ((0, 4, 1, 5), (2, 6, 3, 7))
    ]
    return [
        pick(mixed[i], mixed[i + 2], order)
        for i in (0, 1)
        for order in ((0, 1, 4, 5), (2, 3, 6, 7))
    ]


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
    start, rows = builder.gep(array, [offset]), []
    runs = [builder.load(run, align=4) for run in _runs(builder, start, corners, first)]
    for parts in (runs[i::4] for i in range(4)):
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        rows.append(parts[0])
    return _transpose(builder, rows)


@operation(lambda *_: types.void)
def scatter_four(
    builder: Builder, array: Pointer, offset: Whole, corners: Value, first: Whole, values: Values
) -> None:
    """Add four vectors back where `gather_four` would read them, lane after lane."""
    rows = _transpose(builder, list(values))
    for lane, run in enumerate(_runs(builder, builder.gep(array, [offset]), corners, first)):
        row, start = rows[lane % 4], lane // 4 * 4
        part = shuffle(builder, row, row, range(start, start + 4))
        builder.store(builder.fadd(builder.load(run, align=4), part), run, align=4)


def _product(builder: Builder, matrix: Floats, values: list[Value]) -> list[Value]:
    """matrix @ values, halving the work wherever the matrix has a symmetry."""
    count = len(values)
    if count > 1 and count % 2 == 0:
        left, right = matrix[:, : count // 2], matrix[:, : count // 2 - 1 : -1]
        pairs = [(left, right, values[: count // 2], values[: count // 2 - 1 : -1])]
        pairs.append((matrix[:, ::2], matrix[:, 1::2], values[::2], values[1::2]))
        for first, second, these, those in pairs:
            even, odd = (np.isclose(first, sign * second).all(axis=1) for sign in (1, -1))
            if even.any() and odd.any() and (even ^ odd).all():
                results: dict[int, Value] = {}
                for rows, combine in ((even, builder.fadd), (odd, builder.fsub)):
                    halves = list(map(combine, these, those))
                    products = _product(builder, first[rows], halves)
                    results.update(zip(np.flatnonzero(rows), products, strict=True))
                return [results[i] for i in range(len(matrix))]
    sums = []
    for row in matrix:
        terms = zip(row, values, strict=True)
        (weight, value), *rest = [(w, v) for w, v in terms if abs(w) > _ROUNDED_ZERO]
        total = builder.fmul(codegen.floats(weight), value)
        for weight, value in rest:
            total = codegen.call(builder, "fmuladd", codegen.floats(weight), value, total)
        sums.append(total)
    return sums


def line_transform(matrix: Floats) -> Callable[[Floats, int, int], None]:
    """An operation (array, index, stride): a line of vectors times `matrix`, in place."""

    @operation(lambda *_: types.void)
    def transform(builder: Builder, array: Pointer, index: Whole, stride: Whole) -> None:
        start = builder.gep(array, [index])
        steps = (builder.mul(stride, stride.type(i)) for i in range(len(matrix)))
        places = [codegen.vector_at(builder, start, step) for step in steps]
        results = _product(builder, matrix, [builder.load(place, align=4) for place in places])
        for place, result in zip(places, results, strict=True):
            builder.store(result, place, align=4)

    return transform
