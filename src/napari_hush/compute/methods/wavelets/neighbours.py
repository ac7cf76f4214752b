"""Which coefficients of a band are neighbours, and how strongly they are coupled."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Integers, Offsets, Spacing, Triple
from ...kernels.atrous import Direction

# Whether a level filters along Z, Y and X.
ActiveAxes = tuple[bool, ...]
# The weight of the neighbour at each (dz, dy, dx).
Couplings = dict[Triple, float]

_ALONG_EDGE = 2.0  # a neighbour along an edge counts double, so that thin edges stay connected


class Neighbours(NamedTuple):
    """Couplings for kernels. Of two opposite neighbours, one is listed."""

    offsets: Offsets  # to those in other rows
    weights: Float32s  # of those
    along_x: np.float32  # the weight of the two in a site's own row
    # How many planes and rows at each end of the array lack a neighbour.
    border_z: int
    border_y: int


class Votes(NamedTuple):
    """Couplings for the kernels of masks, by the axes along which a neighbour is one site away."""

    x: np.float32
    y: np.float32
    z: np.float32
    yx: np.float32
    zx: np.float32
    zy: np.float32
    # As in `Neighbours`.
    border_z: int
    border_y: int


def _runs_along(moves: Integers, direction: Direction) -> bool:
    """Whether a neighbour lies along the edges that a band responds to."""
    crossed = int(np.dot(moves, direction))
    return crossed == (0 if sum(direction) == 1 else 2)


def couplings(
    active: ActiveAxes,
    spacing: Spacing,
    *,
    order: int,
    by_distance: bool,
    direction: Direction | None,
) -> Couplings:
    """The weight of each neighbour. They sum to 4 or 8, the count in a plane, also in 3-D.

    A neighbour is one site away along at most `order` axes. With `by_distance` diagonal ones
    count less, and with a band's `direction` those along its edges count more.
    """
    weights = {}
    for shift in itertools.product(*[(-1, 0, 1) if used else (0,) for used in active]):
        moves = np.abs(shift)
        if 0 < moves.sum() <= order:
            lengths = np.multiply(moves, spacing)
            weight = 1 / (math.hypot(*lengths) if by_distance else max(lengths))
            if direction is not None and _runs_along(moves, direction):
                weight *= _ALONG_EDGE
            weights[shift] = weight
    return {shift: 4 * order * w / sum(weights.values()) for shift, w in weights.items()}


def neighbour_table(weights: Couplings, shape: Triple, factor: float) -> Neighbours:
    """Lay out `weights` times `factor` as flat offsets in an array of `shape`."""
    others = [shift for shift in weights if shift[:2] > (0, 0)]
    return Neighbours(
        offsets=np.array([(z * shape[1] + y) * shape[2] + x for z, y, x in others], np.int64),
        weights=np.array([weights[shift] * factor for shift in others], np.float32),
        along_x=np.float32(weights.get((0, 0, 1), 0) * factor),
        border_z=int(any(shift[0] for shift in others)),
        border_y=int(any(shift[1] for shift in others)),
    )


def vote_table(weights: Couplings, factor: float) -> Votes:
    """Sort `weights` times `factor` by axes. They do not change if an axis is reversed."""
    shifts = (0, 0, 1), (0, 1, 0), (1, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)
    x, y, z, yx, zx, zy = (np.float32(weights.get(shift, 0) * factor) for shift in shifts)
    border_z, border_y = (int(any(shift[axis] for shift in weights)) for axis in range(2))
    return Votes(x, y, z, yx, zx, zy, border_z, border_y)
