"""Symmetric filters, unrolled over a tuple that holds their half, centre first."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .core import (
    INT,
    Vec,
    address_of,
    call,
    floats,
    load_from,
    spread,
)


def _symmetric_sum(builder: Any, taps: Any, value_at: Callable[[int], Any], start: Any) -> Any:
    total = start
    for k, tap in enumerate(cgutils.unpack_tuple(builder, taps)):
        weight = spread(builder, tap)
        pair = builder.fadd(value_at(-k), value_at(k)) if k else value_at(0)
        first = total is None
        total = (
            builder.fmul(weight, pair) if first else call(builder, "fmuladd", weight, pair, total)
        )
    return total


@intrinsic
def empty_window(typer: Any, taps: Any) -> Any:
    """A tuple of vectors as long as the symmetric filter `taps`, to slide along in registers."""
    window = types.UniTuple(Vec, 2 * taps.count - 1)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, window, [floats(0)] * window.count)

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
        centre = address_of(context, builder, signature, args)
        return _symmetric_sum(
            builder, args[2], lambda k: load_from(builder, builder.gep(centre, [INT(k)])), args[3]
        )

    return Vec(array, index, taps, Vec), emit


@intrinsic
def filter_window(typer: Any, window: Any, taps: Any) -> Any:
    """The sum of taps[|k|] * window[centre + k]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, centre = cgutils.unpack_tuple(builder, args[0]), taps.count - 1
        return _symmetric_sum(builder, args[1], lambda k: values[centre + k], None)

    return Vec(window, taps), emit
