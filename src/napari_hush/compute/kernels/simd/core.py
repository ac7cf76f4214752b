"""The vector type, its arithmetic, and its loads and stores."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray


def _lanes() -> int:
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return 16 if "+avx512f" in features else 8


LANES = _lanes()
FLOAT, INT = ir.FloatType(), ir.IntType(32)
FLOATS, INTS = ir.VectorType(FLOAT, LANES), ir.VectorType(INT, LANES)


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    """Zeros that start on a cache line, with room to read and write past their end."""
    return _aligned(np.zeros, shape)


def aligned_empty(*shape: int) -> NDArray[np.float32]:
    """Like `aligned_zeros`, for an array that is about to be overwritten."""
    return _aligned(np.empty, shape)


def _aligned(allocate: Any, shape: tuple[int, ...]) -> NDArray[np.float32]:
    size = math.prod(shape)
    raw: NDArray[np.float32] = allocate(size + 16 + 4 * LANES, np.float32)
    start = -raw.ctypes.data % 64 // 4
    return raw[start : start + size].reshape(shape)


def whole_vectors(length: int) -> int:
    """`length`, rounded up to a multiple of `LANES`."""
    return -(-length // LANES) * LANES


class _VecType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"hush_f32x{LANES}")


Vec = _VecType()


@register_model(_VecType)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


def floats(value: float) -> Any:
    return ir.Constant(FLOATS, [float(np.float32(value))] * LANES)


def ints(value: int) -> Any:
    return ir.Constant(INTS, [value] * LANES)


def shuffle(builder: Any, pair: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(*pair, ir.Constant(INTS, order))


def spread(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return shuffle(builder, (builder.insert_element(empty, scalar, INT(0)), empty), [0] * LANES)


def call(builder: Any, name: str, *args: Any) -> Any:
    signature = ir.FunctionType(FLOATS, [FLOATS] * len(args))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, args)


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors: a scalar stands for itself in every lane."""
    return [
        value if kind == Vec else spread(builder, context.cast(builder, value, kind, types.float32))
        for value, kind in zip(args, signature.args, strict=True)
    ]


def lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, args: emit(
        builder, *_vectors(context, builder, signature, args)
    )


def _define_binary(operators: tuple[Any, ...], instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        numeric = all(kind == Vec or isinstance(kind, types.Number) for kind in (a, b))
        return Vec if numeric and Vec in (a, b) else None

    emit = lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for function in operators:
        type_callable(function)(lambda context: typer)
        for pair in ((_VecType, _VecType), (_VecType, types.Number), (types.Number, _VecType)):
            lower_builtin(function, *pair)(emit)


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a: Vec if a == Vec else None)
    lower_builtin(function, _VecType)(lanewise(emit))


_define_binary((operator.add, operator.iadd), "fadd")
_define_binary((operator.sub, operator.isub), "fsub")
_define_binary((operator.mul, operator.imul), "fmul")
_define_binary((operator.truediv,), "fdiv")
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: call(builder, "fabs", a))


def address_of(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def load_from(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, FLOATS.as_pointer()), align=4)


@intrinsic
def load(typer: Any, array: Any, index: Any) -> Any:
    """`LANES` consecutive values from a flat index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return load_from(builder, address_of(context, builder, signature, args))

    return (Vec(array, index), emit) if array.dtype == types.float32 else None


@intrinsic
def store(typer: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `LANES` consecutive values at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, FLOATS.as_pointer()), align=4)

    return (types.void(array, index, Vec), emit) if array.dtype == types.float32 else None


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    """One number in every lane."""
    return Vec(value), lanewise(lambda builder, a: a)


@intrinsic
def lane_numbers(typer: Any) -> Any:
    """0, 1, 2, ..."""
    return Vec(), lanewise(lambda builder: ir.Constant(FLOATS, [float(i) for i in range(LANES)]))


@intrinsic
def alternating(typer: Any, first: Any) -> Any:
    """-1 in the lanes where `first` + the lane's number is even, and 1 in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        even = ir.Constant(FLOATS, [-1.0, 1.0] * (LANES // 2))
        return builder.select(builder.trunc(args[0], ir.IntType(1)), builder.fneg(even), even)

    return Vec(types.intp), emit


@intrinsic
def fma(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return Vec(a, b, c), lanewise(lambda builder, *args: call(builder, "fmuladd", *args))


def select_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def if_less(typer: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, `otherwise` in the rest."""
    return Vec(a, b, then, otherwise), lanewise(select_less)


@intrinsic
def minimum(typer: Any, a: Any, b: Any) -> Any:
    """The smaller of two; `b` where `a` is NaN."""
    return Vec(a, b), lanewise(lambda builder, a, b: select_less(builder, a, b, a, b))


@intrinsic
def maximum(typer: Any, a: Any, b: Any) -> Any:
    """The larger of two; `b` where `a` is NaN."""
    return Vec(a, b), lanewise(lambda builder, a, b: select_less(builder, b, a, a, b))


@intrinsic
def lane_sum(typer: Any, a: Any) -> Any:
    """The sum of all lanes."""

    def emit(builder: Any, a: Any) -> Any:
        half = LANES // 2
        while half:
            a = builder.fadd(a, shuffle(builder, (a, a), [i ^ half for i in range(LANES)]))
            half //= 2
        return builder.extract_element(a, INT(0))

    return types.float32(Vec), lanewise(emit)
