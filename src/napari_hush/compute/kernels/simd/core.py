"""Arrays for vectors, and their arithmetic, loads and stores."""

import math
import operator
from collections.abc import Callable
from typing import Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from ...arrays import Float32s, Floats, Offsets
from . import codegen
from .codegen import FLOATS, INT, LANES, Builder, Pointer, Value, Vec, VecType, Whole, operation

_CACHE_LINE = 64  # bytes
LINE_FLOATS = _CACHE_LINE // 4
_OVERHANG = 4  # vectors that a kernel may read or write past the end of an array


def aligned_zeros(*shape: int) -> Float32s:
    """Zeros that start on a cache line, with room to read and write past their end."""
    return _aligned(np.zeros, shape)


def aligned_empty(*shape: int) -> Float32s:
    """Like `aligned_zeros`, for an array that is about to be overwritten."""
    return _aligned(np.empty, shape)


def _aligned(
    allocate: Callable[[int, type[np.float32]], Float32s], shape: tuple[int, ...]
) -> Float32s:
    size = math.prod(shape)
    raw = allocate(size + LINE_FLOATS + _OVERHANG * LANES, np.float32)
    start = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[start : start + size].reshape(shape)


def whole_vectors(length: int) -> int:
    """Round `length` up to a multiple of `LANES`."""
    return -(-length // LANES) * LANES


def flat_strides(values: Floats) -> Offsets:
    """The flat offsets between neighbours along the last three axes."""
    return np.array([stride // values.itemsize for stride in values.strides[-3:]])


class Vector(Protocol):
    """`LANES` floats inside a kernel, for annotations. numba knows the type as `Vec`."""

    def __add__(self, other: "Operand") -> "Vector": ...
    def __sub__(self, other: "Operand") -> "Vector": ...
    def __mul__(self, other: "Operand") -> "Vector": ...
    def __truediv__(self, other: "Operand") -> "Vector": ...
    def __neg__(self) -> "Vector": ...
    def __abs__(self) -> "Vector": ...


Operand = Vector | float | np.float32


def _define_binary(operators: tuple[Callable[..., object], ...], instruction: str) -> None:
    def typer(a: types.Type, b: types.Type) -> VecType | None:
        numeric = all(kind == Vec or isinstance(kind, types.Number) for kind in (a, b))
        return Vec if numeric and Vec in (a, b) else None

    lower = codegen.lowering(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for function in operators:
        type_callable(function)(lambda context: typer)
        for pair in ((VecType, VecType), (VecType, types.Number), (types.Number, VecType)):
            lower_builtin(function, *pair)(lower)


def _define_unary(function: Callable[..., object], emit: codegen.Emit) -> None:
    type_callable(function)(lambda context: lambda a: Vec if a == Vec else None)
    lower_builtin(function, VecType)(codegen.lowering(emit))


_define_binary((operator.add, operator.iadd), "fadd")
_define_binary((operator.sub, operator.isub), "fsub")
_define_binary((operator.mul, operator.imul), "fmul")
_define_binary((operator.truediv,), "fdiv")
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: codegen.call(builder, "fabs", a))


@operation()
def load(builder: Builder, array: Pointer, index: Whole) -> Value:
    """Read `LANES` consecutive values at a flat index."""
    return builder.load(codegen.vector_at(builder, array, index), align=4)


@operation(lambda *_: types.void)
def store(builder: Builder, array: Pointer, index: Whole, value: Value) -> None:
    """Write `LANES` consecutive values at a flat index."""
    builder.store(value, codegen.vector_at(builder, array, index), align=4)


@operation(lambda *_: types.void)
def prefetch(builder: Builder, array: Pointer, index: Whole) -> None:
    """Start to bring the cache line at a flat index near, for reading. It may lie anywhere."""
    address = builder.bitcast(builder.gep(array, [index]), cgutils.voidptr_t)
    hints = INT(0), INT(2), INT(1)  # for reading, into the second level, of data
    codegen.call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)


@operation()
def splat(builder: Builder, value: Value) -> Value:
    """One number in every lane."""
    return value


@operation()
def lane_numbers(builder: Builder) -> Value:
    """The number of each lane: 0, 1, 2, ..."""
    return ir.Constant(FLOATS, [float(i) for i in range(LANES)])


@operation()
def alternating(builder: Builder, first: Whole) -> Value:
    """-1 in the lanes where `first` + the lane's number is even, and 1 in the others."""
    even = ir.Constant(FLOATS, [-1.0, 1.0] * (LANES // 2))
    return builder.select(builder.trunc(first, ir.IntType(1)), builder.fneg(even), even)


@operation()
def fma(builder: Builder, a: Value, b: Value, c: Value) -> Value:
    """Multiply and add, a * b + c, in one instruction where the processor has it."""
    return codegen.call(builder, "fmuladd", a, b, c)


@operation()
def sqrt(builder: Builder, a: Value) -> Value:
    """The square root of each lane."""
    return codegen.call(builder, "sqrt", a)


@operation()
def if_less(builder: Builder, a: Value, b: Value, then: Value, otherwise: Value) -> Value:
    """`then` in the lanes where a < b, `otherwise` in the rest."""
    return codegen.select_less(builder, a, b, then, otherwise)


@operation()
def minimum(builder: Builder, a: Value, b: Value) -> Value:
    """The smaller of two; `b` where `a` is NaN."""
    return codegen.select_less(builder, a, b, a, b)


@operation()
def maximum(builder: Builder, a: Value, b: Value) -> Value:
    """The larger of two; `b` where `a` is NaN."""
    return codegen.select_less(builder, b, a, a, b)


@operation(lambda *_: types.float32)
def lane_sum(builder: Builder, a: Value) -> Value:
    """The sum of all lanes."""
    half = LANES // 2
    while half:
        a = builder.fadd(a, codegen.shuffle(builder, a, a, [i ^ half for i in range(LANES)]))
        half //= 2
    return builder.extract_element(a, INT(0))
