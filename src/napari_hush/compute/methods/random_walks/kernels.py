"""The particle filter.

A particle is a place in a window around its pixel. For a small piece of the image, the
patch distance to every place is computed first and shared by all particles and pixels.
A step is then a few table look-ups, and the weights are updated a vector at a time.
"""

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
    lane_sum,
    load,
    maximum,
    minimum,
    mix,
    splat,
    store,
    uniform,
)

PIECE = (16, 64)
OUTSIDE = 255  # the class of pixels beyond the image
# The rows of the particles' state. The first ones are inherited in resampling; SUMS is
# followed by one more row for each further sample.
WEIGHT, DRAW, LOG_SIMILARITY, MEAN, VALUE, INTRA, SIMILARITY, SUMS = 0, 1, 2, 3, 4, 7, 8, 9


@kernel
def tabulate(
    table: Any, guide: Any, corner: int, size: Any, places: Any, patch: Any, columns: Any
) -> None:
    """log2 of the similarity of each pixel of a piece to each place around it."""
    offsets, biases = places
    for i in range(len(offsets)):
        first = sum_columns(columns, guide, corner, guide, corner + offsets[i], size, patch)
        bias = splat(biases[i])
        for y in range(size[0]):
            for x in range(0, size[1], LANES):
                log = filter_at(columns, first + y * columns.shape[1] + x, patch[2], bias)
                store(table, i * table.shape[1] + y * PIECE[1] + x, maximum(minimum(log, 0), -30))


@helper
def _move(state: Any, at: Any, pixel: int, entry: int, table: Any, image: Any, rules: Any) -> None:
    """Step each particle by the density of the pixel it stands on, and look up what it finds."""
    classes, means, values = image
    draws, onward, offsets = rules
    for m in range(len(at)):
        place = at[m]
        move = draws[classes[pixel + offsets[place]], int(state[DRAW, m])]
        target = onward[place, move]
        if classes[pixel + offsets[target]] != OUTSIDE:
            place = target
        at[m] = place
        here = pixel + offsets[place]
        state[LOG_SIMILARITY, m] = table[place, entry]
        state[MEAN, m] = means[here]
        for s in range(len(values)):
            state[VALUE + s, m] = values[s][here]


@helper
def _reweigh(state: Any, samples: int, own_mean: float, per_intra: float, scale: float) -> Any:
    """Multiply each weight by the likelihood (3); gives their sum and their sum of squares."""
    row = state.shape[1]
    total = squares = splat(0)
    for m in range(0, row, LANES):
        log, gap = load(state, LOG_SIMILARITY * row + m), load(state, MEAN * row + m) - own_mean
        intra = fma(gap, gap, load(state, INTRA * row + m))
        store(state, INTRA * row + m, intra)
        similarity = exp2(log)
        store(state, SIMILARITY * row + m, load(state, SIMILARITY * row + m) + similarity)
        for s in range(samples):
            at = (SUMS + s) * row + m
            store(state, at, fma(similarity, load(state, (VALUE + s) * row + m), load(state, at)))
        weight = load(state, m) * scale * exp2(maximum(fma(intra, -per_intra, log), -30))
        weight = if_less(weight, 1e-15, 0, weight)  # or its square would be subnormal
        store(state, m, weight)
        total += weight
        squares = fma(weight, weight, squares)
    return lane_sum(total), lane_sum(squares)


@helper
def _resample(state: Any, spare: Any, at: Any, parents: Any, total: float, offset: float) -> None:
    """Systematic resampling: particle m takes over from where (m + offset) / N falls."""
    count = len(at)
    parents[:] = 0
    reached = 0.0
    for m in range(count):
        first = int(reached * count / total - offset + 1)  # the first that m may claim
        if first < count:
            parents[first] = m
        reached += state[WEIGHT, m]
    for m in range(1, count):
        parents[m] = max(parents[m], parents[m - 1])
    for m in range(count):
        spare[m] = at[parents[m]]
    for m in range(count):
        at[m], state[WEIGHT, m] = int(spare[m]), 1
    for row in range(INTRA, len(state)):
        for m in range(count):
            spare[m] = state[row, parents[m]]
        for m in range(count):
            state[row, m] = spare[m]


@kernel
def walk(
    result: Any,
    piece: Any,
    table: Any,
    image: Any,
    rules: Any,
    settings: Any,
    scratch: Any,
    trace: Any,
) -> None:
    """Filter each pixel of a piece.

    `piece` is (flat index of its corner, row length, its key, absolute y, absolute x).
    If `trace` has rows, it gets each step's places and parents, for the last pixel.
    """
    corner, stride, plane_key, top, left = piece
    steps, centre, own_weight, per_intra, fewest = settings
    state, spare, at, parents = scratch
    means, values = image[1], image[2]
    count, row = len(at), state.shape[1]
    for y in range(result.shape[1]):
        for x in range(result.shape[2]):
            pixel = corner + y * stride + x
            key = mix(mix(plane_key, top + y), left + x)
            at[:] = centre
            for m in range(0, row, LANES):
                store(state, m, if_less(lane_numbers(), count - m, 1, 0))
                store(state, INTRA * row + m, splat(0))
                store(state, SIMILARITY * row + m, splat(own_weight))
                for s in range(len(values)):
                    store(state, (SUMS + s) * row + m, splat(own_weight * values[s][pixel]))
            total = float(count)
            for t in range(steps):
                for m in range(0, row, LANES):
                    draw = uniform(key, t * count + m) * (rules[0].shape[1] - 0.001)
                    store(state, DRAW * row + m, draw)
                _move(state, at, pixel, y * PIECE[1] + x, table, image, rules)
                total, squares = _reweigh(
                    state, len(values), means[pixel], per_intra / (t + 1), 1 / total
                )
                for m in range(count if len(trace) else 0):
                    trace[t, 0, m], trace[t, 1, m] = at[m], m
                if total * total < fewest * squares and t < steps - 1:
                    _resample(state, spare, at, parents, total, (mix(key, t) + 0.5) / 2**32)
                    total = float(count)
                    for m in range(count if len(trace) else 0):
                        trace[t, 1, m] = parents[m]
            for s in range(len(values)):
                estimate = splat(0)
                for m in range(0, row, LANES):
                    value = load(state, (SUMS + s) * row + m) / load(state, SIMILARITY * row + m)
                    estimate = fma(load(state, m), value, estimate)
                result[s, y, x] = lane_sum(estimate) / total
