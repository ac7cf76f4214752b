"""Non-local means with candidates from another image, on padded (colours, Z, Y, X) arrays."""

from typing import NamedTuple

from ...arrays import Float32s, Integers, Stop
from ...kernels.jit import kernel
from ...kernels.patches import PatchTaps, sum_columns
from ...kernels.simd import LANES, fma, if_less, lane_numbers, load, splat, store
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
    guide = guides.own
    row, example_row = guide.shape[3], example.shape[3]
    volume = guide.shape[1] * guide.shape[2] * row
    example_volume = example.shape[1] * example.shape[2] * example_row
    for i in range(len(spans.z)):
        for z in range(spans.z[i, 2]):
            for j in range(len(spans.y)):
                top = ((spans.z[i, 0] + z) * guide.shape[2] + spans.y[j, 0]) * row
                other = ((spans.z[i, 1] + z) * example.shape[2] + spans.y[j, 1]) * example_row
                for k in range(0 if stop[0] else len(spans.x)):
                    corner, match = top + spans.x[k, 0], other + spans.x[k, 1]
                    size = rows, width = spans.y[j, 2], spans.x[k, 2]
                    first = sum_columns(
                        columns, guide, corner, guides.example, match, size=size, patch=patch
                    )
                    for y in range(rows):
                        for x in range(0, width, LANES):
                            at = first + y * columns.shape[1] + x
                            p, q = corner + y * row + x, match + y * example_row + x
                            log = filter_at(columns, at, patch.x, splat(0))
                            best = load(sums, p)
                            log = if_less(lane_numbers(), width - x, log, best + NO_MATCH)
                            ratio = exp2(-abs(log - best))
                            kept = if_less(best, log, ratio, 1)
                            weight = if_less(best, log, 1, ratio)
                            store(sums, p, if_less(best, log, log, best))
                            store(sums, p + volume, fma(load(sums, p + volume), kept, weight))
                            for c in range(len(patch.z[0])):
                                target = p + (c + 2) * volume
                                term = weight * load(example, q + c * example_volume)
                                store(sums, target, fma(load(sums, target), kept, term))
