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
    """The working memory of `sum_candidates`."""

    columns: Float32s  # (the two shifts of a pair, row of cells, cell): sums over all but X
    pending: Float32s  # for each pair, earlier planes' shares of the sums to come
    weights: Float32s  # for each shift of a run, a strip of cells


class _CellRun(NamedTuple):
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
                left = load(guide, p + own[0])
                right = load(guide, p + own[1])
                middle = load(guide, p + other[1])  # of the three pixels that the two shifts meet
                a = left - load(guide, p + other[0])
                b = right - middle
                c = left - middle
                d = right - load(guide, p + other[0] + 1)
                is_first_row = z + colour + y == 0
                first = fma(b, b, a * a if is_first_row else fma(a, a, first))
                second = fma(d, d, c * c if is_first_row else fma(c, c, second))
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
    row = guide.shape[3]
    reach = len(patch.x) - 1
    own = _pixel(-reach, row // 2), _pixel(1 - reach, row // 2)
    other = own[0] + shift, own[1] + shift
    for x in range(0, width + reach, LANES):
        window = next_window = empty_window(patch.y)
        for y in range(rows + len(patch.y) - 1):
            first, second = _cell_squares(guide, corner + 2 * y * row + x, own, other, patch.cell)
            window = push(window, first)
            next_window = push(next_window, second)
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
    sums: Float32s, values: Float32s, weights: Float32s, run: _CellRun, cell: Cell
) -> None:
    """Add to a row of cells their candidates."""
    row = values.shape[3]
    sheet = weights.shape[1]
    half = row // 2
    volume = values.size // len(values)
    for z in range(len(cell)):
        for colour in range(len(cell[0])):
            plane = (colour * values.shape[1] + z) * values.shape[2] * row
            for x in range(0, run.width, LANES):
                total = even = odd = low_even = low_odd = splat(0)
                v = run.value + plane + x
                w = run.weight + x
                a = load(values, v)
                low_a = load(values, v + row)
                for _ in range(run.pairs):
                    first = load(weights, w)
                    second = load(weights, w + sheet)
                    b = load(values, v + half)
                    low_b = load(values, v + row + half)
                    even = fma(second, b, fma(first, a, even))
                    low_even = fma(second, low_b, fma(first, low_a, low_even))
                    v += 1
                    w += 2 * sheet
                    a = load(values, v)
                    low_a = load(values, v + row)
                    odd = fma(second, a, fma(first, b, odd))
                    low_odd = fma(second, low_a, fma(first, low_b, low_odd))
                    total += first + second
                if z + colour == 0:
                    _add(sums, run.pixel + x, half, total, total)
                _add(sums, run.pixel + volume + plane + x, half, even, odd)
                _add(sums, run.pixel + volume + plane + row + x, half, low_even, low_odd)


@helper
def _add_backwards(
    sums: Float32s, values: Float32s, weights: Float32s, run: _CellRun, cell: Cell
) -> None:
    """Add a row of cells to their candidates; an odd shift splits a cell between two."""
    row = values.shape[3]
    sheet = weights.shape[1]
    half = row // 2
    volume = values.size // len(values)
    for z in range(len(cell)):
        for colour in range(len(cell[0])):
            plane = (colour * values.shape[1] + z) * values.shape[2] * row
            for x in range(0, run.width, LANES):
                even_total = odd_total = even = odd = low_even = low_odd = splat(0)
                v = run.value + plane + x
                w = run.weight + x
                b = load(values, v + half)
                low_b = load(values, v + row + half)
                for _ in range(run.pairs):
                    first = load(weights, w)
                    second = load(weights, w + sheet)
                    left = load(weights, w + sheet - 1)
                    a = load(values, v)
                    low_a = load(values, v + row)
                    odd = fma(second, a, fma(first, b, odd))
                    low_odd = fma(second, low_a, fma(first, low_b, low_odd))
                    v -= 1
                    w += 2 * sheet - 1
                    b = load(values, v + half)
                    low_b = load(values, v + row + half)
                    even = fma(left, b, fma(first, a, even))
                    low_even = fma(left, low_b, fma(first, low_a, low_even))
                    even_total += first + left
                    odd_total += first + second
                if z + colour == 0:
                    _add(sums, run.pixel + x, half, even_total, odd_total)
                _add(sums, run.pixel + volume + plane + x, half, even, odd)
                _add(sums, run.pixel + volume + plane + row + x, half, low_even, low_odd)


@helper
def _clear(weights: Float32s, k: int) -> None:
    for x in range(0, weights.shape[1], LANES):
        store(weights, k * weights.shape[1] + x, splat(0))


@helper
def _weigh_shift(
    weights: Float32s,
    columns: Float32s,
    rows: int,
    patch: CellPatch,
    window: HalfWindow,
    run: int,
    shift: int,
) -> None:
    """`_weigh` for one shift of one of the window's runs."""
    bias = splat(window.biases[run, shift])
    cap = splat(window.caps[run, shift])
    if window.rough:
        _weigh(weights, columns, rows, patch, bias, cap, rough=True)
    else:
        _weigh(weights, columns, rows, patch, bias, cap, rough=False)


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
    columns, pending, weights = scratch
    front, back = core[0]
    top, bottom = core[1]
    left = core[2, 0] // 2  # in cells, as is the width
    width = (core[2, 1] - core[2, 0]) // 2
    depth = len(patch.cell)
    row = guide.shape[3]
    plane = guide.shape[2] * row
    behind = (len(patch.z) - 1) * depth
    for strip in range(first_strip, guide.shape[2], STRIP):
        for i in range(len(window.runs)):
            dz, dy, dx, count = window.runs[i]
            # The cells of this strip that are in the core, or whose candidates are.
            z0 = (front - dz) // depth * depth
            y0 = max((top - max(dy, 0)) // 2 * 2, strip)
            y1 = min((bottom - min(dy, 0) + 1) // 2 * 2, strip + STRIP)
            if y0 >= y1 or stop[0]:
                continue

            # Shifts go in pairs of an even and an odd one. Those that only fill a pair weigh 0.
            skipped = dx & 1
            nearest = dx >> 1
            pairs = (skipped + count + 1) // 2
            for k in range(2 * pairs):
                if not skipped <= k < skipped + count:
                    _clear(weights, k)

            margin = max(nearest + pairs, 0)
            rows = (y1 - y0) // 2
            size = (rows, margin + width - min(nearest, 0))
            shift = dz * plane + dy * row
            for z in range(z0 - behind, back, depth):
                corner = (z + behind // 2) * plane + (y0 + 1 - len(patch.y)) * row + left - margin
                for k in range(2 * pairs):
                    if k % 2 == 0:
                        even = shift + nearest + k // 2
                        _sum_columns(columns, pending[k // 2], guide, corner, even, size, patch)
                    if z >= z0 and skipped <= k < skipped + count:
                        sheet = columns[k % 2]
                        _weigh_shift(weights[k], sheet, rows, patch, window, i, k - skipped)
                if z < z0:  # these planes only start the sums along Z
                    continue
                for y in range(y0, y1, 2):
                    pixel = z * plane + y * row + left
                    weight = (y - y0) // 2 * columns.shape[2] + margin
                    if z >= front and top <= y < bottom:
                        run = _CellRun(pixel, pixel + shift + nearest, weight, width, pairs)
                        _add_forwards(sums, values, weights, run, patch.cell)
                    if z + dz < back and top - 1 <= y + dy < bottom:
                        other = pixel + shift
                        run = _CellRun(other, pixel - nearest, weight - nearest, width, pairs)
                        _add_backwards(sums, values, weights, run, patch.cell)
