"""Non-local means with one weight for each cell of 2 x 2 (x 2) pixels and each shift.

Arrays are (samples, Z, Y, X), padded, and each row holds its even pixels and then its odd
ones. A vector so covers `LANES` cells, whichever of their pixels it is taken from.
"""

from typing import Any

import numpy as np

from ...kernels.jit import helper, kernel
from ...kernels.simd import (
    LANES,
    empty_window,
    exp2,
    filter_at,
    filter_window,
    fma,
    load,
    minimum,
    push,
    splat,
    store,
)

# Rows handled together, so that all shifts find them in the cache.
BAND = 32
# The most pairs of shifts along X whose terms are added at once.
PAIRS = 12


@kernel
def part_rows(source: Any, places: Any, target: Any) -> None:
    """target[s, z, y, x] = source[s, places[0][z], places[1][y], places[2][x]]."""
    planes, rows, columns = places
    for s in range(len(target)):
        for z in range(len(planes)):
            for y in range(len(rows)):
                line, parted = source[s, planes[z], rows[y]], target[s, z, y]
                for x in range(len(columns)):
                    parted[x] = line[columns[x]]


@kernel
def smooth_parted(values: Any, taps: Any, line: Any, guide: Any) -> None:
    """Filter with three taps along Y and X, and one or three along Z. The rim is left out."""
    z_taps, y_taps, x_taps = taps
    row, reach = values.shape[3], len(z_taps) // 2
    plane, half = values.shape[2] * row, row // 2
    for z in range(reach, len(values) * values.shape[1] - reach):
        for at in range(z * plane + row, (z + 1) * plane - row, row):
            for x in range(0, row, LANES):
                total = splat(0)
                for k in range(len(z_taps)):
                    p = at + (k - reach) * plane + x
                    sides = load(values, p - row) + load(values, p + row)
                    total = fma(
                        fma(sides, y_taps[0], load(values, p) * y_taps[1]), z_taps[k], total
                    )
                store(line, x, total)
            for x in range(0, half, LANES):
                even, odd = load(line, x), load(line, half + x)
                around_even, around_odd = load(line, half + x - 1) + odd, even + load(line, x + 1)
                store(guide, at + x, fma(around_even, x_taps[0], even * x_taps[1]))
                store(guide, at + half + x, fma(around_odd, x_taps[0], odd * x_taps[1]))


@helper
def _pixel(offset: int, half: int) -> int:
    """Where the pixel lies that is `offset` to the right of a cell's first."""
    return (offset & 1) * half + (offset >> 1)


@helper
def _cell_squares(guide: Any, at: int, own: Any, other: Any, cell: Any) -> Any:
    """The cells' sums of squared differences for two neighbouring shifts, which share loads."""
    row = guide.shape[3]
    first = second = splat(0)
    for z in range(len(cell)):
        for s in range(len(cell[0])):
            for y in range(2):
                p = at + ((s * guide.shape[1] + z) * guide.shape[2] + y) * row
                left, right = load(guide, p + own[0]), load(guide, p + own[1])
                middle = load(guide, p + other[1])
                a, b = left - load(guide, p + other[0]), right - middle
                c, d = left - middle, right - load(guide, p + other[0] + 1)
                first = fma(b, b, fma(a, a, first) if z + s + y else a * a)
                second = fma(d, d, fma(c, c, second) if z + s + y else c * c)
    return first, second


@helper
def _filter_layers(columns: Any, pending: Any, at: int, layer: Any, taps: Any) -> None:
    """Store a sum along Z. `pending` carries earlier layers' shares of the sums to come."""
    last = len(taps) - 1
    store(columns, at, fma(layer, taps[0], load(pending, at)) if last else layer)
    for k in range(1, last + 1):
        share = layer * taps[k]
        later = share if k == last else share + load(pending, at + k * columns.size)
        store(pending, at + (k - 1) * columns.size, later)


@helper
def _sum_columns(
    columns: Any, pending: Any, guide: Any, corner: int, shift: int, size: Any, patch: Any
) -> None:
    """Sum the squared differences over all of the patch but X, for `shift` and the next."""
    cell, z_taps, y_taps, x_taps = patch
    row, reach = guide.shape[3], len(x_taps) - 1
    own = _pixel(-reach, row // 2), _pixel(1 - reach, row // 2)
    other = own[0] + shift, own[1] + shift
    for x in range(0, size[1] + reach, LANES):
        window = next_window = empty_window(y_taps)
        for y in range(size[0] + len(y_taps) - 1):
            first, second = _cell_squares(guide, corner + 2 * y * row + x, own, other, cell)
            window, next_window = push(window, first), push(next_window, second)
            at = y * columns.shape[2] + x
            _filter_layers(columns, pending, at, filter_window(window, y_taps), z_taps)
            at += columns.size // 2
            _filter_layers(columns, pending, at, filter_window(next_window, y_taps), z_taps)


@helper
def _weigh(weights: Any, columns: Any, size: Any, patch: Any, log: Any) -> None:
    """2**min(log[0] + distance, log[1]); the taps make the distance negative."""
    x_taps = patch[3]
    first = (len(patch[2]) - 1) * columns.shape[1] + len(x_taps) // 2
    bias, cap = splat(log[0]), splat(log[1])
    power = minimum(filter_at(columns, first, x_taps, bias), cap)
    for x in range(0, size[0] * columns.shape[1], LANES):
        # One vector ahead: two short chains of instructions overlap, one long one stalls.
        ahead = minimum(filter_at(columns, first + x + LANES, x_taps, bias), cap)
        store(weights, x, exp2(power))
        power = ahead


@helper
def _add(sums: Any, at: int, half: int, even: Any, odd: Any) -> None:
    store(sums, at, load(sums, at) + even)
    store(sums, at + half, load(sums, at + half) + odd)


@helper
def _add_forwards(sums: Any, values: Any, weights: Any, at: Any, size: Any, cell: Any) -> None:
    """Add to a row of cells their candidates, at pairs of an even and an odd shift along X."""
    row, sheet = values.shape[3], weights.shape[1]
    half, volume = row // 2, values.size // len(values)
    for z in range(len(cell)):
        for s in range(len(cell[0])):
            layer = (s * values.shape[1] + z) * values.shape[2] * row
            for x in range(0, size[0], LANES):
                total = even = odd = low_even = low_odd = splat(0)
                v, w = at[1] + layer + x, at[2] + x
                a, low_a = load(values, v), load(values, v + row)
                for _ in range(size[1]):
                    first, second = load(weights, w), load(weights, w + sheet)
                    b, low_b = load(values, v + half), load(values, v + row + half)
                    even = fma(second, b, fma(first, a, even))
                    low_even = fma(second, low_b, fma(first, low_a, low_even))
                    v, w = v + 1, w + 2 * sheet
                    a, low_a = load(values, v), load(values, v + row)
                    odd = fma(second, a, fma(first, b, odd))
                    low_odd = fma(second, low_a, fma(first, low_b, low_odd))
                    total += first + second
                if z + s == 0:
                    _add(sums, at[0] + x, half, total, total)
                _add(sums, at[0] + volume + layer + x, half, even, odd)
                _add(sums, at[0] + volume + layer + row + x, half, low_even, low_odd)


@helper
def _add_backwards(sums: Any, values: Any, weights: Any, at: Any, size: Any, cell: Any) -> None:
    """Add a row of cells to their candidates; an odd shift splits a cell between two."""
    row, sheet = values.shape[3], weights.shape[1]
    half, volume = row // 2, values.size // len(values)
    for z in range(len(cell)):
        for s in range(len(cell[0])):
            layer = (s * values.shape[1] + z) * values.shape[2] * row
            for x in range(0, size[0], LANES):
                even_total = odd_total = even = odd = low_even = low_odd = splat(0)
                v, w = at[1] + layer + x, at[2] + x
                b, low_b = load(values, v + half), load(values, v + row + half)
                for _ in range(size[1]):
                    first = load(weights, w)
                    second, left = load(weights, w + sheet), load(weights, w + sheet - 1)
                    a, low_a = load(values, v), load(values, v + row)
                    odd = fma(second, a, fma(first, b, odd))
                    low_odd = fma(second, low_a, fma(first, low_b, low_odd))
                    v, w = v - 1, w + 2 * sheet - 1
                    b, low_b = load(values, v + half), load(values, v + row + half)
                    even = fma(left, b, fma(first, a, even))
                    low_even = fma(left, low_b, fma(first, low_a, low_even))
                    even_total += first + left
                    odd_total += first + second
                if z + s == 0:
                    _add(sums, at[0] + x, half, even_total, odd_total)
                _add(sums, at[0] + volume + layer + x, half, even, odd)
                _add(sums, at[0] + volume + layer + row + x, half, low_even, low_odd)


@kernel
def sum_candidates(
    guide: Any,
    values: Any,
    sums: Any,
    runs: Any,
    logs: Any,
    patch: Any,
    region: Any,
    scratch: Any,
    stop: Any,
) -> None:
    """Add every candidate to `sums`: weights, for the first row of a cell only, then samples.

    `runs` has rows (dz, dy, first dx, count) that cover half of the window; each weight
    serves both of its pixels. `region` is the core, as a (3, 2) array in whole cells, and the
    row at which a band starts. Bands are tied to the image, not the tile, so that every pixel
    adds its terms in an order that does not depend on the tiling.
    """
    core, phase = region
    columns, pending, weights = scratch
    cell, depth, row = patch[0], len(patch[0]), guide.shape[3]
    plane = guide.shape[2] * row
    behind = (len(patch[1]) - 1) * depth
    left, width = core[2, 0] // 2, (core[2, 1] - core[2, 0]) // 2
    for band in range(phase, guide.shape[2], BAND):
        for i in range(len(runs)):
            dz, dy, dx, count = runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3]
            y0 = max((core[1, 0] - max(dy, 0)) & -2, band)
            y1 = min((core[1, 1] - min(dy, 0) + 1) & -2, band + BAND)
            if y0 >= y1 or stop[0]:
                continue
            skipped, nearest, pairs = dx & 1, dx >> 1, ((dx & 1) + count + 1) // 2
            margin = max(nearest + pairs, 0)
            size = (y1 - y0) // 2, margin + width - min(nearest, 0)
            for k in range(2 * pairs):
                if not skipped <= k < skipped + count:
                    for x in range(0, weights.shape[1], LANES):
                        store(weights, k * weights.shape[1] + x, splat(0))
            z0, shift = (core[0, 0] - dz) // depth * depth, dz * plane + dy * row
            for z in range(z0 - behind, core[0, 1], depth):
                corner = (z + behind // 2) * plane + (y0 + 1 - len(patch[2])) * row + left - margin
                for k in range(2 * pairs):
                    if k % 2 == 0:
                        further = shift + nearest + k // 2
                        _sum_columns(columns, pending[k // 2], guide, corner, further, size, patch)
                    if z >= z0 and skipped <= k < skipped + count:
                        _weigh(weights[k], columns[k % 2], size, patch, logs[i, k - skipped])
                for y in range(y0, y1 if z >= z0 else y0, 2):
                    p, w = z * plane + y * row + left, (y - y0) // 2 * columns.shape[2] + margin
                    if z >= core[0, 0] and core[1, 0] <= y < core[1, 1]:
                        at = p, p + shift + nearest, w
                        _add_forwards(sums, values, weights, at, (width, pairs), cell)
                    if z + dz < core[0, 1] and core[1, 0] - 1 <= y + dy < core[1, 1]:
                        at = p + shift, p - nearest, w - nearest
                        _add_backwards(sums, values, weights, at, (width, pairs), cell)


@kernel
def divide(sums: Any, values: Any, corner: Any, cell: Any, result: Any) -> None:
    """The weighted means from `corner` on, in plain rows. A pixel's own weight is 1."""
    half = values.shape[3] // 2
    for s in range(len(result)):
        for k in range(result.shape[1]):
            for j in range(result.shape[2]):
                z, y, line = corner[0] + k, corner[1] + j, result[s, k, j]
                for odd in range(2):
                    first = odd * half + corner[2] // 2
                    for i in range(len(line) // 2):
                        x = np.uintp(first + i)
                        total = np.float32(1)
                        for layer in range(len(cell)):
                            total += sums[0, z - layer, y, x] + sums[0, z - layer, y - 1, x]
                        line[2 * i + odd] = (sums[s + 1, z, y, x] + values[s, z, y, x]) / total
