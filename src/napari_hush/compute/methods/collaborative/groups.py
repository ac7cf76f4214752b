"""Groups of patches into buffers, and their estimates back onto the image.

Each vector lane holds another group, so the estimators read as if for a single one. A buffer
is (members, pixels, lanes).
"""

from typing import Any

from ...kernels.jit import subroutine
from ...kernels.simd import LANES, gather_four, load, scatter_four, store


@subroutine
def gather(buffer: Any, image: Any, groups: Any, first: int, runs: Any) -> None:
    for k in range(groups.shape[1]):
        for i in range(len(runs)):
            four = gather_four(image, runs[i], groups, first + k * groups.shape[2])
            for j in range(4):
                store(buffer, (k * buffer.shape[1] + 4 * i + j) * LANES, four[j])


@subroutine
def aggregate(sums: Any, buffer: Any, weights: Any, groups: Any, first: int, layout: Any) -> None:
    """Add the windowed patches to sums[0], and their weights, at their corners, to sums[1].

    Only the first members count, as many as `weights` has rows.
    """
    runs, window = layout
    corners = groups.flat
    for k in range(len(weights)):
        weight, member = load(weights, k * LANES), first + k * groups.shape[2]
        for i in range(len(runs)):
            at = (k * buffer.shape[1] + 4 * i) * LANES
            four = (
                load(buffer, at) * weight * window[4 * i],
                load(buffer, at + LANES) * weight * window[4 * i + 1],
                load(buffer, at + 2 * LANES) * weight * window[4 * i + 2],
                load(buffer, at + 3 * LANES) * weight * window[4 * i + 3],
            )
            scatter_four(sums[0], runs[i], groups, member, four)
        for lane in range(LANES):
            sums[1][corners[member + lane]] += weights[k, lane]
