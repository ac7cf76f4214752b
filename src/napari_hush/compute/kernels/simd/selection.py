"""Finding the smallest of many values."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .core import FLOATS, INT, INTS, LANES, Vec, ints, spread

TAGS = 4096


@intrinsic
def tagged(typer: Any, value: Any, first: Any) -> Any:
    """Positive values with `first` + the lane's number in their lowest bits, to break ties."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = spread(builder, builder.trunc(args[1], INT))
        numbers = builder.add(numbers, ir.Constant(INTS, list(range(LANES))))
        kept = builder.and_(builder.bitcast(args[0], INTS), ints(-TAGS))
        return builder.bitcast(builder.or_(kept, numbers), FLOATS)

    return Vec(Vec, types.int64), emit


@intrinsic
def lanes_below(typer: Any, value: Any, limit: Any) -> Any:
    """A bit for each lane whose positive value, read as an integer, is below `limit`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limits = spread(builder, builder.trunc(args[1], INT))
        below = builder.icmp_signed("<", builder.bitcast(args[0], INTS), limits)
        return builder.zext(builder.bitcast(below, ir.IntType(LANES)), args[1].type)

    return types.int64(Vec, types.int64), emit


@intrinsic
def bit_count(typer: Any, bits: Any) -> Any:
    """How many bits are set."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])
