"""The walks that the filter takes at one pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import checks, workers
from ...arrays.axes import named_axes
from ...arrays.types import Floats
from ...methods.random_walks.filter import WalkFilter
from ...methods.random_walks.method import RandomWalks
from ...noise.assume import Noise
from ..plan import Plan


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

    paths: Any
    weights: Floats
    density: Floats


def trace_walks(
    image: Any,
    pixel: Sequence[int],
    method: RandomWalks | None = None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    noise: Noise = None,
    strength: float = 1.0,
) -> Walks:
    """The very walks that `denoise` takes at `pixel`, an index for each axis but S."""
    method = RandomWalks() if method is None else method
    if not isinstance(method, RandomWalks):
        raise TypeError(f"method must be a RandomWalks, not {method!r}.")
    axes = named_axes(image) if axes is None else axes
    image = checks.as_image(image)
    plan = Plan(image, method, axes=axes, spacing=spacing, noise=noise, strength=strength)
    layout = plan.layout
    letters = layout.axes.replace("S", "")
    if len(pixel) != len(letters):
        raise ValueError(f"pixel has {len(pixel)} indices; give one for each of {letters}.")
    at = {
        a: checks.integer(f"pixel's {a}", i, 0, layout.length(a) - 1)
        for a, i in zip(letters, pixel, strict=True)
    }
    index = tuple(at[letter] for letter in layout.outer)
    channel = plan.channels[layout.channel(index)]
    if channel.is_idle or not isinstance(fitted := channel.filter, WalkFilter):
        raise ValueError("image has no noise to remove here, so no walks; give noise a value.")
    core = tuple(slice(at.get(a, 0), at.get(a, 0) + 1) for a in "ZYX")
    block = channel.prepare(plan.reader(image, index), core, workers.never_stop())[0]
    trace = np.empty((method.steps, 2, method.particles), np.int64)
    _, weights, own_class = fitted.run(block, trace)
    paths = np.tile(list(at.values()), (method.particles, method.steps + 1, 1))
    lineage = np.arange(method.particles)
    for step in reversed(range(method.steps)):
        lineage = trace[step, 1, lineage]
        for letter, offsets in zip("ZYX", fitted.places[trace[step, 0, lineage]].T, strict=True):
            if letter in letters:
                paths[:, step + 1, letters.index(letter)] += offsets
    reach = np.abs(fitted.model.moves).max(axis=0)
    density = np.zeros(2 * reach + 1)
    density[tuple((fitted.model.moves + reach).T)] = fitted.model.densities[own_class]
    return Walks(paths, weights / weights.sum(), density)
