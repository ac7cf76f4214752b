"""The first pass: drop the small coefficients of each group's transform."""

from typing import Any

import numpy as np

from ...kernels.bases import cosines, haar_basis
from ...kernels.jit import kernel, subroutine
from ...kernels.simd import LANES, fma, if_less, lane_sum, line_transform, load, splat, store
from .groups import aggregate, gather

FIRST_MEMBERS = 16
BASES = (cosines, haar_basis)
_cos8, _cos4, _haar8, _haar4, _pair, _members = (
    line_transform(m)
    for m in (
        *(basis(n) for basis in BASES for n in (8, 4)),
        haar_basis(2),
        haar_basis(FIRST_MEMBERS),
    )
)
_uncos8, _uncos4, _unhaar8, _unhaar4, _unmembers = (
    line_transform(m.T)
    for m in (*(basis(n) for basis in BASES for n in (8, 4)), haar_basis(FIRST_MEMBERS))
)


@subroutine
def _transform(buffer: Any, start: int, patch: Any, haar: bool, back: bool) -> None:
    """One patch to its cosine or Haar coefficients, or back."""
    end = start + patch[0] * patch[1] * patch[2] * LANES
    step = LANES
    for axis in range(2, -1, -1):
        size = patch[axis]
        for outer in range(start, end if size > 1 else start, size * step):
            for at in range(outer, outer + step, LANES):
                if size == 2:
                    _pair(buffer, at, step)
                elif size == 4 and haar:
                    _unhaar4(buffer, at, step) if back else _haar4(buffer, at, step)
                elif size == 4:
                    _uncos4(buffer, at, step) if back else _cos4(buffer, at, step)
                elif haar:
                    _unhaar8(buffer, at, step) if back else _haar8(buffer, at, step)
                else:
                    _uncos8(buffer, at, step) if back else _cos8(buffer, at, step)
        step *= size


@kernel
def threshold_groups(
    sums: Any,
    noisy: Any,
    groups: Any,
    wanted: Any,
    patch: Any,
    layout: Any,
    noise: Any,
    scratch: Any,
) -> None:
    """The first pass. `wanted` is 1 for the columns that count, and 0 for the rest.

    `noise` is the variance of each coefficient in both bases, and the threshold in deviations.
    Neighbouring rows use different bases, whose errors then partly cancel.
    """
    buffer, weights = scratch
    variances, threshold, first_row = noise
    stride, pixels = buffer.shape[1] * LANES, variances.shape[1]
    for row in range(len(groups)):
        haar = (first_row + row) % 2
        for column in range(0, groups.shape[2], LANES):
            if lane_sum(load(wanted, column)) == 0:
                continue
            first = row * groups.shape[1] * groups.shape[2] + column
            gather(buffer, noisy, groups, first, layout[0])
            for k in range(FIRST_MEMBERS):
                _transform(buffer, k * stride, patch, haar == 1, False)
            kept = splat(0)
            for i in range(pixels):
                _members(buffer, i * LANES, stride)
                variance = variances[haar, i]
                limit = splat(threshold * np.sqrt(variance))
                for k in range(FIRST_MEMBERS):
                    value = load(buffer, k * stride + i * LANES)
                    keep = if_less(limit, abs(value), 1, 0 if i + k else 1)  # the mean always stays
                    store(buffer, k * stride + i * LANES, value * keep)
                    kept = fma(keep, variance, kept)
                _unmembers(buffer, i * LANES, stride)
            for k in range(FIRST_MEMBERS):
                _transform(buffer, k * stride, patch, haar == 1, True)
                store(weights, k * LANES, load(wanted, column) / kept)
            aggregate(sums, buffer, weights, groups, first, layout)
