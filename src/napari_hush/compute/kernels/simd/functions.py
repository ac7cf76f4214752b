"""Powers and logarithms of vectors, as short polynomials."""

from typing import Any

from numba.extending import intrinsic

from .core import FLOATS, INTS, Vec, call, floats, ints, lanewise, select_less


def _polynomial(builder: Any, x: Any, highest_first: tuple[float, ...]) -> Any:
    total = floats(highest_first[0])
    for coefficient in highest_first[1:]:
        total = call(builder, "fmuladd", total, x, floats(coefficient))
    return total


@intrinsic
def exp2(typer: Any, x: Any) -> Any:
    """2**x within 1.1e-4, for x up to 100. Stops at 2**-100, clear of slow subnormals."""

    def emit(builder: Any, x: Any) -> Any:
        x = select_less(builder, floats(-100), x, x, floats(-100))
        # Adding 1.5 * 2**23 rounds x to an integer and leaves that in the low bits.
        rounder = floats(1.5 * 2**23)
        rounded = builder.fadd(x, rounder)
        fraction = builder.fsub(x, builder.fsub(rounded, rounder))
        mantissa = _polynomial(builder, fraction, (0.05500893, 0.24221097, 0.69328293, 1.0))
        exponent = builder.shl(builder.bitcast(rounded, INTS), ints(23))
        return builder.bitcast(builder.add(builder.bitcast(mantissa, INTS), exponent), FLOATS)

    return Vec(x), lanewise(emit)


@intrinsic
def log2(typer: Any, x: Any) -> Any:
    """The base-2 logarithm of a positive number, within 3e-5."""

    def emit(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, INTS)
        # Split at the square root of a half, so that the rest lies evenly around 1.
        exponent = builder.ashr(builder.sub(bits, ints(0x3F3504F3)), ints(23))
        rest = builder.bitcast(builder.sub(bits, builder.shl(exponent, ints(23))), FLOATS)
        rest = builder.fsub(rest, floats(1))
        series = _polynomial(builder, rest, (0.25266, -0.394575, 0.486686, -0.720242, 1.442578))
        return call(builder, "fmuladd", series, rest, builder.sitofp(exponent, FLOATS))

    return Vec(x), lanewise(emit)
