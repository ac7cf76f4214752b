"""Groups of patches into buffers, and their estimates back onto the image.

Each vector lane holds another group, so the estimators read as if for a single one. A buffer
is (members, pixels, lanes). A patch is known by its corner: a flat index into the padded image.
"""

from typing import NamedTuple

from ...arrays import Float32s, Offsets, Triple
from ...kernels.jit import subroutine
from ...kernels.simd import LANES, load, store
from ...kernels.simd.groups import gather_four, scatter_four


class Groups(NamedTuple):
    """The groups of a strip of reference patches."""

    corners: Offsets  # (row, member, column), the most similar member first
    wanted: Float32s  # 1 for the columns that count, 0 for those that only fill a vector
    first_row: int  # the number of row 0 in the whole image's grid


class PatchLayout(NamedTuple):
    """Where a patch's pixels lie in the padded image, and what they count for."""

    shape: Triple
    runs: Offsets  # from the corner to each run of four pixels along X
    taper: Float32s  # each pixel's weight in the aggregate


class Sums(NamedTuple):
    """The aggregate so far, as two flat images."""

    patches: Float32s  # the estimates, times their weights and the taper
    weights: Float32s  # each patch's weight, at its corner


@subroutine
def gather(buffer: Float32s, image: Float32s, corners: Offsets, first: int, runs: Offsets) -> None:
    """Copy a vector of groups into `buffer`. `first` is its flat index in `corners`."""
    for k in range(corners.shape[1]):
        for i in range(len(runs)):
            four = gather_four(image, runs[i], corners, first + k * corners.shape[2])
            for j in range(4):
                store(buffer, (k * buffer.shape[1] + 4 * i + j) * LANES, four[j])


@subroutine
def aggregate(
    sums: Sums,
    buffer: Float32s,
    weights: Float32s,
    corners: Offsets,
    first: int,
    layout: PatchLayout,
) -> None:
    """Add the patches in `buffer` to `sums`, where `gather` took them from.

    `weights` is (members, lanes). Only as many members count as it has rows.
    """
    runs = layout.runs
    taper = layout.taper
    flat_corners = corners.flat
    for k in range(len(weights)):
        weight = load(weights, k * LANES)
        member = first + k * corners.shape[2]
        for i in range(len(runs)):
            at = (k * buffer.shape[1] + 4 * i) * LANES
            four = (
                load(buffer, at) * weight * taper[4 * i],
                load(buffer, at + LANES) * weight * taper[4 * i + 1],
                load(buffer, at + 2 * LANES) * weight * taper[4 * i + 2],
                load(buffer, at + 3 * LANES) * weight * taper[4 * i + 3],
            )
            scatter_four(sums.patches, runs[i], corners, member, four)
        for lane in range(LANES):
            sums.weights[flat_corners[member + lane]] += weights[k, lane]
