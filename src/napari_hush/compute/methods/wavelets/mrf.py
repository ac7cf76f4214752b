"""Masks of meaningful coefficients as Markov random fields of labels ±1.

The posterior energy is -(sum of x * evidence + sum over pairs of coupling * x * x) / 2 in
bits, so that a label's conditional log odds are its evidence plus its neighbours' votes.

Sites are updated in interleaved classes (even and odd planes, rows and columns). No two
of a class are neighbours, so this equals a serial update, and one sweep moves information
by at most `SWEEP_REACH`. Arrays are (Z, Y, X), with rows of whole vectors. Along an axis with
neighbours, their outermost labels never change.
"""

import numpy as np

from ...arrays.boxes import Triple
from ...arrays.types import Float32s
from ...kernels.jit import helper, kernel
from ...kernels.simd import (
    LANES,
    Vector,
    alternating,
    exp2,
    fma,
    if_less,
    load,
    log2,
    maximum,
    mix,
    splat,
    store,
    uniform,
)
from .neighbours import Neighbours

SWEEP_REACH = (2, 2, 4)
SWEEP_REACH_3D = (2, 4, 8)
CERTAIN = 90.0  # bits of evidence that no neighbourhood outvotes
LEAST_MARGIN = 1e-6  # from either end of the doubtful range; it keeps their ratio finite
_LEAST_ODDS = -60  # bits; a smaller factor would make coefficients subnormal
_HALF_DRAW = 2.0**-25  # half the gap between random numbers, so that none is 0


@kernel
def weigh_evidence(
    evidence: Float32s,
    labels: Float32s,
    measure: Float32s,
    threshold: float,
    alpha: np.float32,
    delta: np.float32,
) -> None:
    """What each coefficient says for itself.

    evidence : gets alpha * log2(xi) of (5.12)
    labels : get 1 where the measure exceeds the threshold, and -1 elsewhere
    measure, threshold : the significance m, and T in the same units
    alpha, delta : the steepness, and half the width of the doubtful range as a share of T
    """
    for i in range(0, measure.size, LANES):
        m = abs(load(measure, i)) * (1 / threshold)
        rise, room = m - (1 - delta), (1 + delta) - m
        bits = log2(maximum(rise, LEAST_MARGIN) / maximum(room, LEAST_MARGIN)) * alpha
        store(evidence, i, if_less(0, rise, if_less(0, room, bits, CERTAIN), -CERTAIN))
        store(labels, i, if_less(1, m, 1, -1))


@helper
def _other_rows(labels: Float32s, at: int, neighbours: Neighbours, total: Vector) -> Vector:
    """`total` plus the votes of the neighbours in other rows."""
    for k in range(len(neighbours.offsets)):
        offset = neighbours.offsets[k]
        pair = load(labels, at - offset) + load(labels, at + offset)
        total = fma(pair, neighbours.weights[k], total)
    return total


@kernel
def sweep(
    labels: Float32s,
    evidence: Float32s,
    neighbours: Neighbours,
    corner: Triple,
    temperature: float,
    key: int,
    row: Float32s,
) -> None:
    """One sweep of Metropolis sampling, or of iterated conditional modes.

    labels : are updated in place
    evidence, neighbours : the two terms of the energy, in bits
    corner : where the arrays start in the image, which decides the classes and random numbers
    temperature : 0 for iterated conditional modes
    key : of this sweep's random numbers
    row : scratch space, a vector longer than a row
    """
    depth, height, width = labels.shape
    border_z, border_y = neighbours.border_z, neighbours.border_y
    for parities in range(4):
        first_z = border_z + (corner[0] + border_z + parities // 2) % 2
        first_y = border_y + (corner[1] + border_y + parities) % 2
        for z in range(first_z, depth - border_z, 2):
            for y in range(first_y, height - border_y, 2):
                start = (z * height + y) * width
                row_key = mix(mix(key, corner[0] + z), corner[1] + y)
                for x in range(0, width, LANES):
                    own = load(evidence, start + x)
                    store(row, x, _other_rows(labels, start + x, neighbours, own))
                for parity in range(2):
                    waits = alternating(corner[2] + parity)
                    # Read ahead of the writes: a load that overlaps a fresh store stalls.
                    beside = load(labels, start - 1) + load(labels, start + 1)
                    for x in range(0, width, LANES):
                        at = start + x
                        odds = fma(beside, neighbours.along_x, load(row, x))
                        label = load(labels, at)
                        beside = load(labels, at + LANES - 1) + load(labels, at + LANES + 1)
                        cost = label * odds  # what a flip adds to the energy
                        if temperature > 0:
                            chance = exp2(-maximum(cost, 0) * (1 / temperature))
                            cost = uniform(row_key, corner[2] + x) + _HALF_DRAW - chance
                        store(labels, at, if_less(maximum(cost, waits), 0, -label, label))


@kernel
def conditional_probability(
    factor: Float32s, labels: Float32s, evidence: Float32s, neighbours: Neighbours
) -> None:
    """The shrinkage factor q of (5.11).

    factor : gets the probability of the label 1 at each site, given its neighbours
    labels, evidence, neighbours : as for `sweep`
    """
    depth, height, width = labels.shape
    border_z, border_y = neighbours.border_z, neighbours.border_y
    for z in range(border_z, depth - border_z):
        start, stop = (z * height + border_y) * width, ((z + 1) * height - border_y) * width
        for at in range(start, stop, LANES):
            odds = _other_rows(labels, at, neighbours, load(evidence, at))
            odds = fma(load(labels, at - 1) + load(labels, at + 1), neighbours.along_x, odds)
            store(factor, at, splat(1) / (exp2(-maximum(odds, _LEAST_ODDS)) + 1))
