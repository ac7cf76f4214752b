"""Non-local means, one shift at a time, on padded (samples, Z, Y, X) arrays."""

from typing import Any

from ...kernels.jit import helper, kernel
from ...kernels.patches import sum_columns
from ...kernels.simd import (
    LANES,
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

# Rows handled together, so that all shifts find them in the cache.
BAND = 32
# The most shifts along X whose terms are added at once, and the zeros beside their weights.
RUN = 11
MARGIN = 16 + 2 * LANES


@helper
def _weigh(
    weights: Any, columns: Any, guide: Any, pair: Any, size: Any, patch: Any, log: Any
) -> None:
    """2**min(log[0] + distance, log[1]) for one shift; the taps make the distance negative."""
    first = sum_columns(columns, guide, pair[0], guide, pair[1], size, patch)
    bias, cap = splat(log[0]), splat(log[1])
    for y in range(size[0]):
        at = first + y * columns.shape[1]
        power = minimum(filter_at(columns, at, patch[2], bias), cap)
        for x in range(0, size[1], LANES):
            # One vector ahead: two short chains of instructions overlap, one long one stalls.
            ahead = minimum(filter_at(columns, at + x + LANES, patch[2], bias), cap)
            store(weights, y * weights.shape[1] + MARGIN + x, exp2(power))
            power = ahead


@helper
def _add_row(
    sums: Any, values: Any, weights: Any, at: Any, steps: Any, size: Any, patch: Any
) -> None:
    """Add a run of candidates to each pixel of a row; the sums stay in registers meanwhile."""
    pixel, first_value, first_weight = at
    value_step, weight_step = steps
    width, count = size
    volume = values.size // len(values)
    for x in range(0, width, 2 * LANES):
        for s in range(len(patch[0][0])):
            total = weighted = next_total = next_weighted = splat(0)
            w, v = first_weight + x, first_value + s * volume + x
            for _ in range(count):
                weight, next_weight = load(weights, w), load(weights, w + LANES)
                total += weight
                next_total += next_weight
                weighted = fma(weight, load(values, v), weighted)
                next_weighted = fma(next_weight, load(values, v + LANES), next_weighted)
                w += weight_step
                v += value_step
            if s == 0:
                _add_two(sums, pixel + x, total, next_total)
            _add_two(sums, pixel + (s + 1) * volume + x, weighted, next_weighted)


@helper
def _add_two(sums: Any, at: int, first: Any, second: Any) -> None:
    store(sums, at, load(sums, at) + first)
    store(sums, at + LANES, load(sums, at + LANES) + second)


@helper
def _clear(weights: Any, rows: int, first: int, count: int) -> None:
    """Zero `count` columns, rounded up to whole vectors."""
    for x in range(first, first + count, LANES):
        for y in range(rows):
            store(weights, y * weights.shape[1] + x, splat(0))


@kernel
def average_within(
    guide: Any,
    values: Any,
    sums: Any,
    runs: Any,
    logs: Any,
    patch: Any,
    region: Any,
    scratch: Any,
    stop: Any,
) -> None:
    """Add every candidate from the image itself to `sums`: weights, then weighted samples.

    `runs` has rows (dz, dy, first dx, count) that cover half of the window; each weight
    serves both of its pixels. `region` is (core, image, phase): two boxes as (3, 2) arrays
    and the row at which a band starts. Bands are tied to the image, not the tile, so that
    every pixel adds its terms in an order that does not depend on the tiling.
    """
    core, image, phase = region
    columns, weights = scratch
    row = guide.shape[3]
    plane = guide.shape[2] * row
    sheet = weights.shape[1] * weights.shape[2]
    for z in range(image[0, 0], core[0, 1]):
        for band in range(phase, image[1, 1], BAND):
            for i in range(len(runs)):
                dz, dy, dx, count = runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3]
                last = dx + count - 1
                y0 = max(core[1, 0] - max(dy, 0), image[1, 0] - min(dy, 0), band)
                y1 = min(core[1, 1] - min(dy, 0), image[1, 1] - max(dy, 0), band + BAND)
                x0 = max(core[2, 0] - max(last, 0), image[2, 0] - min(last, 0))
                x1 = min(core[2, 1] - min(dx, 0), image[2, 1] - max(dx, 0))
                wanted = z + dz < image[0, 1] and (
                    z >= core[0, 0] or core[0, 0] <= z + dz < core[0, 1]
                )
                if y0 >= y1 or x0 >= x1 or not wanted or stop[0]:
                    continue
                rows, width = y1 - y0, x1 - x0
                at_left = core[2, 0] - image[2, 0] < max(last, -dx)
                at_right = image[2, 1] - core[2, 1] < max(last, -dx)
                rim = (count + LANES - 1) // LANES * LANES
                corner, shift = z * plane + y0 * row + x0, dz * plane + dy * row + dx
                for k in range(count):
                    pair = (corner, corner + shift + k)
                    _weigh(weights[k], columns, guide, pair, (rows, width), patch, logs[i, k])
                    # A candidate outside the image gets no weight.
                    begin, end = image[2, 0] - dx - k - x0, image[2, 1] - dx - k - x0
                    if at_left:
                        _clear(weights[k], rows, MARGIN + max(begin, 0) - rim, rim)
                    if at_right:
                        _clear(weights[k], rows, MARGIN + min(end, width), MARGIN)
                for y in range(rows):
                    p, w = corner + y * row, y * weights.shape[2] + MARGIN
                    if z >= core[0, 0]:
                        _add_row(
                            sums,
                            values,
                            weights,
                            (p, p + shift, w),
                            (1, sheet),
                            (width, count),
                            patch,
                        )
                    if z + dz < core[0, 1]:
                        size = (width + count - 1, count)
                        _add_row(
                            sums, values, weights, (p + shift, p, w), (-1, sheet - 1), size, patch
                        )


@kernel
def average_examples(
    guide: Any,
    example_guide: Any,
    example: Any,
    sums: Any,
    spans: Any,
    patch: Any,
    columns: Any,
    stop: Any,
) -> None:
    """Add every candidate from another image to `sums`: best log weight, weights, samples.

    `spans` holds, for each axis, rows (first pixel, its candidate, count): a run of pixels
    whose windows all contain the candidate at one same shift. Weights are kept relative to
    the best match so far, because with a small h all of them would underflow.
    """
    z_spans, y_spans, x_spans = spans
    row, example_row = guide.shape[3], example.shape[3]
    volume = guide.shape[1] * guide.shape[2] * row
    example_volume = example.shape[1] * example.shape[2] * example_row
    for i in range(len(z_spans)):
        for z in range(z_spans[i, 2]):
            for j in range(len(y_spans)):
                top = ((z_spans[i, 0] + z) * guide.shape[2] + y_spans[j, 0]) * row
                other = ((z_spans[i, 1] + z) * example.shape[2] + y_spans[j, 1]) * example_row
                for k in range(0 if stop[0] else len(x_spans)):
                    corner, match = top + x_spans[k, 0], other + x_spans[k, 1]
                    rows, width = y_spans[j, 2], x_spans[k, 2]
                    size = (rows, width)
                    first = sum_columns(columns, guide, corner, example_guide, match, size, patch)
                    for y in range(rows):
                        for x in range(0, width, LANES):
                            at = first + y * columns.shape[1] + x
                            p, q = corner + y * row + x, match + y * example_row + x
                            log = filter_at(columns, at, patch[2], splat(0))
                            best = load(sums, p)
                            log = if_less(lane_numbers(), width - x, log, best - 1e38)
                            ratio = exp2(-abs(log - best))
                            kept, weight = (
                                if_less(best, log, ratio, 1),
                                if_less(best, log, 1, ratio),
                            )
                            store(sums, p, if_less(best, log, log, best))
                            store(sums, p + volume, fma(load(sums, p + volume), kept, weight))
                            for s in range(len(patch[0][0])):
                                target = p + (s + 2) * volume
                                term = weight * load(example, q + s * example_volume)
                                store(sums, target, fma(load(sums, target), kept, term))
