"""The bits of each lane as an integer: for random numbers without state, and for ranking."""

from collections.abc import Callable

from llvmlite import ir
from numba import types

from . import codegen
from .codegen import FLOATS, INT, INTS, LANES, Builder, Value, Whole, floats, ints, operation

_GOLDEN = 0x9E3779B1  # a prime near 2**32 over the golden ratio: it sets close numbers far apart
TAGS = 4096  # how many numbers `tagged` tells apart; it leaves a value 11 bits of precision


def _scramble(builder: Builder, bits: Value, constant: Callable[[int], Value]) -> Value:
    """The finaliser of the public-domain hash MurmurHash3."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, constant(shift))), constant(factor))
    return builder.xor(bits, builder.lshr(bits, constant(16)))


def _counting(builder: Builder, first: Value) -> Value:
    """`first` + the lane's number."""
    firsts = codegen.broadcast(builder, builder.trunc(first, INT))
    return builder.add(firsts, ir.Constant(INTS, list(range(LANES))))


@operation(lambda *_: types.int64)
def mix(builder: Builder, key: Whole, number: Whole) -> Value:
    """A new random key from a key and an integer, such as a row number."""
    spread = builder.mul(builder.trunc(number, INT), INT(_GOLDEN))
    bits = builder.add(builder.xor(builder.trunc(key, INT), spread), INT(1))
    return builder.zext(_scramble(builder, bits, INT), key.type)


@operation()
def uniform(builder: Builder, key: Whole, first: Whole) -> Value:
    """Random numbers in [0, 1) that depend only on `key` and on `first` + the lane's number."""
    keys = codegen.broadcast(builder, builder.trunc(key, INT))
    spread = builder.mul(_counting(builder, first), ints(_GOLDEN))
    bits = _scramble(builder, builder.xor(keys, spread), ints)
    return builder.fmul(builder.sitofp(builder.lshr(bits, ints(8)), FLOATS), floats(2**-24))


@operation()
def tagged(builder: Builder, value: Value, first: Whole) -> Value:
    """Positive values with `first` + the lane's number in their lowest bits, to break ties."""
    kept = builder.and_(builder.bitcast(value, INTS), ints(-TAGS))
    return builder.bitcast(builder.or_(kept, _counting(builder, first)), FLOATS)


@operation(lambda *_: types.int64)
def lanes_below(builder: Builder, value: Value, limit: Whole) -> Value:
    """A bit for each lane whose positive value, read as an integer, is below `limit`."""
    limits = codegen.broadcast(builder, builder.trunc(limit, INT))
    below = builder.icmp_signed("<", builder.bitcast(value, INTS), limits)
    return builder.zext(builder.bitcast(below, ir.IntType(LANES)), limit.type)


@operation(lambda *_: types.int64)
def bit_count(builder: Builder, bits: Whole) -> Value:
    """Count the bits that are set."""
    return builder.ctpop(bits)
