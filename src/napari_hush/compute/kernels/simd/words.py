"""Two unsigned 16-bit integers to each lane, which doubles the work of an instruction.

Such a vector holds the words of two things, a first and a second, and travels as a `Vector`.
Only these functions know their order, which is the one that x86 packs most cheaply.
"""

from collections.abc import Callable

from llvmlite import ir
from numba import types

from . import codegen
from .codegen import FEATURES, FLOATS, INT, INTS, LANES, Builder, Value, Values, Whole, operation
from .core import Vector

_WORD = ir.IntType(16)
_WORDS = ir.VectorType(_WORD, 2 * LANES)
_WIDE = ir.VectorType(INT, 2 * LANES)
# For each word, its lane among those of the first thing and then of the second.
_ORDER = [i // 8 * 4 + i % 4 + i // 4 % 2 * LANES for i in range(2 * LANES)]
# LLVM would keep their plain forms in 32 bits, at five times the cost.
_X86 = "llvm.x86.avx512.{}.512" if LANES == 16 else "llvm.x86.avx2.{}"
_HAS_X86 = ("+avx512bw" if LANES == 16 else "+avx2") in FEATURES


def _wide(value: int) -> Value:
    return ir.Constant(_WIDE, [value] * (2 * LANES))


def _call(builder: Builder, name: str, a: Value, b: Value) -> Value:
    kind = f"v{a.type.count}i{a.type.element.width}"
    return codegen.call_llvm(builder, f"llvm.{name}.{kind}", a.type, a, b)


def _x86(builder: Builder, name: str, a: Value, b: Value) -> Value:
    return codegen.call_llvm(builder, _X86.format(name), _WORDS, a, b)


def _wordwise(emit: Callable[[Builder, Value, Value], Value]) -> Callable[[Vector, Vector], Vector]:
    @operation()
    def on_words(builder: Builder, a: Value, b: Value) -> Value:
        result = emit(builder, builder.bitcast(a, _WORDS), builder.bitcast(b, _WORDS))
        return builder.bitcast(result, FLOATS)

    return on_words


def _mean(builder: Builder, a: Value, b: Value) -> Value:
    if _HAS_X86:
        return _x86(builder, "pavg.w", a, b)
    total = builder.add(builder.add(builder.zext(a, _WIDE), builder.zext(b, _WIDE)), _wide(1))
    return builder.trunc(builder.lshr(total, _wide(1)), _WORDS)


# The mean is rounded up. Sums and differences stop at 65,535 and 0.
mean = _wordwise(_mean)
add = _wordwise(lambda builder, a, b: _call(builder, "uadd.sat", a, b))
subtract = _wordwise(lambda builder, a, b: _call(builder, "usub.sat", a, b))
minimum = _wordwise(lambda builder, a, b: _call(builder, "umin", a, b))
maximum = _wordwise(lambda builder, a, b: _call(builder, "umax", a, b))


@operation()
def splat(builder: Builder, first: Whole, second: Whole) -> Value:
    """Two numbers, each in every lane."""
    a, b = (codegen.broadcast(builder, builder.trunc(each, _WORD)) for each in (first, second))
    return builder.bitcast(codegen.shuffle(builder, a, b, _ORDER), FLOATS)


@operation()
def squares(builder: Builder, own: Value, first: Value, second: Value) -> Value:
    """(own - other)**2 // 2**16, up to 2**14, of vectors whose bits are 32-bit integers."""
    own, *others = (builder.bitcast(each, INTS) for each in (own, first, second))
    a, b = (builder.sub(own, other) for other in others)
    if _HAS_X86:
        gaps = _x86(builder, "packssdw", a, b)
        return builder.bitcast(_x86(builder, "pmulh.w", gaps, gaps), FLOATS)
    gaps = _call(builder, "smax", codegen.shuffle(builder, a, b, _ORDER), _wide(-(2**15)))
    gaps = _call(builder, "smin", gaps, _wide(2**15 - 1))
    gaps = builder.sext(builder.trunc(gaps, _WORDS), _WIDE)
    high = builder.lshr(builder.mul(gaps, gaps), _wide(16))
    return builder.bitcast(builder.trunc(high, _WORDS), FLOATS)


@operation(lambda *_: types.UniTuple(codegen.Vec, 2))
def as_floats(builder: Builder, pair: Value) -> Values:
    """For each of the two things, the floats whose upper 16 bits are its words."""
    packed = builder.bitcast(pair, _WORDS)
    zeros = ir.Constant(_WORDS, None)
    floats = []
    for start in (0, LANES):
        places = [_ORDER.index(start + lane) for lane in range(LANES)]
        order = [at + side for at in places for side in (0, 2 * LANES)]
        floats.append(builder.bitcast(codegen.shuffle(builder, zeros, packed, order), FLOATS))
    return floats


@operation()
def add_products(builder: Builder, total: Value, a: Value, b: Value) -> Value:
    """In each lane, a 32-bit `total` plus the products of its two words, taken as signed."""
    a, b = (builder.bitcast(each, _WORDS) for each in (a, b))
    if _HAS_X86:
        name = "pmaddw.d" if LANES == 16 else "pmadd.wd"
        sums = codegen.call_llvm(builder, _X86.format(name), INTS, a, b)
    else:
        both = builder.mul(builder.sext(a, _WIDE), builder.sext(b, _WIDE))
        halves = (codegen.shuffle(builder, both, both, range(n, 2 * LANES, 2)) for n in (0, 1))
        sums = builder.add(*halves)
    return builder.bitcast(builder.add(builder.bitcast(total, INTS), sums), FLOATS)
