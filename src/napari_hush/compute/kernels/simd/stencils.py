"""Symmetric filters, unrolled over the tuple of their taps. The centre is tap `len(taps) // 2`."""

from collections.abc import Callable

import numpy as np
from numba import types

from . import codegen
from .codegen import INT, LANES, Builder, Pointer, Value, Values, Vec, Whole, operation, shuffle

# The weights of a filter. A kernel is compiled for each length of this tuple.
Taps = tuple[np.float32, ...]


def _symmetric_sum(
    builder: Builder, taps: Values, value_at: Callable[[int], Value], total: Value | None
) -> Value:
    for k in range(len(taps) // 2, len(taps)):
        weight = codegen.broadcast(builder, taps[k])
        mirrored = len(taps) - 1 - k
        pair = value_at(k) if k == mirrored else builder.fadd(value_at(mirrored), value_at(k))
        if total is None:
            total = builder.fmul(weight, pair)
        else:
            total = codegen.call(builder, "fmuladd", weight, pair, total)
    return total


@operation(lambda taps: types.UniTuple(Vec, taps.count))
def empty_window(builder: Builder, taps: Values) -> Values:
    """A tuple of vectors as long as `taps`, to slide along in registers."""
    return [codegen.floats(0)] * len(taps)


@operation(lambda window, value: window)
def push(builder: Builder, window: Values, value: Value) -> Values:
    """Slide `window` on: drop its first vector, and append `value`."""
    return [*window[1:], value]


@operation()
def filter_at(builder: Builder, array: Pointer, index: Whole, taps: Values, start: Value) -> Value:
    """Filter an array at a flat index: start + the sum of taps[centre + k] * array[index + k]."""
    centre = builder.gep(array, [index])

    def value_at(k: int) -> Value:
        return builder.load(codegen.vector_at(builder, centre, INT(k - len(taps) // 2)), align=4)

    return _symmetric_sum(builder, taps, value_at, start)


@operation()
def filter_window(builder: Builder, window: Values, taps: Values) -> Value:
    """Filter a sliding window: the sum of taps[k] * window[k]."""
    return _symmetric_sum(builder, taps, window.__getitem__, None)


@operation()
def add_window(builder: Builder, window: Values, taps: Values, start: Value) -> Value:
    """Add `filter_window` to `start`, at no extra cost."""
    return _symmetric_sum(builder, taps, window.__getitem__, start)


@operation()
def beside(builder: Builder, before: Value, own: Value, after: Value) -> Value:
    """For each lane of `own`, the sum of its two neighbours in three consecutive vectors."""
    left = shuffle(builder, before, own, range(LANES - 1, 2 * LANES - 1))
    return builder.fadd(left, shuffle(builder, own, after, range(1, LANES + 1)))
