"""Finding the smallest of many values."""

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .codegen import (
    Builder,
    Context,
    IndexType,
    Lowering,
    OperandType,
    Signature,
    Typer,
    Value,
    Values,
)
from .core import FLOATS, INT, INTS, LANES, Vec, broadcast, ints

TAGS = 4096  # how many numbers `tagged` tells apart; it leaves a value 11 bits of precision


@intrinsic
def tagged(typer: Typer, value: OperandType, first: IndexType) -> Lowering:
    """Positive values with `first` + the lane's number in their lowest bits, to break ties."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        numbers = broadcast(builder, builder.trunc(args[1], INT))
        numbers = builder.add(numbers, ir.Constant(INTS, list(range(LANES))))
        kept = builder.and_(builder.bitcast(args[0], INTS), ints(-TAGS))
        return builder.bitcast(builder.or_(kept, numbers), FLOATS)

    return Vec(Vec, types.int64), emit


@intrinsic
def lanes_below(typer: Typer, value: OperandType, limit: IndexType) -> Lowering:
    """A bit for each lane whose positive value, read as an integer, is below `limit`."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        limits = broadcast(builder, builder.trunc(args[1], INT))
        below = builder.icmp_signed("<", builder.bitcast(args[0], INTS), limits)
        return builder.zext(builder.bitcast(below, ir.IntType(LANES)), args[1].type)

    return types.int64(Vec, types.int64), emit


@intrinsic
def bit_count(typer: Typer, bits: IndexType) -> Lowering:
    """How many bits are set."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])
