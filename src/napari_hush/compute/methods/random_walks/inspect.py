"""The walks that the filter takes at one pixel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Index, Integers, checks
from ...arrays.axes import SPACE
from ..extras import FittedRun
from ..filters import Block, Filter
from .filter import WalkFilter
from .kernels import PARENT, POSITION
from .method import RandomWalks


@dataclass(frozen=True, eq=False)
class Walks:
    """The particles of one pixel after their last step.

    Attributes
    ----------
    paths : array of int, (particles, steps + 1, axes)
        Indices into the image, without S. Resampled walks share their beginnings.
    weights : array
        Of the walks in the pixel's estimate; they sum to 1.
    density : array, (Z, Y, X)
        The learned probability of each step from the pixel, which is at the centre.
    """

    paths: Integers
    weights: Floats
    density: Floats


def walks_at(run: FittedRun, pixel: Sequence[int], method: RandomWalks) -> Walks:
    """Trace the walks from `pixel`, which has an index for each axis but S."""
    layout = run.layout
    letters = run.layout.grey.axes
    if len(pixel) != len(letters):
        raise ValueError(f"pixel has {len(pixel)} indices; give one for each of {letters}.")
    at = {
        a: checks.integer(f"pixel's {a}", i, 0, layout.length(a) - 1)
        for a, i in zip(letters, pixel, strict=True)
    }
    found: list[Walks] = []

    def look(fitted: Filter, index: Index, block: Block) -> None:
        assert isinstance(fitted, WalkFilter)
        found.append(_trace(fitted, block, at, method))

    run.visit(look, tuple(slice(at.get(a, 0), at.get(a, 0) + 1) for a in layout.axes))
    if not found:
        raise ValueError("image has no noise to remove here, so no walks; give noise a value.")
    return found[0]


def _trace(fitted: WalkFilter, block: Block, at: dict[str, int], method: RandomWalks) -> Walks:
    letters = list(at)
    trace = np.empty((method.steps, 2, method.particles), np.int64)
    _, weights, own_class = fitted.run(block, trace)
    paths = np.tile(list(at.values()), (method.particles, method.steps + 1, 1))
    lineage = np.arange(method.particles)
    for step in reversed(range(method.steps)):
        lineage = trace[step, PARENT, lineage]
        shifts = fitted.shifts[trace[step, POSITION, lineage]]
        for letter, offsets in zip(SPACE, shifts.T, strict=True):
            if letter in letters:
                paths[:, step + 1, letters.index(letter)] += offsets
    reach = np.abs(fitted.model.moves).max(axis=0)
    density = np.zeros(2 * reach + 1)
    density[tuple((fitted.model.moves + reach).T)] = fitted.model.densities[own_class]
    return Walks(paths, weights / weights.sum(), density)
