"""The vector type, its arithmetic, and its loads and stores."""

import math
import operator
from collections.abc import Callable
from typing import Protocol

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.datamodel import DataModelManager
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ...arrays import Float32s, Floats, Offsets
from .codegen import (
    ArrayType,
    Builder,
    Context,
    Emitter,
    IndexType,
    Lowering,
    OperandType,
    Signature,
    Typer,
    Value,
    Values,
)

MOST_LANES = 16  # what must not depend on the processor is sized for these
_CACHE_LINE = 64  # bytes
LINE_FLOATS = _CACHE_LINE // 4
_OVERHANG = 4  # vectors that a kernel may read or write past the end of an array


# Of the processor that kernels are compiled for. numba may have been told to do without AVX.
FEATURES: str = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = MOST_LANES if "+avx512f" in FEATURES else MOST_LANES // 2
FLOAT, INT = ir.FloatType(), ir.IntType(32)
FLOATS, INTS = ir.VectorType(FLOAT, LANES), ir.VectorType(INT, LANES)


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
    """`length`, rounded up to a multiple of `LANES`."""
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


class _VecType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"hush_f32x{LANES}")


Vec = _VecType()


@register_model(_VecType)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: _VecType) -> None:
        super().__init__(manager, numba_type, FLOATS)


def floats(value: float) -> Value:
    return ir.Constant(FLOATS, [float(np.float32(value))] * LANES)


def ints(value: int) -> Value:
    return ir.Constant(INTS, [value] * LANES)


def shuffle(builder: Builder, pair: tuple[Value, Value], order: list[int]) -> Value:
    return builder.shuffle_vector(*pair, ir.Constant(INTS, order))


def broadcast(builder: Builder, scalar: Value) -> Value:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return shuffle(builder, (builder.insert_element(empty, scalar, INT(0)), empty), [0] * LANES)


def call_llvm(builder: Builder, name: str, result: ir.Type, *args: Value) -> Value:
    """Call the intrinsic function of LLVM that has this full name."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def call(builder: Builder, name: str, *args: Value) -> Value:
    return call_llvm(builder, f"llvm.{name}.v{LANES}f32", FLOATS, *args)


def _vectors(context: Context, builder: Builder, signature: Signature, args: Values) -> list[Value]:
    """The arguments as vectors: a scalar stands for itself in every lane."""
    return [
        value
        if kind == Vec
        else broadcast(builder, context.cast(builder, value, kind, types.float32))
        for value, kind in zip(args, signature.args, strict=True)
    ]


def lanewise(emit: Callable[..., Value]) -> Emitter:
    """An emitter from `emit(builder, *vectors)`."""
    return lambda context, builder, signature, args: emit(
        builder, *_vectors(context, builder, signature, args)
    )


def _define_binary(operators: tuple[Callable[..., object], ...], instruction: str) -> None:
    def typer(a: OperandType, b: OperandType) -> _VecType | None:
        numeric = all(kind == Vec or isinstance(kind, types.Number) for kind in (a, b))
        return Vec if numeric and Vec in (a, b) else None

    emit = lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for function in operators:
        type_callable(function)(lambda context: typer)
        for pair in ((_VecType, _VecType), (_VecType, types.Number), (types.Number, _VecType)):
            lower_builtin(function, *pair)(emit)


def _define_unary(function: Callable[..., object], emit: Callable[..., Value]) -> None:
    type_callable(function)(lambda context: lambda a: Vec if a == Vec else None)
    lower_builtin(function, _VecType)(lanewise(emit))


_define_binary((operator.add, operator.iadd), "fadd")
_define_binary((operator.sub, operator.isub), "fsub")
_define_binary((operator.mul, operator.imul), "fmul")
_define_binary((operator.truediv,), "fdiv")
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: call(builder, "fabs", a))


def address_of(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
    """A pointer into an intrinsic's first argument, at the flat index that is its second."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def load_from(builder: Builder, address: Value) -> Value:
    return builder.load(builder.bitcast(address, FLOATS.as_pointer()), align=4)


@intrinsic
def load(typer: Typer, array: ArrayType, index: IndexType) -> Lowering | None:
    """`LANES` consecutive values from a flat index."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return load_from(builder, address_of(context, builder, signature, args))

    return (Vec(array, index), emit) if array.dtype == types.float32 else None


@intrinsic
def store(typer: Typer, array: ArrayType, index: IndexType, value: OperandType) -> Lowering | None:
    """Write `LANES` consecutive values at a flat index."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        address = address_of(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, FLOATS.as_pointer()), align=4)

    return (types.void(array, index, Vec), emit) if array.dtype == types.float32 else None


@intrinsic
def prefetch(typer: Typer, array: ArrayType, index: IndexType) -> Lowering:
    """Start to bring the cache line at a flat index near, for reading. It may lie anywhere."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        address = builder.bitcast(address_of(context, builder, signature, args), cgutils.voidptr_t)
        hints = INT(0), INT(2), INT(1)  # for reading, into the second level, of data
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)

    return types.void(array, index), emit


@intrinsic
def splat(typer: Typer, value: OperandType) -> Lowering:
    """One number in every lane."""
    return Vec(value), lanewise(lambda builder, a: a)


@intrinsic
def lane_numbers(typer: Typer) -> Lowering:
    """0, 1, 2, ..."""
    return Vec(), lanewise(lambda builder: ir.Constant(FLOATS, [float(i) for i in range(LANES)]))


@intrinsic
def alternating(typer: Typer, first: IndexType) -> Lowering:
    """-1 in the lanes where `first` + the lane's number is even, and 1 in the others."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        even = ir.Constant(FLOATS, [-1.0, 1.0] * (LANES // 2))
        return builder.select(builder.trunc(args[0], ir.IntType(1)), builder.fneg(even), even)

    return Vec(types.intp), emit


@intrinsic
def fma(typer: Typer, a: OperandType, b: OperandType, c: OperandType) -> Lowering:
    """a * b + c."""
    return Vec(a, b, c), lanewise(lambda builder, *args: call(builder, "fmuladd", *args))


@intrinsic
def sqrt(typer: Typer, a: OperandType) -> Lowering:
    """The square root."""
    return Vec(a), lanewise(lambda builder, a: call(builder, "sqrt", a))


def select_less(builder: Builder, a: Value, b: Value, then: Value, otherwise: Value) -> Value:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def if_less(
    typer: Typer, a: OperandType, b: OperandType, then: OperandType, otherwise: OperandType
) -> Lowering:
    """`then` in the lanes where a < b, `otherwise` in the rest."""
    return Vec(a, b, then, otherwise), lanewise(select_less)


@intrinsic
def minimum(typer: Typer, a: OperandType, b: OperandType) -> Lowering:
    """The smaller of two; `b` where `a` is NaN."""
    return Vec(a, b), lanewise(lambda builder, a, b: select_less(builder, a, b, a, b))


@intrinsic
def maximum(typer: Typer, a: OperandType, b: OperandType) -> Lowering:
    """The larger of two; `b` where `a` is NaN."""
    return Vec(a, b), lanewise(lambda builder, a, b: select_less(builder, b, a, a, b))


@intrinsic
def lane_sum(typer: Typer, a: OperandType) -> Lowering:
    """The sum of all lanes."""

    def emit(builder: Builder, a: Value) -> Value:
        half = LANES // 2
        while half:
            a = builder.fadd(a, shuffle(builder, (a, a), [i ^ half for i in range(LANES)]))
            half //= 2
        return builder.extract_element(a, INT(0))

    return types.float32(Vec), lanewise(emit)
