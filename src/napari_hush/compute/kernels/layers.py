"""Convolutions over (planes, Y, X, channels). A pixel's result does not depend on the tile."""

from typing import NamedTuple

import numpy as np

from ..arrays import Float32s, Floats, Integers
from . import simd
from .jit import helper, kernel, subroutine
from .simd import LANES, Vector, fma, load, maximum, splat, store

# Of a row at once. With two vectors each, their sums fill most of the registers.
_PIXELS = 12 if LANES > 8 else 6
_WIDTH_STEP = 32  # a layer's outputs are stored in whole pairs of the longest vectors
_NO_FLOOR = np.float32(-np.inf)


class Layer(NamedTuple):
    """The weights of one convolution."""

    weights: Float32s  # (groups of 2 * LANES outputs, side, side, inputs, 2 * LANES)
    bias: Float32s
    floor: np.float32  # the least result: 0 if the layer is rectified

    @classmethod
    def of(cls, weights: Floats, bias: Floats, *, rectified: bool = False) -> "Layer":
        """From (side, side, inputs, outputs). More outputs, all zero, fill up the last vectors."""
        spare = -len(bias) % _WIDTH_STEP
        wide = np.pad(weights, [(0, 0)] * 3 + [(0, spare)])
        grouped = np.moveaxis(wide.reshape(*wide.shape[:3], -1, 2 * LANES), 3, 0)
        layer = cls(
            simd.aligned_empty(*grouped.shape),
            simd.aligned_zeros(len(bias) + spare),
            np.float32(0) if rectified else _NO_FLOOR,
        )
        layer.weights[...] = grouped
        layer.bias[: len(bias)] = bias
        return layer


class Operand(NamedTuple):
    """An array, and the plane, row and column in it that belong to the target's first pixel."""

    values: Float32s
    plane: int
    row: int
    column: int


class Convolution(NamedTuple):
    """One or two layers, and how their result is laid out."""

    first: Layer
    second: Layer  # of side 1; it counts only if `is_double`
    is_double: bool
    stride: int
    spread: int  # each result is unfolded into a square of pixels of this side
    borrowed: int  # so many channels come from the plane before, and as many from the next


class Scratch(NamedTuple):
    """Rows that stay in the cache."""

    window: Float32s  # those under the first layer, in turns
    hidden: Float32s  # between the two layers
    result: Float32s

    @classmethod
    def of(cls, convolution: Convolution, width: int) -> "Scratch":
        """For rows of `width` results, before they are unfolded."""
        first, second, _, stride, _, _ = convolution
        side, inputs = first.weights.shape[2:4]
        room = width + _PIXELS
        return cls(
            simd.aligned_zeros(side, simd.whole_vectors((room * stride + side) * inputs)),
            simd.aligned_zeros(1, room * len(first.bias)),
            simd.aligned_zeros(1, room * len(second.bias)),
        )


_Sums = tuple[Vector, Vector, Vector, Vector, Vector, Vector]


@helper
def _summed(sums: _Sums, low: Vector, high: Vector, row: Float32s, at: int, step: int) -> _Sums:
    """Two vectors of sums for each of three pixels, with one more term."""
    a = row[np.uint64(at)]
    b = row[np.uint64(at + step)]
    c = row[np.uint64(at + 2 * step)]
    return (
        fma(low, a, sums[0]), fma(high, a, sums[1]),
        fma(low, b, sums[2]), fma(high, b, sums[3]),
        fma(low, c, sums[4]), fma(high, c, sums[5]),
    )  # fmt: skip


@helper
def _put(target: Float32s, at: int, step: int, sums: _Sums, floor: float) -> None:
    for number, total in enumerate(sums):
        store(target, at + number // 2 * step + number % 2 * LANES, maximum(total, splat(floor)))


@subroutine
def _convolve_row(
    target: Float32s, width: int, rows: Float32s, top: int, layer: Layer, stride: int
) -> None:
    """One flat row of `width` pixels, from the `rows` in turns, beginning with `top`."""
    weights = layer.weights
    groups, side, _, inputs, _ = weights.shape
    outputs = len(layer.bias)
    run = side * inputs  # a row of the window is contiguous
    step = stride * inputs
    for group in range(groups):
        first_output = group * 2 * LANES
        low_bias = load(layer.bias, first_output)
        high_bias = load(layer.bias, first_output + LANES)
        for x in range(0, width, _PIXELS):
            a = b = c = d = (low_bias, high_bias, low_bias, high_bias, low_bias, high_bias)
            at = first_output * side * run
            for number in range(side):
                row = rows[(top + number) % side]
                for i in range(x * step, x * step + run):
                    low = load(weights, at)
                    high = load(weights, at + LANES)
                    at += 2 * LANES
                    a = _summed(a, low, high, row, i, step)
                    b = _summed(b, low, high, row, i + 3 * step, step)
                    if _PIXELS > 6:
                        c = _summed(c, low, high, row, i + 6 * step, step)
                        d = _summed(d, low, high, row, i + 9 * step, step)
            place = x * outputs + first_output
            _put(target, place, outputs, a, layer.floor)
            _put(target, place + 3 * outputs, outputs, b, layer.floor)
            if _PIXELS > 6:
                _put(target, place + 6 * outputs, outputs, c, layer.floor)
                _put(target, place + 9 * outputs, outputs, d, layer.floor)


@helper
def _fetch_row(
    row: Float32s, source: Float32s, planes: Integers, y: int, left: int, count: int, borrowed: int
) -> None:
    """Copy `count` pixels from `left` on, with zeros beyond the edges.

    `planes` are the one before, the one after, and the row's own.
    """
    _, height, width, channels = source.shape
    for x in range(count):
        is_inside = 0 <= y < height and 0 <= left + x < width
        for part in range(3):
            start = ((planes[part] * height + y) * width + left + x) * channels
            stop = channels if part == 2 else (part + 1) * borrowed
            # A last vector that is too long is overwritten by the next part, or the next pixel.
            for channel in range(part * borrowed, stop, LANES):
                values = load(source, start + channel) if is_inside else splat(0)
                store(row, x * channels + channel, values)


@helper
def _store_rows(
    target: Float32s, plane: int, y: int, result: Float32s, spread: int, residual: Operand
) -> None:
    """Unfold one row of results into `spread` rows of the target, and add the residual."""
    _, height, width, channels = target.shape
    _, other_height, other_width, _ = residual.values.shape
    run = spread * channels
    for down in range(spread):
        row = y * spread + down
        start = (plane * height + row) * width * channels
        other_row = (residual.plane + plane) * other_height + residual.row + row
        other_start = (other_row * other_width + residual.column) * channels
        for x in range(width // spread):
            for i in range(0, run, LANES):
                values = load(result, (x * spread + down) * run + i)
                if other_width:
                    values += load(residual.values, other_start + x * run + i)
                store(target, start + x * run + i, values)


@kernel
def convolve(
    target: Float32s,
    source: Operand,
    residual: Operand,
    neighbours: Integers,
    convolution: Convolution,
    scratch: Scratch,
    start: int,
    stop: int,
) -> None:
    """Compute some rows of a convolution, with zeros beyond the edges of the source.

    residual : is added to the result, unless its array is empty
    neighbours : for each plane of the target, the source's plane before, the next, and its own
    start, stop : the rows, counted through all planes and before they are unfolded
    """
    first, second, is_double, stride, spread, borrowed = convolution
    side = first.weights.shape[1]
    height = target.shape[1] // spread
    width = target.shape[2] // spread
    margin = (side - stride) // 2
    count = (width - 1) * stride + side
    for number in range(start, stop):
        plane, y = divmod(number, height)
        top = y * stride
        fetched = 0 if y == 0 or number == start else side - stride
        for row in range(top + fetched, top + side):
            _fetch_row(
                scratch.window[row % side],
                source.values,
                neighbours[plane],
                source.row + row - margin,
                source.column - margin,
                count,
                borrowed,
            )
        result = scratch.hidden
        _convolve_row(result, width, scratch.window, top, first, stride)
        if is_double:
            result = scratch.result
            _convolve_row(result, width, scratch.hidden, np.int64(0), second, np.int64(1))
        _store_rows(target, plane, y, result, spread, residual)
