"""Non-local means with candidates from another image, on padded (colours, Z, Y, X) arrays."""

from typing import NamedTuple

from ...arrays import Float32s, Integers, Stop
from ...kernels.jit import helper, kernel
from ...kernels.patches import PatchTaps, sum_columns
from ...kernels.simd import LANES, Vector, fma, if_less, lane_numbers, load, splat, store
from ...kernels.simd.functions import exp2
from ...kernels.simd.stencils import filter_at

NO_MATCH = -1e38  # a logarithm of a weight that any candidate beats


class Guides(NamedTuple):
    """The two images whose patches are compared."""

    own: Float32s
    example: Float32s


class Spans(NamedTuple):
    """Runs of pixels whose windows all contain the candidate at one same shift.

    Each axis has rows of (first pixel, its candidate, count).
    """

    z: Integers
    y: Integers
    x: Integers


@helper
def _add_candidates(
    sums: Float32s, pixel: int, example: Float32s, candidate: int, log: Vector, colours: int
) -> None:
    """Add one candidate, whose weight is 2**log, to each pixel of a vector."""
    volume = sums.shape[1] * sums.shape[2] * sums.shape[3]
    example_volume = example.shape[1] * example.shape[2] * example.shape[3]
    # The better of this match and the best so far gets the weight 1, and the other is scaled.
    best = load(sums, pixel)
    ratio = exp2(-abs(log - best))
    kept = if_less(best, log, ratio, 1)
    weight = if_less(best, log, 1, ratio)
    store(sums, pixel, if_less(best, log, log, best))
    store(sums, pixel + volume, fma(load(sums, pixel + volume), kept, weight))
    for colour in range(colours):
        target = pixel + (colour + 2) * volume
        term = weight * load(example, candidate + colour * example_volume)
        store(sums, target, fma(load(sums, target), kept, term))


@helper
def _add_rectangle(
    sums: Float32s,
    corner: int,
    example: Float32s,
    match: int,
    size: tuple[int, int],
    guides: Guides,
    patch: PatchTaps,
    columns: Float32s,
) -> None:
    """Add to the pixels of a rectangle at `corner` those of the example's at `match`."""
    rows, width = size
    first = sum_columns(columns, guides.own, corner, guides.example, match, size, patch)
    for y in range(rows):
        for x in range(0, width, LANES):
            pixel = corner + y * sums.shape[3] + x
            candidate = match + y * example.shape[3] + x
            log = filter_at(columns, first + y * columns.shape[1] + x, patch.x, splat(0))
            hopeless = load(sums, pixel) + NO_MATCH  # for the lanes beyond the rectangle
            log = if_less(lane_numbers(), width - x, log, hopeless)
            _add_candidates(sums, pixel, example, candidate, log, colours=len(patch.z[0]))


@kernel
def average_examples(
    sums: Float32s,
    guides: Guides,
    example: Float32s,
    spans: Spans,
    patch: PatchTaps,
    columns: Float32s,
    stop: Stop,
) -> None:
    """Add every candidate from another image.

    Weights are kept relative to the best match so far, because with a small h all of them
    would underflow.

    sums : (2 + colours, Z, Y, X); the best log weight, which starts as NO_MATCH, the weights,
        and then the weighted colours
    guides, example : the images whose patches are compared, and the one that is averaged
    spans : which pixels meet which candidates
    patch : turns squared differences into the base-2 logarithm of a weight
    columns : scratch space for `sum_columns`
    stop : ends the work early
    """
    _, _, height, row = sums.shape
    _, _, example_height, example_row = example.shape
    for i in range(len(spans.z)):
        z, example_z, planes = spans.z[i]
        for plane in range(planes):
            for j in range(len(spans.y)):
                if stop[0]:
                    return
                y, example_y, rows = spans.y[j]
                top = ((z + plane) * height + y) * row
                example_top = ((example_z + plane) * example_height + example_y) * example_row
                for k in range(len(spans.x)):
                    x, example_x, width = spans.x[k]
                    match = example_top + example_x
                    size = (rows, width)
                    _add_rectangle(sums, top + x, example, match, size, guides, patch, columns)
