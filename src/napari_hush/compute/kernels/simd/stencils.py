"""Symmetric filters, unrolled over the tuple of their taps. The centre is tap `len(taps) // 2`."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .core import INT, Vec, address_of, call, floats, load_from, spread


def _symmetric_sum(builder: Any, taps: Any, value_at: Callable[[int], Any], start: Any) -> Any:
    total, taps = start, cgutils.unpack_tuple(builder, taps)
    for k in range(len(taps) // 2, len(taps)):
        weight, mirrored = spread(builder, taps[k]), len(taps) - 1 - k
        pair = value_at(k) if k == mirrored else builder.fadd(value_at(mirrored), value_at(k))
        first = total is None
        total = (
            builder.fmul(weight, pair) if first else call(builder, "fmuladd", weight, pair, total)
        )
    return total


@intrinsic
def empty_window(typer: Any, taps: Any) -> Any:
    """A tuple of vectors as long as `taps`, to slide along in registers."""
    window = types.UniTuple(Vec, taps.count)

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
    """start + the sum of taps[centre + k] * array[index + k]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, centre = address_of(context, builder, signature, args), taps.count // 2

        def value_at(k: int) -> Any:
            return load_from(builder, builder.gep(address, [INT(k - centre)]))

        return _symmetric_sum(builder, args[2], value_at, args[3])

    return Vec(array, index, taps, Vec), emit


@intrinsic
def filter_window(typer: Any, window: Any, taps: Any) -> Any:
    """The sum of taps[k] * window[k]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        return _symmetric_sum(builder, args[1], values.__getitem__, None)

    return Vec(window, taps), emit
