"""Symmetric filters, unrolled over the tuple of their taps. The centre is tap `len(taps) // 2`."""

from collections.abc import Callable

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .codegen import (
    ArrayType,
    Builder,
    Context,
    IndexType,
    Lowering,
    OperandType,
    Signature,
    TupleType,
    Typer,
    Value,
    Values,
)
from .core import INT, LANES, Vec, address_of, broadcast, call, floats, load_from, shuffle

# The weights of a filter. A kernel is compiled for each length of this tuple.
Taps = tuple[np.float32, ...]


def _symmetric_sum(
    builder: Builder, taps: Value, value_at: Callable[[int], Value], start: Value
) -> Value:
    total, taps = start, cgutils.unpack_tuple(builder, taps)
    for k in range(len(taps) // 2, len(taps)):
        weight, mirrored = broadcast(builder, taps[k]), len(taps) - 1 - k
        pair = value_at(k) if k == mirrored else builder.fadd(value_at(mirrored), value_at(k))
        first = total is None
        total = (
            builder.fmul(weight, pair) if first else call(builder, "fmuladd", weight, pair, total)
        )
    return total


@intrinsic
def empty_window(typer: Typer, taps: TupleType) -> Lowering:
    """A tuple of vectors as long as `taps`, to slide along in registers."""
    window = types.UniTuple(Vec, taps.count)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return context.make_tuple(builder, window, [floats(0)] * window.count)

    return window(taps), emit


@intrinsic
def push(typer: Typer, window: TupleType, value: OperandType) -> Lowering:
    """`window` without its first vector, and with `value` at its end."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        kept = cgutils.unpack_tuple(builder, args[0])[1:]
        return context.make_tuple(builder, window, [*kept, args[1]])

    return window(window, Vec), emit


@intrinsic
def filter_at(
    typer: Typer, array: ArrayType, index: IndexType, taps: TupleType, start: OperandType
) -> Lowering:
    """start + the sum of taps[centre + k] * array[index + k]."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        address, centre = address_of(context, builder, signature, args), taps.count // 2

        def value_at(k: int) -> Value:
            return load_from(builder, builder.gep(address, [INT(k - centre)]))

        return _symmetric_sum(builder, args[2], value_at, args[3])

    return Vec(array, index, taps, Vec), emit


@intrinsic
def filter_window(typer: Typer, window: TupleType, taps: TupleType) -> Lowering:
    """The sum of taps[k] * window[k]."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        values = cgutils.unpack_tuple(builder, args[0])
        return _symmetric_sum(builder, args[1], values.__getitem__, None)

    return Vec(window, taps), emit


@intrinsic
def add_window(typer: Typer, window: TupleType, taps: TupleType, start: OperandType) -> Lowering:
    """start + `filter_window`, in as many instructions."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        values = cgutils.unpack_tuple(builder, args[0])
        return _symmetric_sum(builder, args[1], values.__getitem__, args[2])

    return Vec(window, taps, Vec), emit


@intrinsic
def beside(typer: Typer, before: OperandType, own: OperandType, after: OperandType) -> Lowering:
    """For each lane of `own`, the sum of its two neighbours in three consecutive vectors."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        left = shuffle(builder, (args[0], args[1]), list(range(LANES - 1, 2 * LANES - 1)))
        return builder.fadd(left, shuffle(builder, (args[1], args[2]), list(range(1, LANES + 1))))

    return Vec(Vec, Vec, Vec), emit
