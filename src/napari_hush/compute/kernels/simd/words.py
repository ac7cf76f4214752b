"""Two unsigned 16-bit integers to each lane, which doubles the work of an instruction.

Such a vector holds the words of two things, a first and a second, and travels as a `Vector`.
Only these functions know their order, which is the one that x86 packs most cheaply.
"""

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
from .core import FEATURES, FLOATS, INT, INTS, LANES, Vec, Vector, broadcast, call_llvm, lanewise

_WORD = ir.IntType(16)
_WORDS, _WIDE = ir.VectorType(_WORD, 2 * LANES), ir.VectorType(INT, 2 * LANES)
# For each word, its lane among those of the first thing and then of the second.
_ORDER = [i // 8 * 4 + i % 4 + i // 4 % 2 * LANES for i in range(2 * LANES)]
# LLVM would keep their plain forms in 32 bits, at five times the cost.
_X86 = "llvm.x86.avx512.{}.512" if LANES == 16 else "llvm.x86.avx2.{}"
_HAS_X86 = ("+avx512bw" if LANES == 16 else "+avx2") in FEATURES


def _wide(value: int) -> Value:
    return ir.Constant(_WIDE, [value] * (2 * LANES))


def _call(builder: Builder, name: str, a: Value, b: Value) -> Value:
    return call_llvm(builder, f"llvm.{name}.v{a.type.count}i{a.type.element.width}", a.type, a, b)


def _x86(builder: Builder, name: str, a: Value, b: Value) -> Value:
    return call_llvm(builder, _X86.format(name), _WORDS, a, b)


def _side_by_side(builder: Builder, first: Value, second: Value) -> Value:
    return builder.shuffle_vector(first, second, ir.Constant(_WIDE, _ORDER))


def _wordwise(emit: Callable[[Builder, Value, Value], Value]) -> Callable[[Vector, Vector], Vector]:
    def on_words(builder: Builder, *vectors: Value) -> Value:
        a, b = (builder.bitcast(each, _WORDS) for each in vectors)
        return builder.bitcast(emit(builder, a, b), FLOATS)

    @intrinsic
    def function(typer: Typer, a: OperandType, b: OperandType) -> Lowering:
        return Vec(Vec, Vec), lanewise(on_words)

    typed: Callable[[Vector, Vector], Vector] = function
    return typed


def _mean(builder: Builder, a: Value, b: Value) -> Value:
    if _HAS_X86:
        return _x86(builder, "pavg.w", a, b)
    total = builder.add(builder.add(builder.zext(a, _WIDE), builder.zext(b, _WIDE)), _wide(1))
    return builder.trunc(builder.lshr(total, _wide(1)), _WORDS)


# The mean is rounded up. Sums and differences stop at 65,535 and 0.
word_mean = _wordwise(_mean)
word_sum = _wordwise(lambda builder, a, b: _call(builder, "uadd.sat", a, b))
word_difference = _wordwise(lambda builder, a, b: _call(builder, "usub.sat", a, b))
word_minimum = _wordwise(lambda builder, a, b: _call(builder, "umin", a, b))
word_maximum = _wordwise(lambda builder, a, b: _call(builder, "umax", a, b))


@intrinsic
def words(typer: Typer, first: IndexType, second: IndexType) -> Lowering:
    """Two numbers, each in every lane."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        pair = (broadcast(builder, builder.trunc(arg, _WORD)) for arg in args)
        return builder.bitcast(_side_by_side(builder, *pair), FLOATS)

    return Vec(types.int64, types.int64), emit


@intrinsic
def word_squares(
    typer: Typer, own: OperandType, first: OperandType, second: OperandType
) -> Lowering:
    """(own - other)**2 // 2**16, up to 2**14, of vectors whose bits are 32-bit integers."""

    def emit(builder: Builder, *vectors: Value) -> Value:
        own, *others = (builder.bitcast(each, INTS) for each in vectors)
        differences = [builder.sub(own, other) for other in others]
        if _HAS_X86:
            gaps = _x86(builder, "packssdw", *differences)
            return builder.bitcast(_x86(builder, "pmulh.w", gaps, gaps), FLOATS)
        gaps = _call(builder, "smax", _side_by_side(builder, *differences), _wide(-(2**15)))
        gaps = _call(builder, "smin", gaps, _wide(2**15 - 1))
        gaps = builder.sext(builder.trunc(gaps, _WORDS), _WIDE)
        squares = builder.lshr(builder.mul(gaps, gaps), _wide(16))
        return builder.bitcast(builder.trunc(squares, _WORDS), FLOATS)

    return Vec(Vec, Vec, Vec), lanewise(emit)


@intrinsic
def word_floats(typer: Typer, pair: OperandType) -> Lowering:
    """For each of the two things, the floats whose upper 16 bits are its words."""
    result = types.UniTuple(Vec, 2)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        packed, zeros = builder.bitcast(args[0], _WORDS), ir.Constant(_WORDS, None)
        floats = []
        for start in (0, LANES):
            places = [_ORDER.index(start + lane) for lane in range(LANES)]
            order = ir.Constant(_WIDE, [at + side for at in places for side in (0, 2 * LANES)])
            floats.append(builder.bitcast(builder.shuffle_vector(zeros, packed, order), FLOATS))
        return context.make_tuple(builder, result, floats)

    return result(Vec), emit
