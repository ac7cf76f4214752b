"""Non-local means with one weight for each cell of 2 x 2 (x 2) pixels and each shift.

Arrays are (colours, Z, Y, X), padded, and each row holds its even pixels and then its odd
ones. A vector so covers `LANES` cells, whichever of their pixels it is taken from.
"""

from typing import NamedTuple

from ...arrays import Float32s, Integers, Stop
from ...kernels.jit import helper, kernel
from ...kernels.patches import HalfWindow, weight_of
from ...kernels.simd import LANES, Vector, fma, load, minimum, splat, store
from ...kernels.simd.stencils import Taps, empty_window, filter_at, filter_window, push

STRIP = 32  # rows that are handled together, so that all shifts find them in the cache
PAIRS = 12  # the most pairs of shifts along X whose terms are added at once

# Zeros, by plane of a cell and by colour. Only the lengths count: they unroll the loops.
Cell = tuple[tuple[int, ...], ...]


class CellPatch(NamedTuple):
    """A patch of cells, and their weights along each axis."""

    cell: Cell
    z: Taps
    y: Taps
    x: Taps


class CellScratch(NamedTuple):
    columns: Float32s  # (the two shifts of a pair, row of cells, cell): sums over all but X
    pending: Float32s  # for each pair, earlier planes' shares of the sums to come
    weights: Float32s  # for each shift of a run, a strip of cells


class _Run(NamedTuple):
    """The candidates of a row of cells at consecutive shifts, as flat indices."""

    pixel: int  # the row's first
    value: int  # of the first cell's first candidate
    weight: int
    width: int  # in cells
    pairs: int  # of an even and an odd shift along X


@helper
def _pixel(offset: int, half: int) -> int:
    """Where the pixel lies that is `offset` to the right of a cell's first."""
    return (offset & 1) * half + (offset >> 1)


@helper
def _cell_squares(
    guide: Float32s, at: int, own: tuple[int, int], other: tuple[int, int], cell: Cell
) -> tuple[Vector, Vector]:
    """The cells' sums of squared differences for two neighbouring shifts, which share loads.

    `own` and `other` lead from `at` to the left and right pixels of a cell and its candidate.
    """
    row = guide.shape[3]
    first = second = splat(0)
    for z in range(len(cell)):
        for colour in range(len(cell[0])):
            for y in range(2):
                p = at + ((colour * guide.shape[1] + z) * guide.shape[2] + y) * row
                left, right = load(guide, p + own[0]), load(guide, p + own[1])
                middle = load(guide, p + other[1])
                a, b = left - load(guide, p + other[0]), right - middle
                c, d = left - middle, right - load(guide, p + other[0] + 1)
                first = fma(b, b, fma(a, a, first) if z + colour + y else a * a)
                second = fma(d, d, fma(c, c, second) if z + colour + y else c * c)
    return first, second


@helper
def _filter_planes(columns: Float32s, pending: Float32s, at: int, new: Vector, taps: Taps) -> None:
    """Store the sum along Z that the `new` plane completes, and its shares of the later ones."""
    last = len(taps) - 1
    store(columns, at, fma(new, taps[0], load(pending, at)) if last else new)
    for k in range(1, last + 1):
        share = new * taps[k]
        later = share if k == last else share + load(pending, at + k * columns.size)
        store(pending, at + (k - 1) * columns.size, later)


@helper
def _sum_columns(
    columns: Float32s,
    pending: Float32s,
    guide: Float32s,
    corner: int,
    shift: int,
    size: tuple[int, int],
    patch: CellPatch,
) -> None:
    """Sum the squared differences over all of the patch but X, for `shift` and the next."""
    rows, width = size
    row, reach = guide.shape[3], len(patch.x) - 1
    own = _pixel(-reach, row // 2), _pixel(1 - reach, row // 2)
    other = own[0] + shift, own[1] + shift
    for x in range(0, width + reach, LANES):
        window = next_window = empty_window(patch.y)
        for y in range(rows + len(patch.y) - 1):
            first, second = _cell_squares(guide, corner + 2 * y * row + x, own, other, patch.cell)
            window, next_window = push(window, first), push(next_window, second)
            at = y * columns.shape[2] + x
            _filter_planes(columns, pending, at, filter_window(window, patch.y), patch.z)
            at += columns.size // 2
            _filter_planes(columns, pending, at, filter_window(next_window, patch.y), patch.z)


@helper
def _weigh(
    weights: Float32s,
    columns: Float32s,
    rows: int,
    patch: CellPatch,
    bias: Vector,
    cap: Vector,
    rough: bool,
) -> None:
    """2**min(bias + distance, cap) after `_sum_columns`; the taps make the distance negative."""
    first = (len(patch.y) - 1) * columns.shape[1] + len(patch.x) // 2
    power = minimum(filter_at(columns, first, patch.x, bias), cap)
    for x in range(0, rows * columns.shape[1], LANES):
        # One vector ahead: two short chains of instructions overlap, one long one stalls.
        ahead = minimum(filter_at(columns, first + x + LANES, patch.x, bias), cap)
        store(weights, x, weight_of(power, rough))
        power = ahead


@helper
def _add(sums: Float32s, at: int, half: int, even: Vector, odd: Vector) -> None:
    store(sums, at, load(sums, at) + even)
    store(sums, at + half, load(sums, at + half) + odd)


@helper
def _add_forwards(
    sums: Float32s, values: Float32s, weights: Float32s, run: _Run, cell: Cell
) -> None:
    """Add to a row of cells their candidates."""
    row, sheet = values.shape[3], weights.shape[1]
    half, volume = row // 2, values.size // len(values)
    for z in range(len(cell)):
        for colour in range(len(cell[0])):
            plane = (colour * values.shape[1] + z) * values.shape[2] * row
            for x in range(0, run.width, LANES):
                total = even = odd = low_even = low_odd = splat(0)
                v, w = run.value + plane + x, run.weight + x
                a, low_a = load(values, v), load(values, v + row)
                for _ in range(run.pairs):
                    first, second = load(weights, w), load(weights, w + sheet)
                    b, low_b = load(values, v + half), load(values, v + row + half)
                    even = fma(second, b, fma(first, a, even))
                    low_even = fma(second, low_b, fma(first, low_a, low_even))
                    v, w = v + 1, w + 2 * sheet
                    a, low_a = load(values, v), load(values, v + row)
                    odd = fma(second, a, fma(first, b, odd))
                    low_odd = fma(second, low_a, fma(first, low_b, low_odd))
                    total += first + second
                if z + colour == 0:
                    _add(sums, run.pixel + x, half, total, total)
                _add(sums, run.pixel + volume + plane + x, half, even, odd)
                _add(sums, run.pixel + volume + plane + row + x, half, low_even, low_odd)


@helper
def _add_backwards(
    sums: Float32s, values: Float32s, weights: Float32s, run: _Run, cell: Cell
) -> None:
    """Add a row of cells to their candidates; an odd shift splits a cell between two."""
    row, sheet = values.shape[3], weights.shape[1]
    half, volume = row // 2, values.size // len(values)
    for z in range(len(cell)):
        for colour in range(len(cell[0])):
            plane = (colour * values.shape[1] + z) * values.shape[2] * row
            for x in range(0, run.width, LANES):
                even_total = odd_total = even = odd = low_even = low_odd = splat(0)
                v, w = run.value + plane + x, run.weight + x
                b, low_b = load(values, v + half), load(values, v + row + half)
                for _ in range(run.pairs):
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
                if z + colour == 0:
                    _add(sums, run.pixel + x, half, even_total, odd_total)
                _add(sums, run.pixel + volume + plane + x, half, even, odd)
                _add(sums, run.pixel + volume + plane + row + x, half, low_even, low_odd)


@kernel
def sum_candidates(
    sums: Float32s,
    guide: Float32s,
    values: Float32s,
    window: HalfWindow,
    patch: CellPatch,
    core: Integers,
    first_strip: int,
    scratch: CellScratch,
    stop: Stop,
) -> None:
    """Add every candidate. Each weight serves both of its cells.

    sums : (1 + colours, Z, Y, X); gets the weights, in the first row of a cell only, and then
        the weighted colours
    guide, values : the image whose patches are compared, and the one that is averaged
    window : the shifts, in runs of fewer than 2 * PAIRS
    patch : turns squared differences into the base-2 logarithm of a weight
    core : (3, 2), the start and the stop of the whole cells to denoise, in pixels
    first_strip : its top row. Strips are tied to the image, not the tile, so that every pixel
        adds its terms in an order that does not depend on the tiling.
    scratch : see its class
    stop : ends the work early
    """
    runs, columns, weights = window.runs, scratch.columns, scratch.weights
    depth, row = len(patch.cell), guide.shape[3]
    plane = guide.shape[2] * row
    behind = (len(patch.z) - 1) * depth
    left, width = core[2, 0] // 2, (core[2, 1] - core[2, 0]) // 2
    for strip in range(first_strip, guide.shape[2], STRIP):
        for i in range(len(runs)):
            dz, dy, dx, count = runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3]
            y0 = max((core[1, 0] - max(dy, 0)) & -2, strip)
            y1 = min((core[1, 1] - min(dy, 0) + 1) & -2, strip + STRIP)
            if y0 >= y1 or stop[0]:
                continue
            skipped, nearest, pairs = dx & 1, dx >> 1, ((dx & 1) + count + 1) // 2
            margin = max(nearest + pairs, 0)
            rows = (y1 - y0) // 2
            size = rows, margin + width - min(nearest, 0)
            for k in range(2 * pairs):
                if not skipped <= k < skipped + count:
                    for x in range(0, weights.shape[1], LANES):
                        store(weights, k * weights.shape[1] + x, splat(0))
            z0, shift = (core[0, 0] - dz) // depth * depth, dz * plane + dy * row
            for z in range(z0 - behind, core[0, 1], depth):
                corner = (z + behind // 2) * plane + (y0 + 1 - len(patch.y)) * row + left - margin
                for k in range(2 * pairs):
                    if k % 2 == 0:
                        pending, even = scratch.pending[k // 2], shift + nearest + k // 2
                        _sum_columns(columns, pending, guide, corner, even, size=size, patch=patch)
                    if z >= z0 and skipped <= k < skipped + count:
                        bias = splat(window.biases[i, k - skipped])
                        cap = splat(window.caps[i, k - skipped])
                        if window.rough:
                            _weigh(weights[k], columns[k % 2], rows, patch, bias, cap, rough=True)
                        else:
                            _weigh(weights[k], columns[k % 2], rows, patch, bias, cap, rough=False)
                for y in range(y0, y1 if z >= z0 else y0, 2):
                    p, w = z * plane + y * row + left, (y - y0) // 2 * columns.shape[2] + margin
                    if z >= core[0, 0] and core[1, 0] <= y < core[1, 1]:
                        run = _Run(p, p + shift + nearest, weight=w, width=width, pairs=pairs)
                        _add_forwards(sums, values, weights, run, patch.cell)
                    if z + dz < core[0, 1] and core[1, 0] - 1 <= y + dy < core[1, 1]:
                        run = _Run(p + shift, p - nearest, w - nearest, width=width, pairs=pairs)
                        _add_backwards(sums, values, weights, run, patch.cell)
