"""Names for what numba hands to an intrinsic.

An intrinsic is called once while a kernel compiles, with the *types* of its arguments. It
returns its signature, and a function that emits its LLVM instructions from their *values*.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import base, typing

Typer: TypeAlias = typing.Context
ArrayType: TypeAlias = types.Array
IndexType: TypeAlias = types.Integer
TupleType: TypeAlias = types.UniTuple
# A vector, or a number that stands for itself in every lane.
OperandType: TypeAlias = types.Type

Context: TypeAlias = base.BaseContext
Builder: TypeAlias = ir.IRBuilder
Signature: TypeAlias = typing.Signature
Value: TypeAlias = ir.Value
Values: TypeAlias = Sequence[Value]

Emitter: TypeAlias = Callable[[Context, Builder, Signature, Values], Value]
Lowering: TypeAlias = tuple[Signature, Emitter]
