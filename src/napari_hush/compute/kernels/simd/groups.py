"""Moving patches in and out of vectors, one patch to a lane, and transforming them there."""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...arrays import Floats
from .codegen import (
    ArrayType,
    Builder,
    Context,
    IndexType,
    Lowering,
    Signature,
    TupleType,
    Typer,
    Value,
    Values,
)
from .core import FLOAT, FLOATS, INT, LANES, Vec, address_of, call, floats, load_from, shuffle

_FOUR = ir.VectorType(FLOAT, 4)
_ROUNDED_ZERO = 1e-9  # smaller entries of a matrix cost no instruction


def _transpose(builder: Builder, rows: list[Value]) -> list[Value]:
    """Transpose each 4 × 4 block of four vectors."""

    def pick(a: Value, b: Value, order: tuple[int, ...]) -> Value:
        lanes = [block + i % 4 + i // 4 * LANES for block in range(0, LANES, 4) for i in order]
        return shuffle(builder, (a, b), lanes)

    mixed = [
        pick(rows[i], rows[i + 1], order) for i in (0, 2) for order in ((0, 4, 1, 5), (2, 6, 3, 7))
    ]
    return [
        pick(mixed[i], mixed[i + 2], order)
        for i in (0, 1)
        for order in ((0, 1, 4, 5), (2, 3, 6, 7))
    ]


def _runs(context: Context, builder: Builder, signature: Signature, args: Values) -> list[Value]:
    """For each lane, a pointer to four floats at array[offset + corners[first + lane]]."""
    base = address_of(context, builder, signature, args)
    corners = context.make_array(signature.args[2])(context, builder, args[2]).data
    addresses = (
        builder.gep(corners, [builder.add(args[3], args[3].type(i))]) for i in range(LANES)
    )
    return [
        builder.bitcast(builder.gep(base, [builder.load(p)]), _FOUR.as_pointer()) for p in addresses
    ]


def _slice(builder: Builder, a: Value, b: Value, lanes: range) -> Value:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(lanes)), list(lanes)))


@intrinsic
def gather_four(
    typer: Typer, array: ArrayType, offset: IndexType, corners: ArrayType, first: IndexType
) -> Lowering:
    """As four vectors, the four values from array[offset + corners[first + lane]] on."""
    result = types.UniTuple(Vec, 4)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        runs = [builder.load(run, align=4) for run in _runs(context, builder, signature, args)]
        rows = []
        for parts in (runs[i::4] for i in range(4)):
            while len(parts) > 1:
                both = range(2 * parts[0].type.count)
                parts = [_slice(builder, *parts[i : i + 2], both) for i in range(0, len(parts), 2)]  # type: ignore[call-arg]
            rows.append(parts[0])
        return context.make_tuple(builder, result, _transpose(builder, rows))

    return result(array, types.intp, corners, types.intp), emit


@intrinsic
def scatter_four(
    typer: Typer,
    array: ArrayType,
    offset: IndexType,
    corners: ArrayType,
    first: IndexType,
    values: TupleType,
) -> Lowering:
    """Add four vectors back where `gather_four` would read them, lane after lane."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        rows = _transpose(builder, cgutils.unpack_tuple(builder, args[4]))
        for lane, run in enumerate(_runs(context, builder, signature, args)):
            row, start = rows[lane % 4], lane // 4 * 4
            part = _slice(builder, row, row, range(start, start + 4))
            builder.store(builder.fadd(builder.load(run, align=4), part), run, align=4)

    return types.void(array, types.intp, corners, types.intp, values), emit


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
        (weight, value), *rest = [
            (floats(w), v) for w, v in zip(row, values, strict=True) if abs(w) > _ROUNDED_ZERO
        ]
        total = builder.fmul(weight, value)
        for weight, value in rest:
            total = call(builder, "fmuladd", weight, value, total)
        sums.append(total)
    return sums


def line_transform(matrix: Floats) -> Callable[[Floats, int, int], None]:
    """An intrinsic (array, index, stride): a line of vectors times `matrix`, in address."""

    @intrinsic
    def transform(typer: Typer, array: ArrayType, index: IndexType, stride: IndexType) -> Lowering:
        def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
            start = address_of(context, builder, signature, args)
            addresses = [
                builder.gep(start, [builder.mul(args[2], args[2].type(i))])
                for i in range(len(matrix))
            ]
            results = _product(
                builder, matrix, [load_from(builder, address) for address in addresses]
            )
            for address, result in zip(addresses, results, strict=True):
                builder.store(result, builder.bitcast(address, FLOATS.as_pointer()), align=4)

        return types.void(array, types.intp, types.intp), emit

    intrinsic_function: Callable[[Floats, int, int], None] = transform
    return intrinsic_function
