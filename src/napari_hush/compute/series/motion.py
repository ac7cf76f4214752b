"""Where each patch goes, in the plane, during a short window of frames.

Squares around the nodes of a coarse lattice are followed on binned frames: by a search from
frame to frame, and then by the gradient method of Lucas and Kanade on whole paths. Patches move
by whole pixels between the nodes, so that no interpolation blurs them or colours their noise.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Float32s, Floats, Integers, Mask
from ..arrays.context import RunContext
from ..kernels.filters import gaussian_taps, local_mean
from .motion_kernels import interpolate, search
from .patches import every_corner
from .spectra import gram

_BIN = 2
# In binned pixels.
_SIDE = 32
_NODE_STRIDE = 8
_STEP = 4
_FURTHEST = 14
_BLUR = [gaussian_taps(0.8, radius) for radius in (0, 2, 2)]
_BORDER = _SIDE // 2 + _FURTHEST + len(_BLUR[1]) // 2 + 1
# The weights have long tails, so that a square with an empty middle follows its surroundings.
_SEARCH_DECAY = 10.0
_REFINING_DECAY = 4.0

FURTHEST = _BIN * _FURTHEST  # pixels that a patch can move from the middle frame
REACH = _BIN * (_NODE_STRIDE + _BORDER + 1)  # how far from its centre a patch's path is decided

_LEAST_SAVING = 0.12  # in the mean logarithm of the variances; following noise saves up to 0.1
_VARIANCE_FLOOR = 0.01  # a third of what binning and blurring leave of the noise
_ROUNDS = 2
_STIFFNESS = 5.0  # the penalty on a path's acceleration
_DRAG = 0.1  # on its speed
_DAMPING = 0.1  # and on each step of the gradient method
_SMOOTH = 0.5  # the mean squared acceleration that rounding gives to a smooth path
_LEAST_SUPPORT = 0.2  # of a patch's weights on the nodes around it must be on moving ones
_LEAST_TRAVEL = 2  # pixels; less is served better by a long window in place
_BATCH = 32  # squares


class Paths(NamedTuple):
    """Which patches move, and where to."""

    moving: Mask  # for each patch
    shifts: Integers  # of those that move: (patches, frames, 2), from the middle frame


def follow(
    frames: Float32s, origin: Integers, plane: Integers, centres: Floats, context: RunContext
) -> Paths:
    """The paths of the patches whose centres, (patches, 2), are given in the middle frame.

    `frames` is (frames, Y, X), with NaN in holes. It begins at `origin` in a plane of the shape
    `plane`, and holds all within `REACH` of the centres.
    """
    last = np.maximum(-(-plane // (_BIN * _NODE_STRIDE)) - 1, 0)
    on_lattice = (centres / (_BIN * _NODE_STRIDE) - 0.5).clip(0, last)
    first = np.floor(on_lattice.min(axis=0)).astype(int)
    shape = np.ceil(on_lattice.max(axis=0)).astype(int) - first + 1
    start = first * _NODE_STRIDE + _NODE_STRIDE // 2 - _BORDER
    binned = _binned(frames, start * _BIN - origin, (shape - 1) * _NODE_STRIDE + 2 * _BORDER)
    corners = every_corner(*map(np.arange, shape)) * _NODE_STRIDE + _BORDER - _SIDE // 2
    batches = context.map(
        lambda i: _follow(binned, corners[i : i + _BATCH]), range(0, len(corners), _BATCH)
    )
    moves, shifts = (np.concatenate(each) for each in zip(*batches, strict=True))

    below = np.floor(on_lattice).astype(int)
    support = np.zeros(len(centres))
    sums = np.zeros((len(centres), len(frames), 2))
    for offset in np.ndindex(2, 2):
        nodes = np.ravel_multi_index(tuple((below + offset - first).T), shape, mode="clip")
        weights = (1 - np.abs(on_lattice - below - offset)).prod(axis=1) * moves[nodes]
        support += weights
        sums += weights[:, None, None] * shifts[nodes]
    paths = np.rint(_BIN * sums / np.maximum(support, _LEAST_SUPPORT)[:, None, None]).astype(int)
    moving = (support >= _LEAST_SUPPORT) & (np.ptp(paths, axis=1).max(axis=1) >= _LEAST_TRAVEL)
    return Paths(moving, paths[moving])


def _binned(frames: Float32s, start: Integers, shape: Integers) -> Float32s:
    """`shape` binned and blurred pixels from `start` on, with NaN where there are none."""
    low = (-start.clip(max=0) + _BIN - 1) // _BIN
    high = np.minimum((frames.shape[1:] - start) // _BIN, shape)
    binned = np.full((len(frames), *shape), np.nan, np.float32)
    if (high <= low).any():
        return binned
    (top, left) = start + _BIN * low
    (bottom, right) = start + _BIN * high
    rows = frames[:, top:bottom:2, left:right] + frames[:, top + 1 : bottom : 2, left:right]
    means = (rows[..., ::2] + rows[..., 1::2]) / 4
    holes = ~np.isfinite(means)
    blurred = local_mean(means, holes, _BLUR)
    binned[:, low[0] : high[0], low[1] : high[1]] = np.where(holes, np.nan, blurred)
    return binned


@functools.cache
def _weights(decay: float) -> Float32s:
    distances = np.hypot(*(np.indices((_SIDE, _SIDE)) - (_SIDE - 1) / 2))
    return np.asarray(np.exp(-distances / decay), np.float32)


def _follow(binned: Float32s, corners: Integers) -> tuple[Mask, Float32s]:
    """Whether each square moves, and its shifts."""
    weights = _weights(_SEARCH_DECAY) / _weights(_SEARCH_DECAY).sum()
    steps = np.zeros((len(corners), len(binned), 2), np.int64)
    search(binned, corners, weights, _STEP, _FURTHEST, np.empty_like(weights), steps)
    shifts = steps.astype(np.float32)
    moves = np.asarray(steps.any(axis=(1, 2)))
    if moves.any():
        # A cell that fires lures a square away too, but is described more briefly in place.
        in_place = _disorder(_squares(binned, corners[moves], 0 * shifts[moves]), weights)
        followed = _disorder(_squares(binned, corners[moves], shifts[moves]), weights)
        moves[moves] = followed < in_place - _LEAST_SAVING
    for _ in range(_ROUNDS if moves.any() else 0):
        shifts[moves] = _refined(_squares(binned, corners[moves], shifts[moves]), shifts[moves])
    return moves, shifts


class _Squares(NamedTuple):
    template: Float32s  # the mean over time: (squares, side, side), NaN where there is none
    changes: Float32s  # (squares, frames, pixels), zero where there are none
    present: Mask  # like `changes`


def _squares(binned: Float32s, corners: Integers, shifts: Float32s) -> _Squares:
    squares = np.empty((len(corners), len(binned), _SIDE, _SIDE), np.float32)
    interpolate(binned, corners, shifts, squares)
    values = squares.reshape(len(corners), len(binned), -1)
    present = np.isfinite(values)
    values[~present] = 0
    counts = present.sum(axis=1, dtype=np.float32)
    means = values.sum(axis=1) / np.maximum(counts, 1)
    template = np.where(counts > 0, means, np.nan).reshape(-1, _SIDE, _SIDE)
    return _Squares(template, (values - means[:, None]) * present, present)


def _disorder(squares: _Squares, weights: Float32s) -> Floats:
    """The mean logarithm of the variances of the squares' principal time courses."""
    count = squares.changes.shape[1]
    flat = weights.ravel()
    # Leaving the image must not count as a good match.
    filled = np.maximum(np.einsum("stp,p->st", squares.present.astype(np.float32), flat), 1e-6)
    covariances = gram(squares.changes, flat) / np.sqrt(filled[:, None] * filled[..., None])
    variances = np.linalg.eigvalsh(covariances)[:, 1:].clip(0)
    return np.asarray(np.log(variances + _VARIANCE_FLOOR).sum(axis=1) / (count - 1))


def _refined(squares: _Squares, shifts: Float32s) -> Float32s:
    """One Gauss-Newton step towards the smooth paths on which the squares match their mean."""
    nodes, count = shifts.shape[:2]
    slopes = np.stack(
        [np.gradient(squares.template, axis=a).reshape(nodes, -1) for a in (1, 2)], -1
    )
    slopes[np.isnan(slopes)] = 0
    weights = _BIN**2 * _weights(_REFINING_DECAY).ravel() * squares.present
    brightening = (squares.changes * weights).sum(axis=2) / np.maximum(weights.sum(axis=2), 1e-6)
    pulls = -((squares.changes - brightening[..., None]) * weights) @ slopes
    curvatures = weights @ (slopes[..., None] * slopes[..., None, :]).reshape(nodes, -1, 4)
    speeds, turns = (np.diff(np.eye(count), order, axis=0) for order in (1, 2))
    prior = np.kron(_STIFFNESS * turns.T @ turns + _DRAG * speeds.T @ speeds, np.eye(2))
    # A recording that shakes has no smooth paths, and the search has shown that already.
    roughness = np.square(np.diff(shifts, 2, axis=1)).sum(axis=(1, 2)) / max(2 * len(turns), 1)
    prior = prior / np.maximum(roughness / _SMOOTH, 1)[:, None, None] ** 2
    blocks = np.einsum("ntij,ts->ntisj", curvatures.reshape(nodes, count, 2, 2), np.eye(count))
    system = blocks.reshape(prior.shape) + prior
    # Relative to the system, or rounding could make that of a very bright edge singular.
    system += (_DAMPING + 1e-5 * system.max(axis=(1, 2), keepdims=True)) * np.eye(2 * count)
    forces = pulls.reshape(nodes, -1, 1) - prior @ shifts.reshape(nodes, -1, 1)
    moved = shifts + np.linalg.solve(system, forces).reshape(shifts.shape).clip(-1, 1)
    return np.asarray((moved - moved[:, count // 2, None]).clip(-_FURTHEST, _FURTHEST), np.float32)
