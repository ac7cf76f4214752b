"""Kernels that follow a square of pixels from frame to frame. Missing pixels are NaN."""

import math

import numpy as np

from ..arrays import Float32s, Integers
from ..kernels.jit import helper, kernel
from ..kernels.simd import LANES, fma, if_less, lane_sum, load, splat, store

_FINITE = 1e30
_MEMORY = 3  # frames; the template follows a specimen that changes
_SWERVE = 0.04  # by this share a match must be better for each pixel that it is off course
_LEAST_OVERLAP = 0.1  # of the weights; a match on less is chance


@helper
def _mismatch(frames: Float32s, at: int, template: Float32s, weights: Float32s) -> float:
    """The weighted variance of the difference, which a change of brightness leaves alone."""
    side = len(weights)
    width = frames.shape[2]
    total = first = second = splat(0)
    for row in range(side):
        for column in range(0, side, LANES):
            own = row * side + column
            difference = load(frames, at + row * width + column) - load(template, own)
            weight = if_less(abs(difference), _FINITE, load(weights, own), 0)
            difference = if_less(abs(difference), _FINITE, difference, 0)
            total += weight
            first = fma(weight, difference, first)
            second = fma(weight * difference, difference, second)
    overlap = lane_sum(total)
    if overlap < _LEAST_OVERLAP:
        return _FINITE
    return float(lane_sum(second) / overlap - (lane_sum(first) / overlap) ** 2)


@helper
def _blend(template: Float32s, frames: Float32s, at: int, share: float) -> None:
    side = len(template)
    width = frames.shape[2]
    for row in range(side):
        for column in range(0, side, LANES):
            new = load(frames, at + row * width + column)
            old = load(template, row * side + column)
            old = if_less(abs(old), _FINITE, old, new)
            mixed = if_less(abs(new), _FINITE, fma(new - old, share, old), old)
            store(template, row * side + column, new if share == 1 else mixed)


@kernel
def search(
    frames: Float32s,
    corners: Integers,
    weights: Float32s,
    step: int,
    furthest: int,
    template: Float32s,
    shifts: Integers,
) -> None:
    """Fill `shifts`, (squares, frames, 2) and zero on entry, with the best matches.

    `frames` is (frames, Y, X), with a margin that no square can leave. The squares have their
    `corners` in the middle frame, and `weights` for their pixels that sum to 1. They move by at
    most `step` from frame to frame, and `furthest` in all. `template` is scratch for one square.
    """
    count, height, width = frames.shape
    middle = count // 2
    for i in range(len(corners)):
        corner = corners[i, 0] * width + corners[i, 1]
        for direction in (1, -1):
            _blend(template, frames, middle * height * width + corner, 1.0)
            for lag in range(1, count - middle if direction == 1 else middle + 1):
                t = middle + direction * lag
                last_y, last_x = shifts[i, t - direction]
                due_y = last_y * (1 + 1 / lag)
                due_x = last_x * (1 + 1 / lag)
                origin = t * height * width + corner
                best = _FINITE
                shifts[i, t, 0] = last_y
                shifts[i, t, 1] = last_x
                for y in range(max(last_y - step, -furthest), min(last_y + step, furthest) + 1):
                    for x in range(max(last_x - step, -furthest), min(last_x + step, furthest) + 1):
                        cost = _mismatch(frames, origin + y * width + x, template, weights)
                        cost *= 1 + _SWERVE * math.sqrt((y - due_y) ** 2 + (x - due_x) ** 2)
                        if cost < best:
                            best = cost
                            shifts[i, t, 0] = y
                            shifts[i, t, 1] = x
                found = origin + shifts[i, t, 0] * width + shifts[i, t, 1]
                _blend(template, frames, found, 1 / min(lag + 1, _MEMORY))


@kernel
def interpolate(frames: Float32s, corners: Integers, shifts: Float32s, squares: Float32s) -> None:
    """Fill `squares`, (squares, frames, side, side), bilinearly.

    `frames`, `corners` and `shifts` are as for `search`.
    """
    count, height, width = frames.shape
    side = squares.shape[2]
    for i in range(len(corners)):
        for t in range(count):
            y = math.floor(shifts[i, t, 0])
            x = math.floor(shifts[i, t, 1])
            down = np.float32(shifts[i, t, 0] - y)
            right = np.float32(shifts[i, t, 1] - x)
            corner = (t * height + corners[i, 0] + y) * width + corners[i, 1] + x
            for row in range(side):
                for column in range(0, side, LANES):
                    at = corner + row * width + column
                    upper = load(frames, at)
                    lower = load(frames, at + width)
                    upper = fma(load(frames, at + 1) - upper, right, upper)
                    lower = fma(load(frames, at + width + 1) - lower, right, lower)
                    target = ((i * count + t) * side + row) * side + column
                    store(squares, target, fma(lower - upper, down, upper))
