"""One level of the à trous transform, into its bands and back. Arrays are (Z, Y, X).

Nothing is padded: a tap that falls beyond the end of its source reads the mirror image. Along
an axis with a dilation of 0, the smooth part is the source itself and there is no other.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Float32s
from .jit import helper, kernel
from .simd import LANES, Vector, fma, if_less, lane_numbers, load, splat, store

LOW = tuple(np.array([1, 3, 3, 1], np.float32) / 8)
HIGH = tuple(np.array([-1, 1], np.float32) / 2)
BACK = tuple(np.array([1, 7, 22, -22, -7, -1], np.float32) / 32)


class Axis(NamedTuple):
    """How a source is read along one axis, in its own indices."""

    start: int  # the place of the target's first pixel
    length: int  # of the target
    dilation: int
    first: int  # the source's ends
    last: int
    beyond: int  # 1 if the mirrors lie half a pixel beyond those, 0 if on them


class FilterInput(NamedTuple):
    """The array that a filter reads, and how it is read along each axis."""

    values: Float32s  # with rows of whole vectors
    z: Axis
    y: Axis
    x: Axis


@helper
def _mirrored(at: int, axis: Axis) -> tuple[int, int]:
    """The place within the source, and the sign that a difference has there."""
    sign = 1
    while at < axis.first or at > axis.last:
        mirror = 2 * axis.first - axis.beyond if at < axis.first else 2 * axis.last + axis.beyond
        at = mirror - at
        sign = -sign
    return at, sign


@helper
def _four_taps(axis: Axis, place: int, stride: int, origin: int) -> tuple[int, int, int, int]:
    """The flat indices of LOW's taps, the first of which is `place` from the target's start."""
    first = axis.start + place
    step = axis.dilation
    return (
        origin + _mirrored(first, axis)[0] * stride,
        origin + _mirrored(first + step, axis)[0] * stride,
        origin + _mirrored(first + 2 * step, axis)[0] * stride,
        origin + _mirrored(first + 3 * step, axis)[0] * stride,
    )


@helper
def _analyse_row(
    low: Float32s,
    high: Float32s,
    to: int,
    source: Float32s,
    taps: tuple[int, int, int, int],
    width: int,
) -> None:
    """LOW and HIGH of four rows, which start at `taps`. An empty target is left out."""
    for x in range(0, width, LANES):
        b = load(source, taps[1] + x)
        c = load(source, taps[2] + x)
        if low.size:
            outer = load(source, taps[0] + x) + load(source, taps[3] + x)
            store(low, to + x, fma(outer, LOW[0], (b + c) * LOW[1]))
        if high.size:
            store(high, to + x, (c - b) * HIGH[1])


@helper
def _mirror_line(line: Float32s, origin: int, axis: Axis, reach: int, differences: bool) -> None:
    """Continue `line`, which starts at the source's column `origin`, as far as taps read."""
    begin = axis.start - reach
    end = axis.start + axis.length + reach
    for first, stop in ((begin, axis.first), (axis.last + 1, end)):
        for x in range(first, stop):
            at, sign = _mirrored(x, axis)
            value = line[np.uintp(at - origin)]
            line[np.uintp(x - origin)] = -value if differences and sign < 0 else value


@helper
def _clear_end(target: Float32s, at: int, width: int) -> None:
    """Zero what the row at `at` holds beyond its `width`."""
    last = target.shape[2] - LANES
    if target.size:
        store(target, at + last, if_less(lane_numbers(), width - last, load(target, at + last), 0))


@helper
def _span(axis: Axis, reach: int) -> tuple[int, int, int]:
    """The column at which a line starts; and the start and length of what the source has of it."""
    origin = (axis.start - reach) // LANES * LANES
    first = max(origin, axis.first // LANES * LANES)
    return origin, first, min(axis.start + axis.length + reach, axis.last + 1) - first


@kernel
def analyse_depth(low: Float32s, high: Float32s, source: FilterInput) -> None:
    """Filter `source` along Z, into `low` and `high`: either may be empty.

    Both have the source's rows, whole.
    """
    row = source.values.shape[2]
    axis = source.z
    plane = source.values.shape[1] * row
    for y in range(source.y.length):
        origin = (source.y.start + y) * row
        for z in range(axis.length):
            taps = _four_taps(axis, z - 3 * axis.dilation // 2, plane, origin)
            _analyse_row(low, high, (z * source.y.length + y) * row, source.values, taps, row)


@kernel
def analyse_planes(
    bands: tuple[Float32s, ...], source: FilterInput, lines: tuple[Float32s, Float32s]
) -> None:
    """Filter `source` along Y and X.

    bands : get the smooth part and the differences along X, Y and both; any may be empty
    lines : scratch space for a row with margins, smooth and differenced along Y; likewise
    """
    values = source.values
    down = source.y
    along = source.x
    row = values.shape[2]
    step = along.dilation
    reach = (3 * step + 1) // 2
    origin, first, length = _span(along, reach)
    tap = along.start - 3 * step // 2 - origin
    for z in range(source.z.length):
        corner = _mirrored(source.z.start + z, source.z)[0] * values.shape[1] * row + first
        # Rows that are a dilation apart share their taps, which then stay in the cache.
        for phase in range(max(down.dilation, 1)):
            for y in range(phase, down.length, max(down.dilation, 1)):
                taps = _four_taps(down, y - 3 * down.dilation // 2, row, corner)
                _analyse_row(lines[0], lines[1], first - origin, values, taps, length)
                for k in range(2):
                    if lines[k].size:
                        _mirror_line(lines[k], origin, along, reach, False)
                taps = tap, tap + step, tap + 2 * step, tap + 3 * step
                for k in range(2):
                    low = bands[2 * k]
                    high = bands[2 * k + 1]
                    at = (z * down.length + y) * low.shape[2]
                    if lines[k].size:
                        _analyse_row(low, high, at, lines[k], taps, along.length)
                        _clear_end(low, at, along.length)
                        _clear_end(high, at, along.length)


@helper
def _back_tap(axis: Axis, place: int, stride: int, origin: int, tap: float) -> tuple[int, Vector]:
    """The flat index that a `tap` of BACK reads, and its weight."""
    index, sign = _mirrored(axis.start + place, axis)
    return origin + index * stride, splat(tap * sign)


@helper
def _synthesise_row(
    target: Float32s,
    to: int,
    width: int,
    parts: tuple[Float32s, Float32s],
    axes: tuple[Axis, Axis],
    at: int,
    strides: tuple[int, int],
    origins: tuple[int, int],
) -> None:
    """LOW * low + BACK * high, at the place `at` of an axis. The pairs are for those two."""
    low, high = parts
    axis = axes[1]
    stride = strides[1]
    origin = origins[1]
    step = axis.dilation
    first = at - (5 * step + 1) // 2
    a, b, c, d = _four_taps(axes[0], first + step, strides[0], origins[0])
    taps = (
        _back_tap(axis, first, stride, origin, BACK[0]),
        _back_tap(axis, first + step, stride, origin, BACK[1]),
        _back_tap(axis, first + 2 * step, stride, origin, BACK[2]),
        _back_tap(axis, first + 3 * step, stride, origin, BACK[3]),
        _back_tap(axis, first + 4 * step, stride, origin, BACK[4]),
        _back_tap(axis, first + 5 * step, stride, origin, BACK[5]),
    )
    for x in range(0, width, LANES):
        inner = (load(low, b + x) + load(low, c + x)) * LOW[1]
        total = fma(load(low, a + x) + load(low, d + x), LOW[0], inner)
        if step:
            for index, weight in taps:
                total = fma(load(high, index + x), weight, total)
        store(target, to + x, total)


@kernel
def synthesise_depth(target: Float32s, low: FilterInput, high: FilterInput) -> None:
    """Merge `low` and `high` along Z into `target`. All three start at the same column."""
    depth, height, row = target.shape
    low_row = low.values.shape[2]
    high_row = high.values.shape[2]
    strides = low.values.shape[1] * low_row, high.values.shape[1] * high_row
    parts = (low.values, high.values)
    axes = (low.z, high.z)
    for y in range(height):
        origins = (low.y.start + y) * low_row, (high.y.start + y) * high_row
        for z in range(depth):
            _synthesise_row(target, (z * height + y) * row, row, parts, axes, z, strides, origins)


@kernel
def synthesise_planes(
    target: Float32s, bands: tuple[FilterInput, ...], lines: tuple[Float32s, Float32s]
) -> None:
    """Merge `bands`, as `analyse_planes` orders them, along Y and X into `target`.

    The smooth part may be read one vector before its start. `lines` is scratch space for two
    rows with margins.
    """
    depth, height, row = target.shape
    along = bands[3].x
    gap = max(bands[3].y.dilation, 1)
    step = along.dilation
    reach = (5 * along.dilation + 1) // 2
    origin, first, length = _span(along, reach)
    tap = along.start - reach - origin
    for z in range(depth):
        for phase in range(gap):  # as in the analysis
            for y in range(phase, height, gap):
                for k in range(2 if step else 1):
                    low = bands[k]
                    high = bands[k + 2]
                    strides = low.values.shape[2], high.values.shape[2]
                    low_top = (low.z.start + z) * low.values.shape[1] * strides[0] + low.x.start
                    high_top = (high.z.start + z) * high.values.shape[1] * strides[1] + high.x.start
                    origins = low_top + first - along.start, high_top + first - along.start
                    parts = (low.values, high.values)
                    axes = (low.y, high.y)
                    to = first - origin
                    _synthesise_row(lines[k], to, length, parts, axes, y, strides, origins)
                    _mirror_line(lines[k], origin, along, reach, k == 1)
                at = (z * height + y) * row
                for x in range(tap, tap + row, LANES):
                    inner = load(lines[0], x + 2 * step) + load(lines[0], x + 3 * step)
                    outer = load(lines[0], x + step) + load(lines[0], x + 4 * step)
                    total = fma(outer, LOW[0], inner * LOW[1])
                    for j in range(3):
                        pair = load(lines[1], x + j * step) - load(lines[1], x + (5 - j) * step)
                        total = fma(pair, BACK[j], total)
                    store(target, at + x - tap, total)
                _clear_end(target, at, along.length)
