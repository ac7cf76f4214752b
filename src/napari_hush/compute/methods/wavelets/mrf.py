"""Masks of meaningful coefficients as Markov random fields of labels ±1.

The posterior energy is -(sum of x * evidence + sum over pairs of coupling * x * x) / 2 in
bits, so that a label's conditional log odds are its evidence plus its neighbours' votes.

Sites are updated in interleaved classes (even and odd planes, rows and columns). No two
of a class are neighbours, so this equals a serial update, and one sweep moves information
by at most `SWEEP_REACH`. Arrays are (Z, Y, X). Along an axis with neighbours, their outermost
labels never change.
"""

import itertools
import math
from typing import Any

import numpy as np

from ...arrays.types import Floats
from ...kernels.frame import Direction
from ...kernels.jit import helper, kernel
from ...kernels.simd import (
    LANES,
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

SWEEP_REACH = (2, 2, 4)
SWEEP_REACH_3D = (2, 4, 8)
CERTAIN = 90.0  # bits of evidence that no neighbourhood outvotes
_FAVOUR = 2.0


def _runs_along(moves: Any, direction: Direction) -> bool:
    """Whether a neighbour lies along the edges that a band responds to."""
    crossed = int(np.dot(moves, direction))
    return crossed == (0 if sum(direction) == 1 else 2)


def couplings(
    active: tuple[bool, ...],
    steps: tuple[float, ...],
    direction: Direction | None,
    order: int,
    by_distance: bool,
) -> dict[tuple[int, ...], float]:
    """The weight of each neighbour. They sum to 4 or 8, the count in a plane, also in 3-D."""
    weights = {}
    for offset in itertools.product(*[(-1, 0, 1) if used else (0,) for used in active]):
        moves = np.abs(offset)
        if 0 < moves.sum() <= order:
            weight = 1 / max(np.multiply(moves, steps))
            if by_distance:
                weight = 1 / math.hypot(*np.multiply(moves, steps))
            if direction is not None and _runs_along(moves, direction):
                weight *= _FAVOUR
            weights[offset] = weight
    return {offset: 4 * order * w / sum(weights.values()) for offset, w in weights.items()}


def neighbour_table(
    weights: dict[tuple[int, ...], float], shape: tuple[int, ...], bits: float
) -> Any:
    """Flat offsets and weights of half of the neighbours in other rows, and the weight along X.

    Last come the rims along Z and Y: how many planes and rows lack a neighbour, at each end.
    """
    others = [offset for offset in weights if offset[:2] > (0, 0)]
    flat = [(z * shape[1] + y) * shape[2] + x for z, y, x in others]
    scaled: Floats = np.array([weights[offset] * bits for offset in others], np.float32)
    rims = tuple(int(any(offset[axis] for offset in others)) for axis in (0, 1))
    return np.array(flat, np.int64), scaled, np.float32(weights.get((0, 0, 1), 0) * bits), rims


@kernel
def weigh_evidence(measure: Any, evidence: Any, labels: Any, threshold: float, rule: Any) -> None:
    """alpha * log2(xi) of (5.12), and the initial labels: 1 where the measure exceeds T."""
    alpha, delta = rule
    for i in range(0, measure.size, LANES):
        m = abs(load(measure, i)) * (1 / threshold)
        rise, room = m - (1 - delta), (1 + delta) - m
        bits = log2(maximum(rise, 1e-6) / maximum(room, 1e-6)) * alpha
        store(evidence, i, if_less(0, rise, if_less(0, room, bits, CERTAIN), -CERTAIN))
        store(labels, i, if_less(1, m, 1, -1))


@helper
def _other_rows(labels: Any, at: int, neighbours: Any, total: Any) -> Any:
    offsets, weights = neighbours[:2]
    for k in range(len(offsets)):
        total = fma(
            load(labels, at - offsets[k]) + load(labels, at + offsets[k]), weights[k], total
        )
    return total


@kernel
def sweep(
    labels: Any, evidence: Any, neighbours: Any, corner: Any, temperature: float, key: int, row: Any
) -> None:
    """One sweep of Metropolis sampling, or of ICM at temperature 0. `row` is scratch space."""
    depth, height, width = labels.shape
    rim_z, rim_y = neighbours[3]
    for parities in range(4):
        for z in range(rim_z + (corner[0] + rim_z + parities // 2) % 2, depth - rim_z, 2):
            for y in range(rim_y + (corner[1] + rim_y + parities) % 2, height - rim_y, 2):
                start = (z * height + y) * width
                row_key = mix(mix(key, corner[0] + z), corner[1] + y)
                for x in range(0, width, LANES):
                    store(
                        row,
                        x,
                        _other_rows(labels, start + x, neighbours, load(evidence, start + x)),
                    )
                for parity in range(2):
                    waits = alternating(corner[2] + parity)
                    # Read ahead of the writes: a load that overlaps a fresh store stalls.
                    beside = load(labels, start - 1) + load(labels, start + 1)
                    for x in range(0, width, LANES):
                        at = start + x
                        odds, label = fma(beside, neighbours[2], load(row, x)), load(labels, at)
                        beside = load(labels, at + LANES - 1) + load(labels, at + LANES + 1)
                        cost = label * odds  # what a flip adds to the energy
                        if temperature > 0:
                            chance = exp2(-maximum(cost, 0) * (1 / temperature))
                            cost = uniform(row_key, corner[2] + x) + 2.0**-25 - chance
                        store(labels, at, if_less(maximum(cost, waits), 0, -label, label))


@kernel
def conditional_probability(labels: Any, evidence: Any, neighbours: Any, factor: Any) -> None:
    """The shrinkage factor q of (5.11): each label's probability, given its neighbours."""
    depth, height, width = labels.shape
    rim_z, rim_y = neighbours[3]
    for z in range(rim_z, depth - rim_z):
        for at in range((z * height + rim_y) * width, ((z + 1) * height - rim_y) * width, LANES):
            odds = _other_rows(labels, at, neighbours, load(evidence, at))
            odds = fma(load(labels, at - 1) + load(labels, at + 1), neighbours[2], odds)
            store(factor, at, splat(1) / (exp2(-maximum(odds, -60)) + 1))
