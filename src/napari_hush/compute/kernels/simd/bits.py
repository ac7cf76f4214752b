"""The bits of each lane as an integer: for random numbers without state, and for ranking."""

from collections.abc import Callable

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
from .core import FLOATS, INT, INTS, LANES, Vec, broadcast, floats, ints

_GOLDEN = 0x9E3779B1  # a prime near 2**32 over the golden ratio: it sets close numbers far apart
TAGS = 4096  # how many numbers `tagged` tells apart; it leaves a value 11 bits of precision


def _scramble(builder: Builder, bits: Value, constant: Callable[[int], Value]) -> Value:
    """The finaliser of the public-domain hash MurmurHash3."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, constant(shift))), constant(factor))
    return builder.xor(bits, builder.lshr(bits, constant(16)))


@intrinsic
def mix(typer: Typer, key: IndexType, number: IndexType) -> Lowering:
    """A new random key from a key and an integer, such as a row number."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        low = [builder.trunc(arg, INT) for arg in args]
        bits = builder.add(builder.xor(low[0], builder.mul(low[1], INT(_GOLDEN))), INT(1))
        return builder.zext(_scramble(builder, bits, INT), args[0].type)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def uniform(typer: Typer, key: IndexType, first: IndexType) -> Lowering:
    """Random numbers in [0, 1) that depend only on `key` and on `first` + the lane's number."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        keys, numbers = (broadcast(builder, builder.trunc(arg, INT)) for arg in args)
        numbers = builder.add(numbers, ir.Constant(INTS, list(range(LANES))))
        bits = _scramble(builder, builder.xor(keys, builder.mul(numbers, ints(_GOLDEN))), ints)
        return builder.fmul(builder.sitofp(builder.lshr(bits, ints(8)), FLOATS), floats(2**-24))

    return Vec(types.int64, types.int64), emit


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
