"""A map of the level over position and frame, from what the law leaves unexplained.

Each part is a weighted local mean of the logarithms, and is kept only if it stands out from the
uncertainty of the readings.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..level_map import LevelMap, spline_nodes

_NODES = 17  # along an axis
_OWN_NODES = 32  # a series or a stack up to this long has a node for each frame or plane
_WIDTH = 0.5  # of the neighbourhood of a node, in nodes
_FAR = (3.0, 0.004)  # a wider, fainter neighbourhood fills the gaps between crops
_LEAST_SPREAD = 0.1  # of the logarithms; one level costs next to nothing up to it
_LEAST_EVIDENCE = 1.0  # their mean square, in uncertainties
_WIDEST = 5.0  # the largest logarithm of a factor


class Residuals(NamedTuple):
    """What a law leaves unexplained, as flat arrays of cells."""

    logs: Floats  # of the deviation over the law's
    weights: Floats
    known: Floats
    positions: Floats  # [cell, axis]: the frame, plane, row and column, as shares of the extent

    def stands_out(self, part: Floats) -> bool:
        """Whether these logarithms of factors vary enough to matter, and more than by error."""
        squares = float((self.weights * part * part).sum())
        least = max(_LEAST_SPREAD**2 * self.weights.sum(), _LEAST_EVIDENCE * self.known.sum())
        return bool(squares > least)


class FittedMap(NamedTuple):
    """A map, if one stands out, and what it says of the cells that it was fitted to."""

    level_map: LevelMap | None
    logs: Floats  # of its factor in each cell


def _closeness(shares: Floats, nodes: int, width: float) -> Floats:
    """[cell, node]"""
    steps = (shares[:, None] * (nodes - 1) - np.arange(nodes)) / width
    return np.asarray(np.exp(-0.5 * np.minimum(steps * steps, 100)))


def _part(
    cells: Residuals, logs: Floats, nodes: dict[int, int], width: float
) -> tuple[Floats, Floats]:
    """The local means at a grid of `nodes` along two axes, and in the cells."""
    from scipy import ndimage

    rows, columns = nodes.values()
    where = [cells.positions[:, axis] * (count - 1) for axis, count in nodes.items()]
    # Cells are first gathered at their nearest half node.
    down, across = (np.rint(2 * each).astype(int) for each in where)
    halves = down * (2 * columns - 1) + across
    sums = np.stack(
        [
            np.bincount(halves, each, (2 * rows - 1) * (2 * columns - 1))
            for each in (cells.weights * logs, cells.weights)
        ]
    ).reshape(2, 2 * rows - 1, -1)

    def gathered(reach: float) -> Floats:
        down, across = (_closeness(np.linspace(0, 1, 2 * n - 1), n, reach) for n in (rows, columns))
        return np.asarray(np.einsum("syb,ya->sab", np.einsum("syx,xb->syb", sums, across), down))

    total, weight = gathered(width) + _FAR[1] * gathered(_FAR[0] * width)
    grid = total / weight
    in_cells = ndimage.map_coordinates(grid, where, order=1, mode="nearest")
    middle = np.average(in_cells, weights=cells.weights)
    return (grid - middle).clip(-_WIDEST, _WIDEST), (in_cells - middle).clip(-_WIDEST, _WIDEST)


def fit_map(cells: Residuals, extent: tuple[int, ...]) -> FittedMap:
    """Fit the factors over the frames, along Z and across the plane, each to what is left."""
    frames, depth = (n if n <= _OWN_NODES else _NODES for n in extent[:2])
    rows, columns = (min(_NODES, n // 8 + 1) for n in extent[2:])
    own = [0.3 if n <= _OWN_NODES else _WIDTH for n in extent[:2]]
    grids = {
        "frames": ({0: frames, 1: 1}, own[0]),
        "depth": ({1: depth, 0: 1}, own[1]),
        "plane": ({2: rows, 3: columns}, _WIDTH),
    }
    total = np.zeros(len(cells.logs))
    parts = {}
    for name, (nodes, width) in grids.items():
        grid, in_cells = _part(cells, cells.logs - total, nodes, width)
        if cells.stands_out(in_cells):
            factors = spline_nodes(np.exp(grid)) if name == "plane" else np.exp(grid[:, 0])
            parts[name] = factors.round(3).tolist()
            total = total + in_cells
    return FittedMap(LevelMap(extent, **parts) if parts else None, total)
