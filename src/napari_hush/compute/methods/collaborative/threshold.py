"""The first pass: drop the small coefficients of each group's transform."""

from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Triple
from ...kernels.bases import cosines, haar_basis
from ...kernels.jit import helper, kernel, subroutine
from ...kernels.simd import LANES, Vector, aligned_zeros, fma, if_less, lane_sum, load, splat, store
from ...kernels.simd.groups import line_transform
from .groups import Groups, PatchLayout, Sums, aggregate, gather

FIRST_MEMBERS = 16  # of a group; the Haar transform across them needs a power of two
BASES = (cosines, haar_basis)  # of a patch, in the even and the odd rows of the grid

_dct8 = line_transform(cosines(8))
_dct4 = line_transform(cosines(4))
_haar8 = line_transform(haar_basis(8))
_haar4 = line_transform(haar_basis(4))
_across_members = line_transform(haar_basis(FIRST_MEMBERS))
_inverse_dct8 = line_transform(cosines(8).T)
_inverse_dct4 = line_transform(cosines(4).T)
_inverse_haar8 = line_transform(haar_basis(8).T)
_inverse_haar4 = line_transform(haar_basis(4).T)
_inverse_across_members = line_transform(haar_basis(FIRST_MEMBERS).T)
_pair = line_transform(haar_basis(2))  # the same in both bases, and its own inverse


class Thresholds(NamedTuple):
    """How large a coefficient must be to stay."""

    variances: Float32s  # of the noise: (basis, coefficient of a patch)
    deviations: float  # a coefficient stays if it exceeds this many of its own


class ThresholdScratch(NamedTuple):
    """The working memory of `threshold_groups`."""

    patches: Float32s  # (members, pixels, lanes)
    weights: Float32s  # (members, lanes)


def threshold_scratch(pixels: int) -> ThresholdScratch:
    """Allocate for patches of this many pixels."""
    # Rows one vector longer than needed do not compete for the same cache lines.
    return ThresholdScratch(
        aligned_zeros(FIRST_MEMBERS, pixels + 1, LANES), aligned_zeros(FIRST_MEMBERS, LANES)
    )


@helper
def _forward_line(buffer: Float32s, at: int, stride: int, size: int, haar: bool) -> None:
    if size == 2:
        _pair(buffer, at, stride)
    elif size == 4 and haar:
        _haar4(buffer, at, stride)
    elif size == 4:
        _dct4(buffer, at, stride)
    elif haar:
        _haar8(buffer, at, stride)
    else:
        _dct8(buffer, at, stride)


@helper
def _inverse_line(buffer: Float32s, at: int, stride: int, size: int, haar: bool) -> None:
    if size == 2:
        _pair(buffer, at, stride)
    elif size == 4 and haar:
        _inverse_haar4(buffer, at, stride)
    elif size == 4:
        _inverse_dct4(buffer, at, stride)
    elif haar:
        _inverse_haar8(buffer, at, stride)
    else:
        _inverse_dct8(buffer, at, stride)


@subroutine
def _transform(buffer: Float32s, start: int, shape: Triple, haar: bool, inverse: bool) -> None:
    """The patch from `start` on to its cosine or Haar coefficients, or back, in place."""
    end = start + shape[0] * shape[1] * shape[2] * LANES
    stride = LANES
    for axis in range(2, -1, -1):
        size = shape[axis]
        if size == 1:
            continue
        for outer in range(start, end, size * stride):
            for at in range(outer, outer + stride, LANES):
                if inverse:
                    _inverse_line(buffer, at, stride, size, haar)
                else:
                    _forward_line(buffer, at, stride, size, haar)
        stride *= size


@helper
def _drop_small(patches: Float32s, variances: Float32s, deviations: float) -> Vector:
    """Threshold transformed patches across their group; gives the noise's variance that stays."""
    stride = patches.shape[1] * LANES
    noise_kept: Vector = splat(0)
    for i in range(len(variances)):
        _across_members(patches, i * LANES, stride)
        variance = variances[i]
        limit = splat(deviations * np.sqrt(variance))
        for k in range(FIRST_MEMBERS):
            value = load(patches, k * stride + i * LANES)
            is_mean = i + k == 0  # which always stays
            keep = if_less(limit, abs(value), 1, 1 if is_mean else 0)
            store(patches, k * stride + i * LANES, value * keep)
            noise_kept = fma(keep, variance, noise_kept)
        _inverse_across_members(patches, i * LANES, stride)
    return noise_kept


@kernel
def threshold_groups(
    sums: Sums,
    noisy: Float32s,
    groups: Groups,
    layout: PatchLayout,
    thresholds: Thresholds,
    scratch: ThresholdScratch,
) -> None:
    """Estimate groups by hard thresholding, each weighted by the inverse of the noise it keeps.

    Neighbouring rows use different bases, whose errors then partly cancel.

    sums : gets the estimates
    noisy : the padded image
    groups, layout : which patches belong together, and where their pixels lie
    thresholds : for each coefficient
    scratch : from `threshold_scratch`
    """
    corners = groups.corners
    patches = scratch.patches
    stride = patches.shape[1] * LANES
    for row in range(len(corners)):
        basis = (groups.first_row + row) % 2
        for column in range(0, corners.shape[2], LANES):
            wanted = load(groups.wanted, column)
            if lane_sum(wanted) == 0:
                continue
            first = row * corners.shape[1] * corners.shape[2] + column
            gather(patches, noisy, corners, first, layout.runs)
            for k in range(FIRST_MEMBERS):
                _transform(patches, k * stride, layout.shape, haar=basis == 1, inverse=False)
            noise_kept = _drop_small(patches, thresholds.variances[basis], thresholds.deviations)
            for k in range(FIRST_MEMBERS):
                _transform(patches, k * stride, layout.shape, haar=basis == 1, inverse=True)
                store(scratch.weights, k * LANES, wanted / noise_kept)
            aggregate(sums, patches, scratch.weights, corners, first=first, layout=layout)
