"""Powers and logarithms of vectors, as short polynomials."""

from llvmlite import ir

from . import codegen
from .codegen import FEATURES, FLOATS, INT, INTS, Builder, Value, call, floats, ints, operation

# Fitted polynomials, the highest power first: 2**x for |x| <= 1/2, and log2(1 + x) / x for
# 1 + x between the square roots of a half and of two.
_EXP2_SERIES = (0.05500893, 0.24221097, 0.69328293, 1.0)
_LOG2_SERIES = (0.25266, -0.394575, 0.486686, -0.720242, 1.442578)
_LEAST_EXPONENT = -100  # a weight this small can still be multiplied without turning subnormal
_MANTISSA_BITS = 23
ROUGH_OCTAVE = 2**_MANTISSA_BITS  # what doubling a float adds to its bits
ROUGH_ONE = 0x3F800000  # the bits of 1.0
_ROOT_OF_HALF = 0x3F3504F3  # its bits as a float32
# AVX-512 can split off a fraction, and scale by a power of two, in one instruction each.
_CAN_SCALE = "+avx512f" in FEATURES and "+avx512dq" in FEATURES
_TO_NEAREST = INT(8)
_USUAL_ROUNDING = INT(4)


def _polynomial(builder: Builder, x: Value, highest_first: tuple[float, ...]) -> Value:
    total = floats(highest_first[0])
    for coefficient in highest_first[1:]:
        total = call(builder, "fmuladd", total, x, floats(coefficient))
    return total


def _avx512(builder: Builder, name: str, x: Value, operand: Value) -> Value:
    every_lane = ir.IntType(16)(-1)
    args = (x, operand, x, every_lane, _USUAL_ROUNDING)
    return codegen.call_llvm(builder, f"llvm.x86.avx512.mask.{name}.ps.512", FLOATS, *args)


@operation()
def exp2(builder: Builder, x: Value) -> Value:
    """2**x within 1.1e-4, for x up to 100. Stops at 2**-100, clear of slow subnormals."""
    x = codegen.select_less(builder, floats(_LEAST_EXPONENT), x, x, floats(_LEAST_EXPONENT))
    if _CAN_SCALE:  # the same bits as below
        fraction = _avx512(builder, "reduce", x, _TO_NEAREST)
        mantissa = _polynomial(builder, fraction, _EXP2_SERIES)
        return _avx512(builder, "scalef", mantissa, builder.fsub(x, fraction))
    # Adding 1.5 * 2**23 rounds x to an integer and leaves that in the low bits.
    rounder = floats(1.5 * 2**_MANTISSA_BITS)
    rounded = builder.fadd(x, rounder)
    fraction = builder.fsub(x, builder.fsub(rounded, rounder))
    mantissa = _polynomial(builder, fraction, _EXP2_SERIES)
    exponent = builder.shl(builder.bitcast(rounded, INTS), ints(_MANTISSA_BITS))
    return builder.bitcast(builder.add(builder.bitcast(mantissa, INTS), exponent), FLOATS)


@operation()
def rough_exp2(builder: Builder, bits: Value) -> Value:
    """Like `exp2`, of the x for which `bits` is ROUGH_ONE + x * ROUGH_OCTAVE.

    The bits of a float are its logarithm, with straight lines between the whole powers
    (Schraudolph, Neural Computation, 1999). So this is up to 6% too large, and nearly free.
    """
    least = floats(ROUGH_ONE + _LEAST_EXPONENT * ROUGH_OCTAVE)
    bits = codegen.select_less(builder, least, bits, bits, least)
    return builder.bitcast(builder.fptosi(bits, INTS), FLOATS)


@operation()
def log2(builder: Builder, x: Value) -> Value:
    """The base-2 logarithm of a positive number, within 3e-5."""
    bits = builder.bitcast(x, INTS)
    # Split at the square root of a half, so that the rest lies evenly around 1.
    exponent = builder.ashr(builder.sub(bits, ints(_ROOT_OF_HALF)), ints(_MANTISSA_BITS))
    rest = builder.bitcast(builder.sub(bits, builder.shl(exponent, ints(_MANTISSA_BITS))), FLOATS)
    rest = builder.fsub(rest, floats(1))
    series = _polynomial(builder, rest, _LOG2_SERIES)
    return call(builder, "fmuladd", series, rest, builder.sitofp(exponent, FLOATS))
