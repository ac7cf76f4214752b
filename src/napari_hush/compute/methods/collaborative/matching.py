"""The most similar patches around each reference patch.

Reference patches overlap, so each is cut into cells whose distances its neighbours share.
Vectors run over the candidates along X. A candidate's key is its distance with its number in
the lowest bits; positive floats sort as their bits do, so keys are compared as integers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Float32s, Offsets
from ...kernels.jit import helper, kernel
from ...kernels.simd import LANES, aligned_zeros, fma, load, maximum, minimum, splat, store
from ...kernels.simd.bits import TAGS, bit_count, lanes_below, tagged

_SPARE = 24  # candidates beyond the wanted ones that are cheaper to sort than to exclude
# Keys must be positive, finite and all different, or the selection would not end.
_LEAST_DISTANCE, _LARGEST_DISTANCE, _BEYOND_ANY_DISTANCE = 1e-3, 1e38, 3e38
_OWN_KEY = 0x00800000  # the smallest normal float: a reference leads its own group
_INFINITE_KEY = 0x7F800000
_FIRST_LIMIT = 0x43000000  # 128, the distance between two patches of 64 pixels of pure noise
_FIRST_LEAP, _LONGEST_LEAP = 2**20, 2**30  # of the limit; the first is an eighth of an octave


class Cells(NamedTuple):
    """How reference patches are cut up. One cell lies at each point of the grid."""

    pixels: Offsets  # from a cell's corner to each of its pixels
    along_y: int  # cells in a patch: 1 or 2
    along_x: int
    stride_y: int  # the flat offset from one row of the grid to the next
    stride_x: int


class Candidates(NamedTuple):
    """The search window, as rows along X that are filled up to whole vectors."""

    offsets: Offsets  # from a reference to each candidate
    rows: Offsets  # the same, for the first of each row
    width: int  # of a row
    own: int  # the number of the reference itself


class Penalties(NamedTuple):
    """What is added to the distances."""

    by_candidate: Float32s
    by_row: Float32s  # (row of the grid, row of candidates)
    by_column: Float32s  # (column of the grid, column of candidates)


class MatchScratch(NamedTuple):
    distances: Float32s  # (the last two rows of cells, column, candidate)
    keys: Float32s
    key_bits: NDArray[np.int32]  # the same memory
    shortlist: Float32s  # the smallest keys, unsorted
    shortlist_bits: NDArray[np.int32]  # the same memory


def match_scratch(candidates: Candidates, members: int, columns: int) -> MatchScratch:
    count = len(candidates.offsets)
    keys, shortlist = aligned_zeros(count), aligned_zeros(members + _SPARE + LANES)
    return MatchScratch(
        distances=aligned_zeros(2, columns + 1, count + candidates.width),
        keys=keys,
        key_bits=keys.view(np.int32),
        shortlist=shortlist,
        shortlist_bits=shortlist.view(np.int32),
    )


@helper
def _cell_distances(
    target: Float32s, at: int, guide: Float32s, corner: int, pixels: Offsets, candidates: Candidates
) -> None:
    """The cell at `corner` of `guide` against all candidates, into `target` from `at` on."""
    rows, width = candidates.rows, candidates.width
    for r in range(0, len(rows), 2):
        upper, lower = corner + rows[r], corner + rows[min(r + 1, len(rows) - 1)]
        for x in range(0, width, LANES):
            first = second = splat(0)
            for offset in pixels:
                own = splat(guide[corner + offset])
                a, b = load(guide, upper + offset + x) - own, load(guide, lower + offset + x) - own
                first, second = fma(a, a, first), fma(b, b, second)
            store(target, at + r * width + x, first)
            store(target, at + (r + 1) * width + x, second)


@helper
def _shortlist(scratch: MatchScratch, count: int, wanted: int, limit: int) -> tuple[int, int]:
    """Shortlist the smallest `wanted` of `count` keys, and a few more, from a guess at `limit`.

    Gives how many were taken, and the limit below which they lie.
    """
    keys = scratch.keys
    low, high, leap = 0, _INFINITE_KEY, _FIRST_LEAP
    while True:
        found = 0
        for i in range(0, count, LANES):
            found += bit_count(lanes_below(load(keys, i), limit))
        if wanted <= found <= wanted + _SPARE:
            break
        # Gallop from the neighbour's limit, then bisect.
        if found < wanted:
            low, limit = limit, min(limit + leap, (limit + high + 1) // 2)
        else:
            high, limit = limit, max(limit - leap, (limit + low) // 2)
        leap = min(2 * leap, _LONGEST_LEAP)
    found = 0
    for i in range(0, count, 64):
        marks = 0  # a bit for each of 64 keys
        for j in range(0, min(64, count - i), LANES):
            marks |= lanes_below(load(keys, i + j), limit) << j
        while marks:
            scratch.shortlist_bits[found] = scratch.key_bits[i + bit_count((marks - 1) & ~marks)]
            found += 1
            marks &= marks - 1
    store(scratch.shortlist, found, splat(_BEYOND_ANY_DISTANCE))
    return found, limit


@kernel
def match(
    corners: Offsets,
    guide: Float32s,
    start: int,
    first_column: int,
    end_column: int,
    cells: Cells,
    candidates: Candidates,
    penalties: Penalties,
    scratch: MatchScratch,
) -> None:
    """Find the group of each reference in a strip of the grid.

    corners : (row, member, column); gets the members' flat indices, the most similar first
    guide : the flat, padded image in which patches are compared
    start : the flat index of the reference in row 0 and column 0
    first_column, end_column : the range of columns to fill
    cells, candidates : the grid, and the search window around each of its points
    penalties : added to the sums of squared differences
    scratch : from `match_scratch`
    """
    rows, width, distances = candidates.rows, candidates.width, scratch.distances
    columns, per_cell = distances.shape[1], distances.shape[2]
    count, wanted, limit = len(rows) * width, corners.shape[1], _FIRST_LIMIT
    for cell_row in range(len(corners) + cells.along_y - 1):
        for column in range(first_column, end_column + cells.along_x - 1):
            at = (cell_row % cells.along_y * columns + column) * per_cell
            corner = start + cell_row * cells.stride_y + column * cells.stride_x
            _cell_distances(
                distances, at, guide, corner, pixels=cells.pixels, candidates=candidates
            )
        row = cell_row - cells.along_y + 1
        for column in range(first_column, end_column if row >= 0 else 0):
            # Cells are summed in their order in the patch, whatever their place in the ring.
            upper = (row % cells.along_y * columns + column) * per_cell
            lower = (cell_row % cells.along_y * columns + column) * per_cell
            right = (cells.along_x - 1) * per_cell
            share = splat(cells.along_y * cells.along_x / 4)  # fewer than four are added twice
            for r in range(len(rows)):
                for x in range(0, width, LANES):
                    i = r * width + x
                    total = load(distances, upper + i) + load(distances, upper + right + i)
                    total += load(distances, lower + i) + load(distances, lower + right + i)
                    penalty = load(penalties.by_candidate, i)
                    penalty += load(penalties.by_column, column * width + x)
                    penalty += penalties.by_row[row, r]
                    distance = minimum(fma(total, share, penalty), _LARGEST_DISTANCE)
                    store(scratch.keys, i, tagged(maximum(distance, _LEAST_DISTANCE), i))
            scratch.key_bits[candidates.own] = _OWN_KEY + candidates.own
            found, limit = _shortlist(scratch, count, wanted, limit)
            reference = start + row * cells.stride_y + column * cells.stride_x
            for m in range(found):
                key, rank = scratch.shortlist_bits[m], 0
                for i in range(0, found, LANES):
                    rank += bit_count(lanes_below(load(scratch.shortlist, i), key))
                if rank < wanted:
                    corners[row, rank, column] = reference + candidates.offsets[key & (TAGS - 1)]
