"""Explicit float32 vectors for kernels.

numba's auto-vectoriser calls `exp` one element at a time and keeps no filter state in
registers. A `Vec` is a generic LLVM vector of `LANES` floats, so the same source compiles
for AVX-512, AVX2 and NEON. `+ - * /`, unary minus and `abs` work on it.

`load` and `store` index an array as if it were flat and check no bounds: the
caller pads its arrays by `LANES` elements.
"""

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
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)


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
        super().__init__(manager, numba_type, _FLOATS)


def _floats(value: float) -> Any:
    return ir.Constant(_FLOATS, [float(np.float32(value))] * LANES)


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * LANES)


def _shuffle(builder: Any, pair: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(*pair, ir.Constant(_INTS, order))


def _spread(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return _shuffle(builder, (builder.insert_element(empty, scalar, _INT(0)), empty), [0] * LANES)


def _call(builder: Any, name: str, *args: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(args))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, args)


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors: a scalar stands for itself in every lane."""
    return [
        value if kind == Vec else _spread(builder, context.cast(builder, value, kind, types.float32))
        for value, kind in zip(args, signature.args, strict=True)
    ]


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, args: emit(
        builder, *_vectors(context, builder, signature, args)
    )


def _define_binary(operators: tuple[Any, ...], instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        numeric = all(kind == Vec or isinstance(kind, types.Number) for kind in (a, b))
        return Vec if numeric and Vec in (a, b) else None

    emit = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for function in operators:
        type_callable(function)(lambda context: typer)
        for pair in ((_VecType, _VecType), (_VecType, types.Number), (types.Number, _VecType)):
            lower_builtin(function, *pair)(emit)


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a: Vec if a == Vec else None)
    lower_builtin(function, _VecType)(_lanewise(emit))


_define_binary((operator.add, operator.iadd), "fadd")
_define_binary((operator.sub, operator.isub), "fsub")
_define_binary((operator.mul, operator.imul), "fmul")
_define_binary((operator.truediv,), "fdiv")
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call(builder, "fabs", a))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=4)


@intrinsic
def load(typer: Any, array: Any, index: Any) -> Any:
    """`LANES` consecutive values from a flat index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load(builder, _address(context, builder, signature, args))

    return (Vec(array, index), emit) if array.dtype == types.float32 else None


@intrinsic
def store(typer: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `LANES` consecutive values at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return (types.void(array, index, Vec), emit) if array.dtype == types.float32 else None


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    """One number in every lane."""
    return Vec(value), _lanewise(lambda builder, a: a)


@intrinsic
def lane_numbers(typer: Any) -> Any:
    """0, 1, 2, ..."""
    return Vec(), _lanewise(lambda builder: ir.Constant(_FLOATS, [float(i) for i in range(LANES)]))


@intrinsic
def alternating(typer: Any, first: Any) -> Any:
    """-1 in the lanes where `first` + the lane's number is even, and 1 in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        even = ir.Constant(_FLOATS, [-1.0, 1.0] * (LANES // 2))
        return builder.select(builder.trunc(args[0], ir.IntType(1)), builder.fneg(even), even)

    return Vec(types.intp), emit


@intrinsic
def fma(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return Vec(a, b, c), _lanewise(lambda builder, *args: _call(builder, "fmuladd", *args))


@intrinsic
def sqrt(typer: Any, a: Any) -> Any:
    """The square root."""
    return Vec(a), _lanewise(lambda builder, a: _call(builder, "sqrt", a))


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def if_less(typer: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, `otherwise` in the rest."""
    return Vec(a, b, then, otherwise), _lanewise(_if_less)


@intrinsic
def minimum(typer: Any, a: Any, b: Any) -> Any:
    """The smaller of two; `b` where `a` is NaN."""
    return Vec(a, b), _lanewise(lambda builder, a, b: _if_less(builder, a, b, a, b))


@intrinsic
def maximum(typer: Any, a: Any, b: Any) -> Any:
    """The larger of two; `b` where `a` is NaN."""
    return Vec(a, b), _lanewise(lambda builder, a, b: _if_less(builder, b, a, a, b))


@intrinsic
def lane_sum(typer: Any, a: Any) -> Any:
    """The sum of all lanes."""

    def emit(builder: Any, a: Any) -> Any:
        half = LANES // 2
        while half:
            a = builder.fadd(a, _shuffle(builder, (a, a), [i ^ half for i in range(LANES)]))
            half //= 2
        return builder.extract_element(a, _INT(0))

    return types.float32(Vec), _lanewise(emit)


def _polynomial(builder: Any, x: Any, highest_first: tuple[float, ...]) -> Any:
    total = _floats(highest_first[0])
    for coefficient in highest_first[1:]:
        total = _call(builder, "fmuladd", total, x, _floats(coefficient))
    return total


@intrinsic
def exp2(typer: Any, x: Any) -> Any:
    """2**x within 1.1e-4, for x up to 100. Stops at 2**-100, clear of slow subnormals."""

    def emit(builder: Any, x: Any) -> Any:
        x = _if_less(builder, _floats(-100), x, x, _floats(-100))
        # Adding 1.5 * 2**23 rounds x to an integer and leaves that in the low bits.
        rounder = _floats(1.5 * 2**23)
        rounded = builder.fadd(x, rounder)
        fraction = builder.fsub(x, builder.fsub(rounded, rounder))
        mantissa = _polynomial(builder, fraction, (0.05500893, 0.24221097, 0.69328293, 1.0))
        exponent = builder.shl(builder.bitcast(rounded, _INTS), _ints(23))
        return builder.bitcast(builder.add(builder.bitcast(mantissa, _INTS), exponent), _FLOATS)

    return Vec(x), _lanewise(emit)


@intrinsic
def log2(typer: Any, x: Any) -> Any:
    """The base-2 logarithm of a positive number, within 3e-5."""

    def emit(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, _INTS)
        # Split at the square root of a half, so that the rest lies evenly around 1.
        exponent = builder.ashr(builder.sub(bits, _ints(0x3F3504F3)), _ints(23))
        rest = builder.bitcast(builder.sub(bits, builder.shl(exponent, _ints(23))), _FLOATS)
        rest = builder.fsub(rest, _floats(1))
        series = _polynomial(builder, rest, (0.25266, -0.394575, 0.486686, -0.720242, 1.442578))
        return _call(builder, "fmuladd", series, rest, builder.sitofp(exponent, _FLOATS))

    return Vec(x), _lanewise(emit)


def _scramble(builder: Any, bits: Any, constant: Callable[[int], Any]) -> Any:
    """The finaliser of the public-domain hash MurmurHash3."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, constant(shift))), constant(factor))
    return builder.xor(bits, builder.lshr(bits, constant(16)))


@intrinsic
def mix(typer: Any, key: Any, number: Any) -> Any:
    """A new random key from a key and an integer, such as a row number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = [builder.trunc(arg, _INT) for arg in args]
        bits = builder.add(builder.xor(low[0], builder.mul(low[1], _INT(0x9E3779B1))), _INT(1))
        return builder.zext(_scramble(builder, bits, _INT), args[0].type)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def uniform(typer: Any, key: Any, first: Any) -> Any:
    """Random numbers in [0, 1) that depend only on `key` and on `first` + the lane's number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        keys, numbers = (_spread(builder, builder.trunc(arg, _INT)) for arg in args)
        numbers = builder.add(numbers, ir.Constant(_INTS, list(range(LANES))))
        bits = _scramble(builder, builder.xor(keys, builder.mul(numbers, _ints(0x9E3779B1))), _ints)
        return builder.fmul(builder.sitofp(builder.lshr(bits, _ints(8)), _FLOATS), _floats(2**-24))

    return Vec(types.int64, types.int64), emit


@intrinsic
def floor(typer: Any, a: Any) -> Any:
    """Rounded down."""
    return Vec(a), _lanewise(lambda builder, a: _call(builder, "floor", a))


def _symmetric_sum(builder: Any, taps: Any, value_at: Callable[[int], Any], start: Any) -> Any:
    total = start
    for k, tap in enumerate(cgutils.unpack_tuple(builder, taps)):
        weight = _spread(builder, tap)
        pair = builder.fadd(value_at(-k), value_at(k)) if k else value_at(0)
        first = total is None
        total = builder.fmul(weight, pair) if first else _call(builder, "fmuladd", weight, pair, total)
    return total


@intrinsic
def empty_window(typer: Any, taps: Any) -> Any:
    """A tuple of vectors as long as the symmetric filter `taps`, to slide along in registers."""
    window = types.UniTuple(Vec, 2 * taps.count - 1)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, window, [_floats(0)] * window.count)

    return window(taps), emit


@intrinsic
def push(typer: Any, window: Any, value: Any) -> Any:
    """`window` without its first vector, and with `value` at its end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kept = cgutils.unpack_tuple(builder, args[0])[1:]
        return context.make_tuple(builder, window, [*kept, args[1]])

    return window(window, Vec), emit


@intrinsic
def filter_at(typer: Any, array: Any, index: Any, taps: Any, start: Any) -> Any:
    """start + the sum of taps[|k|] * array[index + k], unrolled over the tuple `taps`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        centre = _address(context, builder, signature, args)
        return _symmetric_sum(
            builder, args[2], lambda k: _load(builder, builder.gep(centre, [_INT(k)])), args[3]
        )

    return Vec(array, index, taps, Vec), emit


@intrinsic
def filter_window(typer: Any, window: Any, taps: Any) -> Any:
    """The sum of taps[|k|] * window[centre + k]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, centre = cgutils.unpack_tuple(builder, args[0]), taps.count - 1
        return _symmetric_sum(builder, args[1], lambda k: values[centre + k], None)

    return Vec(window, taps), emit
