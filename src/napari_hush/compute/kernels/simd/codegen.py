"""The vector type, and how a function that emits LLVM instructions becomes an operation on it."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import base, cgutils, typing
from numba.core.codegen import get_host_cpu_features
from numba.core.datamodel import DataModelManager
from numba.extending import intrinsic, models, register_model

MOST_LANES = 16  # what must not depend on the processor is sized for these

# Of the processor that kernels are compiled for. numba may have been told to do without AVX.
FEATURES: str = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = MOST_LANES if "+avx512f" in FEATURES else MOST_LANES // 2

FLOAT = ir.FloatType()
INT = ir.IntType(32)
FLOATS = ir.VectorType(FLOAT, LANES)
INTS = ir.VectorType(INT, LANES)

Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value  # a number that is passed for one fills every lane
Values: TypeAlias = Sequence[Value]  # a tuple
Whole: TypeAlias = Annotated[Value, "an integer, in 64 bits"]
Pointer: TypeAlias = Annotated[Value, "to the start of a float32 array"]
Emit: TypeAlias = Callable[..., Value | Values | None]


class VecType(types.Type):
    """How numba knows a vector of `LANES` floats."""

    def __init__(self) -> None:
        super().__init__(name=f"hush_f32x{LANES}")


Vec = VecType()


@register_model(VecType)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: VecType) -> None:
        super().__init__(manager, numba_type, FLOATS)


def floats(value: float) -> Value:
    """A constant vector with this float in every lane."""
    return ir.Constant(FLOATS, [float(np.float32(value))] * LANES)


def ints(value: int) -> Value:
    """A constant vector with this 32-bit integer in every lane."""
    return ir.Constant(INTS, [value] * LANES)


def shuffle(builder: Builder, a: Value, b: Value, order: Sequence[int]) -> Value:
    """Pick lanes by their numbers, which count through `a` and then `b`."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(order)), list(order)))


def broadcast(builder: Builder, scalar: Value) -> Value:
    """Copy a scalar into every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, scalar, INT(0)), empty, [0] * LANES)


def call_llvm(builder: Builder, name: str, result: ir.Type, *args: Value) -> Value:
    """Call the intrinsic function of LLVM that has this full name."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def call(builder: Builder, name: str, *args: Value) -> Value:
    """Call an intrinsic function of LLVM on float vectors, such as "sqrt"."""
    return call_llvm(builder, f"llvm.{name}.v{LANES}f32", FLOATS, *args)


def select_less(builder: Builder, a: Value, b: Value, then: Value, otherwise: Value) -> Value:
    """Take `then` in the lanes where a < b, and `otherwise` in the rest."""
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def vector_at(builder: Builder, array: Value, index: Value) -> Value:
    """A pointer to the vector that begins at a flat index."""
    return builder.bitcast(builder.gep(array, [index]), FLOATS.as_pointer())


def _annotations(emit: Emit) -> list[object]:
    return [each.annotation for each in inspect.signature(emit).parameters.values()][1:]


def lowering(emit: Emit) -> Emit:
    """What numba calls for the instructions of `emit(builder, *arguments)`."""

    def lower(
        context: base.BaseContext, builder: Builder, signature: typing.Signature, args: Values
    ) -> Value:
        def passed(value: Value, kind: types.Type, annotation: object) -> Value | Values:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.BaseTuple):
                return cgutils.unpack_tuple(builder, value)
            if annotation is Whole:
                return context.cast(builder, value, kind, types.int64)
            if kind == Vec:
                return value
            return broadcast(builder, context.cast(builder, value, kind, types.float32))

        result = emit(builder, *map(passed, args, signature.args, _annotations(emit)))
        if isinstance(result, list):
            return context.make_tuple(builder, signature.return_type, result)
        return result

    return lower


def operation(
    gives: Callable[..., types.Type] = lambda *_: Vec,
) -> Callable[[Emit], Callable[..., Any]]:
    """Let kernels call `emit(builder, *arguments)`, without its builder.

    Any array arrives as a pointer to its start. `gives` is the numba type of the result, from
    those of the arguments.
    """

    def define(emit: Emit) -> Callable[..., Any]:
        @functools.wraps(emit)
        def typed(_: typing.Context, *kinds: types.Type) -> tuple[typing.Signature, Emit] | None:
            pairs = zip(kinds, _annotations(emit), strict=True)
            if any(wanted is Pointer and kind.dtype != types.float32 for kind, wanted in pairs):
                return None
            return gives(*kinds)(*kinds), lowering(emit)

        defined: Callable[..., Any] = intrinsic(typed)
        return defined

    return define
