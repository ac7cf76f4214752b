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
_LEAST_DISTANCE = 1e-3
_LARGEST_DISTANCE = 1e38
_BEYOND_ANY_DISTANCE = 3e38
_OWN_KEY = 0x00800000  # the smallest normal float: a reference leads its own group
_INFINITE_KEY = 0x7F800000
_FIRST_LIMIT = 0x43000000  # 128, the distance between two patches of 64 pixels of pure noise
_FIRST_LEAP = 2**20  # of the limit: an eighth of an octave
_LONGEST_LEAP = 2**30


class PatchCells(NamedTuple):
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
    """The working memory of `match`."""

    distances: Float32s  # (the last two rows of cells, column, candidate)
    keys: Float32s
    key_bits: NDArray[np.int32]  # the same memory
    shortlist: Float32s  # the smallest keys, unsorted
    shortlist_bits: NDArray[np.int32]  # the same memory


def match_scratch(candidates: Candidates, members: int, columns: int) -> MatchScratch:
    """Allocate for groups of `members`, in a strip of `columns` references."""
    count = len(candidates.offsets)
    keys = aligned_zeros(count)
    shortlist = aligned_zeros(members + _SPARE + LANES)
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
    """Compare the cell at `corner` with all candidates, into `target` from `at` on."""
    rows = candidates.rows
    width = candidates.width
    for r in range(0, len(rows), 2):
        upper = corner + rows[r]
        lower = corner + rows[min(r + 1, len(rows) - 1)]
        for x in range(0, width, LANES):
            first = second = splat(0)
            for offset in pixels:
                own = splat(guide[corner + offset])
                upper_gap = load(guide, upper + offset + x) - own
                lower_gap = load(guide, lower + offset + x) - own
                first = fma(upper_gap, upper_gap, first)
                second = fma(lower_gap, lower_gap, second)
            store(target, at + r * width + x, first)
            store(target, at + (r + 1) * width + x, second)


@helper
def _find_limit(keys: Float32s, count: int, wanted: int, limit: int) -> int:
    """A limit below which lie `wanted` of `count` keys, or a few more.

    Gallops from `limit`, which was right for the neighbouring reference, and then bisects.
    """
    low = 0
    high = _INFINITE_KEY
    leap = _FIRST_LEAP
    while True:
        found = 0
        for i in range(0, count, LANES):
            found += bit_count(lanes_below(load(keys, i), limit))
        if wanted <= found <= wanted + _SPARE:
            return limit
        if found < wanted:
            low = limit
            limit = min(limit + leap, (limit + high + 1) // 2)
        else:
            high = limit
            limit = max(limit - leap, (limit + low) // 2)
        leap = min(2 * leap, _LONGEST_LEAP)


@helper
def _shortlist(scratch: MatchScratch, count: int, limit: int) -> int:
    """Copy those of `count` keys that lie below `limit` to the shortlist, and count them."""
    found = 0
    for i in range(0, count, 64):
        marks = 0  # a bit for each of 64 keys
        for j in range(0, min(64, count - i), LANES):
            marks |= lanes_below(load(scratch.keys, i + j), limit) << j
        while marks:
            lowest_mark = bit_count((marks - 1) & ~marks)
            scratch.shortlist_bits[found] = scratch.key_bits[i + lowest_mark]
            found += 1
            marks &= marks - 1
    store(scratch.shortlist, found, splat(_BEYOND_ANY_DISTANCE))
    return found


@helper
def _rank(key: int, shortlist: Float32s, count: int) -> int:
    """How many of the first `count` keys of the shortlist are smaller than `key`."""
    rank = 0
    for i in range(0, count, LANES):
        rank += bit_count(lanes_below(load(shortlist, i), key))
    return rank


@helper
def _ring_index(distances: Float32s, cells: PatchCells, cell_row: int, column: int) -> int:
    """Where a cell's distances start. Only as many rows are kept as a patch spans."""
    _, columns, per_cell = distances.shape
    index: int = (cell_row % cells.along_y * columns + column) * per_cell
    return index


@helper
def _fill_keys(
    scratch: MatchScratch,
    row: int,
    column: int,
    cells: PatchCells,
    candidates: Candidates,
    penalties: Penalties,
) -> None:
    """Make the keys of one reference's candidates, from the distances of its cells."""
    distances = scratch.distances
    width = candidates.width
    # Cells are summed in their order in the patch, whatever their place in the ring.
    upper = _ring_index(distances, cells, row, column)
    lower = _ring_index(distances, cells, row + cells.along_y - 1, column)
    right = (cells.along_x - 1) * distances.shape[2]
    share = splat(cells.along_y * cells.along_x / 4)  # fewer than four are added twice
    for r in range(len(candidates.rows)):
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


@kernel
def match(
    corners: Offsets,
    guide: Float32s,
    start: int,
    first_column: int,
    end_column: int,
    cells: PatchCells,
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
    count = len(candidates.rows) * candidates.width
    members = corners.shape[1]
    limit = _FIRST_LIMIT
    for cell_row in range(len(corners) + cells.along_y - 1):
        for column in range(first_column, end_column + cells.along_x - 1):
            at = _ring_index(scratch.distances, cells, cell_row, column)
            corner = start + cell_row * cells.stride_y + column * cells.stride_x
            _cell_distances(scratch.distances, at, guide, corner, cells.pixels, candidates)
        row = cell_row - cells.along_y + 1  # of the references whose cells are now all known
        if row < 0:
            continue
        for column in range(first_column, end_column):
            _fill_keys(scratch, row, column, cells, candidates, penalties)
            limit = _find_limit(scratch.keys, count, members, limit)
            found = _shortlist(scratch, count, limit)
            reference = start + row * cells.stride_y + column * cells.stride_x
            for i in range(found):
                key = scratch.shortlist_bits[i]
                rank = _rank(key, scratch.shortlist, found)
                if rank < members:
                    corners[row, rank, column] = reference + candidates.offsets[key & (TAGS - 1)]
