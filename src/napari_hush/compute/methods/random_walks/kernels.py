"""The particle filter.

A particle has a position: the number of a shift in a window around its pixel. For a subtile,
the patch distance at every position is computed first and shared by all particles and pixels.
A step is then a few table look-ups, and the weights are updated a vector at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Float32s, Integers, Offsets
from ...kernels import simd
from ...kernels.jit import helper, kernel
from ...kernels.patches import PatchTaps, sum_columns
from ...kernels.simd import LANES, LINE_FLOATS, fma, if_less, load, maximum, minimum, splat, store
from ...kernels.simd.bits import mix, uniform
from ...kernels.simd.functions import exp2
from ...kernels.simd.stencils import filter_at

SUBTILE = (16, 64)  # the most rows and columns that share a table
OUTSIDE = 255  # the class of pixels beyond the image
# The rows of the particles' state. These belong to the latest step:
WEIGHT = 0
DRAW = 1
LOG_SIMILARITY = 2
MEAN = 3
VALUE = 4  # and one more row for each further colour
# These belong to the whole walk, and are inherited in resampling:
INTRA = 7  # the sum of the squared differences from the origin's mean
SIMILARITY = 8
SUMS = 9  # and one more row for each further colour
# The rows of each step in a trace.
POSITION = 0
PARENT = 1

LEAST_LOG = -30  # of a similarity or a likelihood, so that some particle always keeps a weight
_LEAST_WEIGHT = 1e-15  # or its square would be subnormal
_BELOW_END = 0.001  # keeps a draw that is rounded up inside its table


class Subtile(NamedTuple):
    """Where the pixels lie that share a table of patch distances."""

    corner: int  # the flat index of its first pixel
    row_stride: int  # of the padded image
    # A pixel's random numbers follow from these, and so not from the tiling.
    plane_key: int
    top: int  # in the whole image
    left: int


class Pixels(NamedTuple):
    """Flat, padded images of one shape."""

    classes: NDArray[np.uint8]  # which density a step from here is drawn from
    means: Float32s  # of the first colour: local, or its pixels for the published weights
    values: tuple[Float32s, ...]  # for each colour


class Moves(NamedTuple):
    """The tables from which a step is drawn."""

    draws: NDArray[np.uint16]  # (class, entry): each move as often as it is probable
    destinations: NDArray[np.uint32]  # (position, move): the next position
    offsets: Offsets  # from a pixel to each position


class Rules(NamedTuple):
    """How long a walk is, and how it is weighed."""

    steps: int
    origin: int  # the position of the pixel itself
    own_weight: float  # of the origin in each walk's value
    per_intra: float  # bits of likelihood that a unit of variance along the walk costs
    fewest: float  # effective particles, below which they are resampled
    published: bool  # weigh a walk's pixels by their distance, not by their similarity


class Particles(NamedTuple):
    """The walks of one pixel."""

    state: Float32s  # (row, particle), filled up to whole vectors
    positions: NDArray[np.uint32]
    parents: NDArray[np.uint32]  # in the last resampling
    spare: Float32s  # one row of scratch space


@kernel
def tabulate(
    table: Float32s,
    guide: Float32s,
    corner: int,
    size: tuple[int, int],
    offsets: Offsets,
    biases: Float32s,
    patch: PatchTaps,
    least: float,
    columns: Float32s,
) -> None:
    """The base-2 logarithm of the similarity of each pixel of a subtile to each position.

    table : (position, pixel); gets the result, in rows as long as SUBTILE's
    guide : the padded (colours, Z, Y, X) image whose patches are compared
    corner, size : the subtile's flat index in it, and its height and width
    offsets, biases : for each position, where it lies, and what is added to the logarithm
    patch : turns squared differences into that logarithm
    least : the logarithm stops here
    columns : scratch space for `sum_columns`
    """
    rows, width = size
    for i in range(len(offsets)):
        other = corner + offsets[i]
        first = sum_columns(columns, guide, corner, guide, other, size=size, patch=patch)
        bias = splat(biases[i])
        for y in range(rows):
            for x in range(0, width, LANES):
                log = filter_at(columns, first + y * columns.shape[1] + x, patch.x, bias)
                at = i * table.shape[1] + y * SUBTILE[1] + x
                store(table, at, maximum(minimum(log, 0), least))


@helper
def _step(
    particles: Particles, pixel: int, entry: int, table: Float32s, image: Pixels, moves: Moves
) -> None:
    """Move each particle by the density of the pixel it stands on, and look up what it finds.

    `pixel` is the origin's index in the image, and `entry` its index in the table.
    """
    state = particles.state
    positions = particles.positions
    offsets = moves.offsets
    for m in range(len(positions)):
        # Indices are unsigned, which spares the test for one from the end.
        position = positions[m]
        draw = np.uint32(np.int32(state[DRAW, m]))
        here = np.uint64(pixel + offsets[position])
        target = moves.destinations[position, moves.draws[image.classes[here], draw]]
        there = np.uint64(pixel + offsets[target])
        if image.classes[there] != OUTSIDE:
            position = target
            here = there
        positions[m] = position
        state[LOG_SIMILARITY, m] = table[position, np.uint64(entry)]
        state[MEAN, m] = image.means[here]
        for c in range(len(image.values)):
            state[VALUE + c, m] = image.values[c][here]


@helper
def _reweigh(
    state: Float32s, colours: int, own_mean: float, per_intra: float, scale: float
) -> tuple[float, float]:
    """Multiply each weight by the likelihood (3); gives their sum and their sum of squares."""
    row = state.shape[1]
    total = squares = splat(0)
    for m in range(0, row, LANES):
        log = load(state, LOG_SIMILARITY * row + m)
        gap = load(state, MEAN * row + m) - own_mean
        intra = fma(gap, gap, load(state, INTRA * row + m))
        store(state, INTRA * row + m, intra)
        similarity = exp2(log)
        store(state, SIMILARITY * row + m, load(state, SIMILARITY * row + m) + similarity)
        for c in range(colours):
            at = (SUMS + c) * row + m
            store(state, at, fma(similarity, load(state, (VALUE + c) * row + m), load(state, at)))
        likelihood = exp2(maximum(fma(intra, -per_intra, log), LEAST_LOG))
        weight = load(state, WEIGHT * row + m) * scale * likelihood
        weight = if_less(weight, _LEAST_WEIGHT, 0, weight)
        store(state, WEIGHT * row + m, weight)
        total += weight
        squares = fma(weight, weight, squares)
    return simd.lane_sum(total), simd.lane_sum(squares)


@helper
def _reweigh_as_published(
    particles: Particles, colours: int, own_value: float, per_intra: float, scale: float
) -> tuple[float, float]:
    """Like `_reweigh`. Nothing is discounted, so all likelihoods could underflow together.

    They are taken relative to the best, which the normalisation cancels.
    """
    state = particles.state
    logs = particles.spare
    count = len(particles.positions)
    best = -np.inf
    for m in range(count):
        distance = -state[LOG_SIMILARITY, m]  # D_sim, up to a factor
        state[SIMILARITY, m] += distance
        for c in range(colours):
            state[SUMS + c, m] += distance * state[VALUE + c, m]
        state[INTRA, m] += (state[MEAN, m] - own_value) ** 2
        logs[m] = -distance - per_intra * state[INTRA, m]
        if state[WEIGHT, m] > 0:
            best = max(best, logs[m])
    total = squares = 0.0
    for m in range(count):
        weight = state[WEIGHT, m] * scale * np.exp2(np.float32(min(logs[m] - best, 0)))
        state[WEIGHT, m] = weight if weight >= _LEAST_WEIGHT**2 else 0
        total += weight
        squares += weight * weight
    return total, squares


@helper
def _resample(particles: Particles, total: float, offset: float) -> None:
    """Systematic resampling: particle m takes over from where (m + offset) / N falls."""
    state, positions, parents, spare = particles
    count = len(positions)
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
        spare[m] = positions[parents[m]]
    for m in range(count):
        positions[m] = int(spare[m])
        state[WEIGHT, m] = 1
    for row in range(INTRA, len(state)):
        for m in range(count):
            spare[m] = state[row, parents[m]]
        for m in range(count):
            state[row, m] = spare[m]


@kernel
def walk(
    result: Float32s,
    subtile: Subtile,
    table: Float32s,
    image: Pixels,
    moves: Moves,
    rules: Rules,
    particles: Particles,
    trace: Integers,
) -> None:
    """Filter each pixel of a subtile.

    result : (colours, Y, X)
    subtile, table : where that lies, and what `tabulate` made for it
    image, moves, rules : what the walks find, where they can go, and how they are weighed
    particles : scratch space, which is left as the last pixel's walks ended
    trace : (step, POSITION or PARENT, particle) of the last pixel; empty if it is not wanted
    """
    # The short loops stay in this function: as helpers, they make it 8% slower.
    state = particles.state
    positions = particles.positions
    values = image.values
    count = len(positions)
    row = state.shape[1]
    for y in range(result.shape[1]):
        for x in range(result.shape[2]):
            pixel = subtile.corner + y * subtile.row_stride + x
            key = mix(mix(subtile.plane_key, subtile.top + y), subtile.left + x)
            entry = y * SUBTILE[1] + x
            # A volume's table strains the cache, so each pixel fetches a share of the next lines.
            for position in range(x % LINE_FLOATS, len(table), LINE_FLOATS):
                simd.prefetch(table, position * table.shape[1] + entry + LINE_FLOATS)

            # All particles start on the pixel. Those that only fill a vector weigh nothing.
            positions[:] = rules.origin
            for m in range(0, row, LANES):
                store(state, WEIGHT * row + m, if_less(simd.lane_numbers(), count - m, 1, 0))
                store(state, INTRA * row + m, splat(0))
                store(state, SIMILARITY * row + m, splat(rules.own_weight))
                for c in range(len(values)):
                    store(state, (SUMS + c) * row + m, splat(rules.own_weight * values[c][pixel]))
            total = float(count)

            # Each step draws a move, takes it, reweighs, and resamples if few weights are left.
            for step in range(rules.steps):
                for m in range(0, row, LANES):
                    draw = uniform(key, step * count + m) * (moves.draws.shape[1] - _BELOW_END)
                    store(state, DRAW * row + m, draw)
                _step(particles, pixel, entry, table, image=image, moves=moves)
                own = image.means[pixel]
                per_intra = rules.per_intra / (step + 1)
                if rules.published:
                    total, squares = _reweigh_as_published(
                        particles, len(values), own, per_intra, 1 / total
                    )
                else:
                    total, squares = _reweigh(state, len(values), own, per_intra, 1 / total)
                for m in range(count if len(trace) else 0):
                    trace[step, POSITION, m] = positions[m]
                    trace[step, PARENT, m] = m
                if total * total < rules.fewest * squares and step < rules.steps - 1:
                    _resample(particles, total, (mix(key, step) + 0.5) / 2**32)
                    total = float(count)
                    for m in range(count if len(trace) else 0):
                        trace[step, PARENT, m] = particles.parents[m]

            # The estimate is the weighted mean of the walks' values.
            for c in range(len(values)):
                estimate = splat(0)
                for m in range(0, row, LANES):
                    value = load(state, (SUMS + c) * row + m) / load(state, SIMILARITY * row + m)
                    estimate = fma(load(state, WEIGHT * row + m), value, estimate)
                result[c, y, x] = simd.lane_sum(estimate) / total
