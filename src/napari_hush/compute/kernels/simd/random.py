"""Random numbers that are a function of a key and a position, and so need no state."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .core import FLOATS, INT, INTS, LANES, Vec, floats, ints, spread


def _scramble(builder: Any, bits: Any, constant: Callable[[int], Any]) -> Any:
    """The finaliser of the public-domain hash MurmurHash3."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, constant(shift))), constant(factor))
    return builder.xor(bits, builder.lshr(bits, constant(16)))


@intrinsic
def mix(typer: Any, key: Any, number: Any) -> Any:
    """A new random key from a key and an integer, such as a row number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = [builder.trunc(arg, INT) for arg in args]
        bits = builder.add(builder.xor(low[0], builder.mul(low[1], INT(0x9E3779B1))), INT(1))
        return builder.zext(_scramble(builder, bits, INT), args[0].type)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def uniform(typer: Any, key: Any, first: Any) -> Any:
    """Random numbers in [0, 1) that depend only on `key` and on `first` + the lane's number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        keys, numbers = (spread(builder, builder.trunc(arg, INT)) for arg in args)
        numbers = builder.add(numbers, ir.Constant(INTS, list(range(LANES))))
        bits = _scramble(builder, builder.xor(keys, builder.mul(numbers, ints(0x9E3779B1))), ints)
        return builder.fmul(builder.sitofp(builder.lshr(bits, ints(8)), FLOATS), floats(2**-24))

    return Vec(types.int64, types.int64), emit
