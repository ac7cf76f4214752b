"""One level of the spline frame, into its bands and back. Arrays are (Z, Y, X).

Nothing is padded: a tap that falls beyond the end of its source reads the mirror image. Along
an axis with a dilation of 0, the smooth part is the source itself and there is no other.
"""

from typing import NamedTuple

import numpy as np

from ..arrays.types import Float32s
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


class Source(NamedTuple):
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
        at, sign = mirror - at, -sign
    return at, sign


@helper
def _tap(axis: Axis, at: int, k: int, stride: int, origin: int) -> int:
    """The flat index that tap `k` of the analysis reads for the target's place `at`."""
    place = axis.start + at + k * axis.dilation - 3 * axis.dilation // 2
    index: int = origin + _mirrored(place, axis)[0] * stride
    return index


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
        b, c = load(source, taps[1] + x), load(source, taps[2] + x)
        if low.size:
            outer = load(source, taps[0] + x) + load(source, taps[3] + x)
            store(low, to + x, fma(outer, LOW[0], (b + c) * LOW[1]))
        if high.size:
            store(high, to + x, (c - b) * HIGH[1])


@helper
def _mirror_line(line: Float32s, origin: int, axis: Axis, reach: int, differences: bool) -> None:
    """Continue `line`, which starts at the source's column `origin`, as far as taps read."""
    begin, end = axis.start - reach, axis.start + axis.length + reach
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
def analyse_depth(low: Float32s, high: Float32s, source: Source) -> None:
    """Filter `source` along Z, into `low` and `high`: either may be empty.

    Both have the source's rows, whole.
    """
    row, axis = source.values.shape[2], source.z
    plane = source.values.shape[1] * row
    for y in range(source.y.length):
        origin = (source.y.start + y) * row
        for z in range(axis.length):
            taps = (
                _tap(axis, z, 0, plane, origin),
                _tap(axis, z, 1, plane, origin),
                _tap(axis, z, 2, plane, origin),
                _tap(axis, z, 3, plane, origin),
            )
            _analyse_row(low, high, (z * source.y.length + y) * row, source.values, taps, row)


@kernel
def analyse_planes(
    bands: tuple[Float32s, ...], source: Source, lines: tuple[Float32s, Float32s]
) -> None:
    """Filter `source` along Y and X.

    bands : get the smooth part and the differences along X, Y and both; any may be empty
    lines : scratch space for a row with margins, smooth and differenced along Y; likewise
    """
    values, down, along = source.values, source.y, source.x
    row, step = values.shape[2], along.dilation
    reach = (3 * step + 1) // 2
    origin, first, length = _span(along, reach)
    tap = along.start - 3 * step // 2 - origin
    for z in range(source.z.length):
        corner = _mirrored(source.z.start + z, source.z)[0] * values.shape[1] * row + first
        # Rows that are a dilation apart share their taps, which then stay in the cache.
        for phase in range(max(down.dilation, 1)):
            for y in range(phase, down.length, max(down.dilation, 1)):
                taps = (
                    _tap(down, y, 0, row, corner),
                    _tap(down, y, 1, row, corner),
                    _tap(down, y, 2, row, corner),
                    _tap(down, y, 3, row, corner),
                )
                _analyse_row(lines[0], lines[1], first - origin, values, taps, length)
                for k in range(2):
                    if lines[k].size:
                        _mirror_line(lines[k], origin, along, reach, False)
                taps = tap, tap + step, tap + 2 * step, tap + 3 * step
                for k in range(2):
                    low, high = bands[2 * k], bands[2 * k + 1]
                    at = (z * down.length + y) * low.shape[2]
                    if lines[k].size:
                        _analyse_row(low, high, at, lines[k], taps, along.length)
                        _clear_end(low, at, along.length)
                        _clear_end(high, at, along.length)


@helper
def _back_tap(axis: Axis, at: int, k: int, stride: int, origin: int) -> tuple[int, Vector]:
    """Like `_tap`, for BACK; and its weight. LOW's taps lie on the middle four of these."""
    place = axis.start + at + k * axis.dilation - (5 * axis.dilation + 1) // 2
    index, sign = _mirrored(place, axis)
    return origin + index * stride, splat(BACK[k] * sign)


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
    a = _back_tap(axes[0], at, 1, strides[0], origins[0])[0]
    b = _back_tap(axes[0], at, 2, strides[0], origins[0])[0]
    c = _back_tap(axes[0], at, 3, strides[0], origins[0])[0]
    d = _back_tap(axes[0], at, 4, strides[0], origins[0])[0]
    taps = (
        _back_tap(axes[1], at, 0, strides[1], origins[1]),
        _back_tap(axes[1], at, 1, strides[1], origins[1]),
        _back_tap(axes[1], at, 2, strides[1], origins[1]),
        _back_tap(axes[1], at, 3, strides[1], origins[1]),
        _back_tap(axes[1], at, 4, strides[1], origins[1]),
        _back_tap(axes[1], at, 5, strides[1], origins[1]),
    )
    for x in range(0, width, LANES):
        inner = (load(low, b + x) + load(low, c + x)) * LOW[1]
        total = fma(load(low, a + x) + load(low, d + x), LOW[0], inner)
        if axes[1].dilation:
            for index, weight in taps:
                total = fma(load(high, index + x), weight, total)
        store(target, to + x, total)


@helper
def _row_start(source: Source, z: int, y: int) -> int:
    """The flat index in the row (`z`, `y`) of the source that lies at the target's first column."""
    row: int = (z * source.values.shape[1] + y) * source.values.shape[2]
    return row + source.x.start


@kernel
def synthesise_depth(target: Float32s, low: Source, high: Source) -> None:
    """Merge `low` and `high` along Z into `target`."""
    depth, height, row = target.shape
    strides = _row_start(low, 1, 0) - low.x.start, _row_start(high, 1, 0) - high.x.start
    parts, axes = (low.values, high.values), (low.z, high.z)
    for y in range(height):
        origins = _row_start(low, 0, low.y.start + y), _row_start(high, 0, high.y.start + y)
        for z in range(depth):
            _synthesise_row(target, (z * height + y) * row, row, parts, axes, z, strides, origins)


@kernel
def synthesise_planes(
    target: Float32s, bands: tuple[Source, ...], lines: tuple[Float32s, Float32s]
) -> None:
    """Merge `bands`, as `analyse_planes` orders them, along Y and X into `target`.

    The smooth part may be read one vector before its start. `lines` is scratch space for two
    rows with margins.
    """
    depth, height, row = target.shape
    along, gap = bands[3].x, max(bands[3].y.dilation, 1)
    step, reach = along.dilation, (5 * along.dilation + 1) // 2
    origin, first, length = _span(along, reach)
    tap = along.start - reach - origin
    for z in range(depth):
        for phase in range(gap):  # as in the analysis
            for y in range(phase, height, gap):
                for k in range(2 if step else 1):
                    low, high = bands[k], bands[k + 2]
                    origins = (
                        _row_start(low, low.z.start + z, 0) + first - along.start,
                        _row_start(high, high.z.start + z, 0) + first - along.start,
                    )
                    parts, axes = (low.values, high.values), (low.y, high.y)
                    strides = low.values.shape[2], high.values.shape[2]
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
