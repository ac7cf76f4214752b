"""Masks of meaningful coefficients as Markov random fields of labels ±1.

The posterior energy is -(sum of x * evidence + sum over pairs of coupling * x * x) / 2 in
bits, so that a label's conditional log odds are its evidence plus its neighbours' votes.

Sites are updated in interleaved classes (even and odd planes, rows and columns). No two
of a class are neighbours, so this equals a serial update, and one sweep moves information
by at most `SWEEP_REACH`. Arrays are (Z, Y, X), with rows of whole vectors. Along Z and Y, if
they have neighbours, the outermost labels never change. Beyond a row's ends the labels are -1.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Integers, Triple
from ...kernels.jit import helper, kernel
from ...kernels.simd import LANES, Vector, alternating, fma, if_less, load, maximum, splat, store
from ...kernels.simd.bits import mix, uniform
from ...kernels.simd.functions import exp2, log2
from ...kernels.simd.stencils import beside
from .neighbours import Votes

SWEEP_REACH = (2, 2, 4)
SWEEP_REACH_3D = (2, 4, 8)
CERTAIN = 90.0  # bits of evidence that no neighbourhood outvotes
LEAST_MARGIN = 1e-6  # from either end of the transition; it keeps their ratio finite
_LEAST_ODDS = -60  # bits; a smaller factor would make coefficients subnormal
_HALF_DRAW = 2.0**-25  # half the gap between random numbers, so that none is 0


class Likelihood(NamedTuple):
    """How a coefficient's significance becomes evidence for its label: equation (5.12)."""

    threshold: float  # T, in the units of the significance m
    alpha: np.float32  # the steepness
    delta: np.float32  # half the width of the transition, as a share of T


class MaskField(NamedTuple):
    """A band's labels and evidence. The arrays may be rings of the latest planes or rows."""

    labels: Float32s
    evidence: Float32s  # in bits
    wrap_z: int  # a plane's index in them is its own & this; -1 if they hold all
    wrap_y: int
    odds: Float32s  # scratch space for one row


class Sweeps(NamedTuple):
    """The schedule of the search for a mask."""

    temperatures: Float32s  # 0 for iterated conditional modes
    keys: Integers  # of each one's random numbers
    corner: Triple  # where the band starts in the image, which decides classes and random numbers


@helper
def _row(mask: MaskField, z: int, y: int) -> int:
    height, width = mask.labels.shape[1:]
    start: int = ((z & mask.wrap_z) * height + (y & mask.wrap_y)) * width
    return start


@helper
def _weigh_row(mask: MaskField, at: int, measure: Float32s, first: int, rule: Likelihood) -> None:
    low = splat(1 - rule.delta)
    high = splat(1 + rule.delta)
    for x in range(0, measure.shape[2], LANES):
        m = abs(load(measure, first + x)) * (1 / rule.threshold)
        rise = m - low
        room = high - m
        bits = log2(maximum(rise, LEAST_MARGIN) / maximum(room, LEAST_MARGIN)) * rule.alpha
        store(mask.evidence, at + x, if_less(0, rise, if_less(0, room, bits, CERTAIN), -CERTAIN))
        store(mask.labels, at + x, if_less(1, m, 1, -1))


@helper
def _column(
    labels: Float32s, x: int, rows: tuple[int, int, int], planes: tuple[int, int], votes: Votes
) -> tuple[Vector, Vector]:
    """The other rows' votes for the sites in their own column, and for those beside it.

    `rows` are the starts of a row and the two around it; `planes` lead from those along Z.
    """
    above = rows[0] + x
    own = rows[1] + x
    below = rows[2] + x
    along_y = load(labels, above) + load(labels, below)
    if not votes.border_z:
        return along_y * votes.y, along_y * votes.yx
    along_z = load(labels, own + planes[0]) + load(labels, own + planes[1])
    corners = (load(labels, above + planes[0]) + load(labels, below + planes[0])) + (
        load(labels, above + planes[1]) + load(labels, below + planes[1])
    )
    straight = fma(corners, votes.zy, fma(along_z, votes.z, along_y * votes.y))
    return straight, fma(along_z, votes.zx, along_y * votes.yx)


@helper
def _other_rows(mask: MaskField, z: int, y: int, votes: Votes) -> int:
    """Put a row's evidence plus the other rows' votes into `mask.odds`; gives the row's start."""
    labels = mask.labels
    at = _row(mask, z, y)
    width = mask.labels.shape[2]
    rows = _row(mask, z, y - votes.border_y), at, _row(mask, z, y + votes.border_y)
    planes = _row(mask, z - 1, y) - at, _row(mask, z + 1, y) - at
    before = outside = splat(-2 * (votes.yx + votes.zx))
    straight, slanted = _column(labels, 0, rows, planes, votes)
    for x in range(0, width, LANES):
        odds = straight + load(mask.evidence, at + x)
        after = outside
        if x + LANES < width:
            straight, after = _column(labels, x + LANES, rows, planes, votes)
        store(mask.odds, x, odds + beside(before, slanted, after))
        before, slanted = slanted, after
    start: int = at
    return start


@helper
def _update_row(mask: MaskField, z: int, y: int, votes: Votes, sweeps: Sweeps, sweep: int) -> None:
    labels = mask.labels
    width = mask.labels.shape[2]
    at = _other_rows(mask, z, y, votes)
    corner = sweeps.corner
    temperature = sweeps.temperatures[sweep]
    key = mix(mix(sweeps.keys[sweep], corner[0] + z), corner[1] + y)
    for parity in range(2):
        waits = alternating(corner[2] + parity)
        before = splat(-1)
        label = load(labels, at)
        for x in range(0, width, LANES):
            after = load(labels, at + x + LANES) if x + LANES < width else splat(-1)
            # What a flip adds to the energy.
            cost = label * fma(beside(before, label, after), votes.x, load(mask.odds, x))
            if temperature > 0:
                chance = exp2(-maximum(cost, 0) * (1 / temperature))
                cost = uniform(key, corner[2] + x) + _HALF_DRAW - chance
            store(labels, at + x, if_less(maximum(cost, waits), 0, -label, label))
            before, label = label, after


@helper
def _shrink_row(
    estimate: Float32s, w: Float32s, mask: MaskField, z: int, y: int, votes: Votes
) -> None:
    """Scale by q of (5.11): the probability of the label 1, given the neighbours."""
    labels = mask.labels
    width = w.shape[2]
    at = _other_rows(mask, z, y, votes)
    first = (z * w.shape[1] + y) * width
    before = splat(-1)
    label = load(labels, at)
    for x in range(0, width, LANES):
        after = load(labels, at + x + LANES) if x + LANES < width else splat(-1)
        odds = fma(beside(before, label, after), votes.x, load(mask.odds, x))
        store(estimate, first + x, load(w, first + x) / (exp2(-maximum(odds, _LEAST_ODDS)) + 1))
        before, label = label, after


@kernel
def weigh_evidence(mask: MaskField, measure: Float32s, likelihood: Likelihood) -> None:
    """Find what each coefficient says for itself, by its `measure` m and the `likelihood`.

    mask : gets alpha * log2(xi) of (5.12), and the label 1 where m exceeds the threshold
    """
    for at in range(0, measure.size, measure.shape[2]):
        _weigh_row(mask, at, measure, at, likelihood)


@kernel
def sweep(mask: MaskField, votes: Votes, sweeps: Sweeps, number: int) -> None:
    """Update the whole `mask` with one of the `sweeps`, by its `number`. `votes` are in bits."""
    depth, height, _ = mask.labels.shape
    border_z = votes.border_z
    border_y = votes.border_y
    corner = sweeps.corner
    for parities in range(4):
        first_z = border_z + (corner[0] + border_z + parities // 2) % 2
        first_y = border_y + (corner[1] + border_y + parities) % 2
        for z in range(first_z, depth - border_z, 2):
            for y in range(first_y, height - border_y, 2):
                _update_row(mask, z, y, votes, sweeps, number)


def layers_in_use(sweeps: int) -> int:
    """How many consecutive planes or rows of its mask `shrink` needs at a time."""
    return 2 * sweeps + 3


@helper
def _weigh_layer(
    mask: MaskField, plane: int, layer: int, measure: Float32s, likelihood: Likelihood, thick: bool
) -> None:
    """`_weigh_row` for all of the plane `layer` if `thick`, or else for that row of `plane`."""
    _, height, width = measure.shape
    z = layer if thick else plane
    for y in range(height) if thick else range(layer, layer + 1):
        _weigh_row(mask, _row(mask, z, y), measure, (z * height + y) * width, likelihood)


@helper
def _update_layer(
    mask: MaskField, plane: int, layer: int, height: int, votes: Votes, sweeps: Sweeps, sweep: int
) -> None:
    """`_update_row` for a layer. In a plane, each even row goes before the odd one above it."""
    thick = votes.border_z > 0
    z = layer if thick else plane
    first_even = sweeps.corner[1] % 2
    for turn in range(height + 2 if thick else 1):
        y = first_even + turn - 2 * (turn % 2) if thick else layer
        if votes.border_y <= y < height - votes.border_y:
            _update_row(mask, z, y, votes, sweeps, sweep)


@helper
def _shrink_layer(
    estimate: Float32s, w: Float32s, mask: MaskField, plane: int, layer: int, votes: Votes
) -> None:
    """`_shrink_row` for a layer."""
    thick = votes.border_z > 0
    z = layer if thick else plane
    inner_rows = range(votes.border_y, w.shape[1] - votes.border_y)
    for y in inner_rows if thick else range(layer, layer + 1):
        _shrink_row(estimate, w, mask, z, y, votes)


@kernel
def shrink(
    estimate: Float32s,
    w: Float32s,
    measure: Float32s,
    mask: MaskField,
    likelihood: Likelihood,
    votes: Votes,
    sweeps: Sweeps,
) -> None:
    """Do `weigh_evidence`, each `sweep` and the shrinkage in one pass through the band.

    Each step trails the one before it by two layers, which are planes if `votes` couple those
    and rows otherwise. So it finds them in the cache, with the same labels as after a whole pass.

    estimate : gets the shrunken `w`, and may be that; the outermost layers are left out
    measure, mask, likelihood, sweeps : as for those kernels
    """
    depth, height, _ = w.shape
    count = len(sweeps.keys)
    thick = votes.border_z > 0
    layers = depth if thick else height
    border = votes.border_z if thick else votes.border_y
    origin = sweeps.corner[0 if thick else 1]
    for plane in range(1 if thick else depth):
        for front in range(layers + 2 * count + 1):
            if front < layers:
                _weigh_layer(mask, plane, front, measure, likelihood, thick)
            if (origin + front) % 2:
                # For each sweep an even layer, and then the odd one before it.
                for lag in range(2 * count):
                    layer = front - 1 - lag
                    if border <= layer < layers - border:
                        _update_layer(mask, plane, layer, height, votes, sweeps, lag // 2)
            settled = front - 1 - 2 * count
            if border <= settled < layers - border:
                _shrink_layer(estimate, w, mask, plane, settled, votes)
