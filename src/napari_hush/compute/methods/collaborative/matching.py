"""The most similar patches around each reference patch.

Reference patches overlap, so each is cut into cells whose distances its neighbours share.
Vectors run over the candidates along X.
"""

from typing import Any

from ...kernels.jit import helper, kernel
from ...kernels.simd import (
    LANES,
    TAGS,
    bit_count,
    fma,
    lanes_below,
    load,
    maximum,
    minimum,
    splat,
    store,
    tagged,
)

SPARE = 24  # candidates beyond the wanted ones that are cheaper to sort than to exclude
_LARGEST_KEY = 0x7F800000


@helper
def _cell_distances(
    target: Any, at: int, guide: Any, corner: int, cell: Any, rows: Any, width: int
) -> None:
    """One cell against all candidates: `rows` are the offsets of their rows, `width` long."""
    for r in range(0, len(rows), 2):
        upper, lower = corner + rows[r], corner + rows[min(r + 1, len(rows) - 1)]
        for x in range(0, width, LANES):
            first = second = splat(0)
            for offset in cell:
                own = splat(guide[corner + offset])
                a, b = load(guide, upper + offset + x) - own, load(guide, lower + offset + x) - own
                first, second = fma(a, a, first), fma(b, b, second)
            store(target, at + r * width + x, first)
            store(target, at + (r + 1) * width + x, second)


@helper
def _select(
    keys: Any, count: int, wanted: int, limit: int, few: Any, few_bits: Any, bits: Any
) -> Any:
    """Put the smallest `wanted` keys, and a few more, into `few`; gives their count and limit."""
    low, high, stride = 0, _LARGEST_KEY, 2**20
    while True:
        found = 0
        for i in range(0, count, LANES):
            found += bit_count(lanes_below(load(keys, i), limit))
        if wanted <= found <= wanted + SPARE:
            break
        # Gallop from the neighbour's limit, then bisect.
        if found < wanted:
            low, limit = limit, min(limit + stride, (limit + high + 1) // 2)
        else:
            high, limit = limit, max(limit - stride, (limit + low) // 2)
        stride = min(2 * stride, 2**30)
    found = 0
    for i in range(0, count, 64):
        marks = 0
        for j in range(0, min(64, count - i), LANES):
            marks |= lanes_below(load(keys, i + j), limit) << j
        while marks:
            few_bits[found] = bits[i + bit_count((marks - 1) & ~marks)]
            found += 1
            marks &= marks - 1
    store(few, found, splat(3e38))
    return found, limit


@kernel
def match(
    groups: Any,
    guide: Any,
    corner: int,
    grid: Any,
    window: Any,
    penalties: Any,
    scratch: Any,
    columns: Any,
) -> None:
    """Fill groups[row, member, column] with the flat indices of patches, the most similar first.

    Only the `columns` (first, last) are filled. `corner` is the index of the reference in
    row 0 and column 0. `penalties` are added to the distances: by candidate, by reference
    row and candidate row, and by reference column and candidate column.
    """
    cell, cells_y, cells_x, step_y, step_x = grid
    rows, width, own, offsets = window
    by_candidate, by_row, by_column = penalties
    cells, keys, bits, few, few_bits = scratch
    count, wanted, limit = len(rows) * width, groups.shape[1], 0x43000000
    for cell_row in range(len(groups) + cells_y - 1):
        for column in range(columns[0], columns[1] + cells_x - 1):
            at = (cell_row % cells_y * cells.shape[1] + column) * cells.shape[2]
            _cell_distances(
                cells, at, guide, corner + cell_row * step_y + column * step_x, cell, rows, width
            )
        row = cell_row - cells_y + 1
        for column in range(columns[0], columns[1] if row >= 0 else 0):
            # Cells are summed in their order in the patch, whatever their place in the ring.
            upper = (row % cells_y * cells.shape[1] + column) * cells.shape[2]
            lower = (cell_row % cells_y * cells.shape[1] + column) * cells.shape[2]
            right = (cells_x - 1) * cells.shape[2]
            share = splat(cells_y * cells_x / 4)
            for r in range(len(rows)):
                for x in range(0, width, LANES):
                    i = r * width + x
                    total = load(cells, upper + i) + load(cells, upper + right + i)
                    total += load(cells, lower + i) + load(cells, lower + right + i)
                    penalty = (
                        load(by_candidate, i) + load(by_column, column * width + x) + by_row[row, r]
                    )
                    # Positive, finite and all different, or the selection would not end.
                    store(
                        keys, i, tagged(maximum(minimum(fma(total, share, penalty), 1e38), 1e-3), i)
                    )
            bits[own] = 0x00800000 + own
            found, limit = _select(keys, count, wanted, limit, few, few_bits, bits)
            reference = corner + row * step_y + column * step_x
            for m in range(found):
                rank = 0
                for i in range(0, found, LANES):
                    rank += bit_count(lanes_below(load(few, i), few_bits[m]))
                if rank < wanted:
                    groups[row, rank, column] = reference + offsets[few_bits[m] & (TAGS - 1)]
