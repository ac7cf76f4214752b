"""Non-local means, one shift at a time, on padded (colours, Z, Y, X) arrays."""

from typing import NamedTuple

from ...arrays.types import Float32s, Integers, Stop
from ...kernels.jit import helper, kernel
from ...kernels.patches import HalfWindow, PatchTaps, sum_columns
from ...kernels.simd import (
    LANES,
    MOST_LANES,
    Vector,
    exp2,
    filter_at,
    fma,
    if_less,
    lane_numbers,
    load,
    minimum,
    splat,
    store,
)

STRIP = 32  # rows that are handled together, so that all shifts find them in the cache
RUN = 11  # the most shifts along X whose terms are added at once: a row of the usual window
MARGIN = MOST_LANES + 2 * LANES  # zeros beside a row of weights, for a run and two vectors
NO_MATCH = -1e38  # a logarithm of a weight that any candidate beats


class Region(NamedTuple):
    """Boxes are (3, 2) arrays: the start and the stop along each axis."""

    core: Integers  # the pixels to denoise
    image: Integers  # where candidates may lie
    # Strips are tied to the image, not the tile, so that every pixel adds its terms in an
    # order that does not depend on the tiling.
    first_strip: int  # its top row


class Scratch(NamedTuple):
    columns: Float32s  # for `sum_columns`
    weights: Float32s  # (RUN, STRIP, a row and two MARGINs)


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
def _weigh(
    weights: Float32s,
    columns: Float32s,
    first: int,
    size: tuple[int, int],
    patch: PatchTaps,
    bias: Vector,
    cap: Vector,
) -> None:
    """2**min(bias + distance, cap) after `sum_columns`; the taps make the distance negative."""
    rows, width = size
    for y in range(rows):
        at = first + y * columns.shape[1]
        power = minimum(filter_at(columns, at, patch.x, bias), cap)
        for x in range(0, width, LANES):
            # One vector ahead: two short chains of instructions overlap, one long one stalls.
            ahead = minimum(filter_at(columns, at + x + LANES, patch.x, bias), cap)
            store(weights, y * weights.shape[1] + MARGIN + x, exp2(power))
            power = ahead


class _Run(NamedTuple):
    """The candidates of a row of pixels at consecutive shifts, as flat indices."""

    pixel: int  # the row's first
    width: int
    shifts: int  # how many
    value: int  # of the first pixel's first candidate
    value_stride: int  # to the next shift's
    weight: int
    weight_stride: int


@helper
def _add_run(
    sums: Float32s, values: Float32s, weights: Float32s, run: _Run, patch: PatchTaps
) -> None:
    """Add a run of candidates to each pixel of a row; the sums stay in registers meanwhile."""
    volume = values.size // len(values)
    for x in range(0, run.width, 2 * LANES):
        for c in range(len(patch.z[0])):
            total = weighted = next_total = next_weighted = splat(0)
            w, v = run.weight + x, run.value + c * volume + x
            for _ in range(run.shifts):
                weight, next_weight = load(weights, w), load(weights, w + LANES)
                total += weight
                next_total += next_weight
                weighted = fma(weight, load(values, v), weighted)
                next_weighted = fma(next_weight, load(values, v + LANES), next_weighted)
                w += run.weight_stride
                v += run.value_stride
            if c == 0:
                _add_two(sums, run.pixel + x, total, next_total)
            _add_two(sums, run.pixel + (c + 1) * volume + x, weighted, next_weighted)


@helper
def _add_two(sums: Float32s, at: int, first: Vector, second: Vector) -> None:
    store(sums, at, load(sums, at) + first)
    store(sums, at + LANES, load(sums, at + LANES) + second)


@helper
def _clear(weights: Float32s, rows: int, first: int, count: int) -> None:
    """Zero `count` columns, rounded up to whole vectors."""
    for x in range(first, first + count, LANES):
        for y in range(rows):
            store(weights, y * weights.shape[1] + x, splat(0))


@kernel
def average_within(
    sums: Float32s,
    guide: Float32s,
    values: Float32s,
    window: HalfWindow,
    patch: PatchTaps,
    region: Region,
    scratch: Scratch,
    stop: Stop,
) -> None:
    """Add every candidate from the image itself. Each weight serves both of its pixels.

    sums : (1 + colours, Z, Y, X); gets the weights, and then the weighted colours
    guide, values : the image whose patches are compared, and the one that is averaged
    window : the shifts, in runs of at most RUN
    patch : turns squared differences into the base-2 logarithm of a weight
    region, scratch : see their classes
    stop : ends the work early
    """
    core, image, runs = region.core, region.image, window.runs
    columns, weights = scratch.columns, scratch.weights
    row = guide.shape[3]
    plane = guide.shape[2] * row
    sheet = weights.shape[1] * weights.shape[2]
    for z in range(image[0, 0], core[0, 1]):
        for strip in range(region.first_strip, image[1, 1], STRIP):
            for i in range(len(runs)):
                dz, dy, dx, count = runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3]
                last = dx + count - 1
                y0 = max(core[1, 0] - max(dy, 0), image[1, 0] - min(dy, 0), strip)
                y1 = min(core[1, 1] - min(dy, 0), image[1, 1] - max(dy, 0), strip + STRIP)
                x0 = max(core[2, 0] - max(last, 0), image[2, 0] - min(last, 0))
                x1 = min(core[2, 1] - min(dx, 0), image[2, 1] - max(dx, 0))
                wanted = z + dz < image[0, 1] and (
                    z >= core[0, 0] or core[0, 0] <= z + dz < core[0, 1]
                )
                if y0 >= y1 or x0 >= x1 or not wanted or stop[0]:
                    continue
                size = rows, width = y1 - y0, x1 - x0
                at_left = core[2, 0] - image[2, 0] < max(last, -dx)
                at_right = image[2, 1] - core[2, 1] < max(last, -dx)
                overhang = (count + LANES - 1) // LANES * LANES
                corner, shift = z * plane + y0 * row + x0, dz * plane + dy * row + dx
                for k in range(count):
                    first = sum_columns(
                        columns, guide, corner, guide, corner + shift + k, size=size, patch=patch
                    )
                    bias, cap = splat(window.biases[i, k]), splat(window.caps[i, k])
                    _weigh(weights[k], columns, first, size, patch, bias=bias, cap=cap)
                    # A candidate outside the image gets no weight.
                    begin, end = image[2, 0] - dx - k - x0, image[2, 1] - dx - k - x0
                    if at_left:
                        _clear(weights[k], rows, MARGIN + max(begin, 0) - overhang, overhang)
                    if at_right:
                        _clear(weights[k], rows, MARGIN + min(end, width), MARGIN)
                for y in range(rows):
                    p, w = corner + y * row, y * weights.shape[2] + MARGIN
                    if z >= core[0, 0]:
                        forwards = _Run(
                            pixel=p,
                            width=width,
                            shifts=count,
                            value=p + shift,
                            value_stride=1,
                            weight=w,
                            weight_stride=sheet,
                        )
                        _add_run(sums, values, weights, forwards, patch)
                    if z + dz < core[0, 1]:
                        backwards = _Run(
                            pixel=p + shift,
                            width=width + count - 1,
                            shifts=count,
                            value=p,
                            value_stride=-1,
                            weight=w,
                            weight_stride=sheet - 1,
                        )
                        _add_run(sums, values, weights, backwards, patch)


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
