"""The first pass: drop the small coefficients of each group's transform."""

from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Triple
from ...kernels.bases import cosines, haar_basis
from ...kernels.jit import kernel, subroutine
from ...kernels.simd import LANES, aligned_zeros, fma, if_less, lane_sum, load, splat, store
from ...kernels.simd.groups import line_transform
from .groups import Groups, PatchLayout, Sums, aggregate, gather

FIRST_MEMBERS = 16  # of a group; the Haar transform across them needs a power of two
BASES = (cosines, haar_basis)  # of a patch, in the even and the odd rows of the grid

_cos8, _uncos8 = line_transform(cosines(8)), line_transform(cosines(8).T)
_cos4, _uncos4 = line_transform(cosines(4)), line_transform(cosines(4).T)
_haar8, _unhaar8 = line_transform(haar_basis(8)), line_transform(haar_basis(8).T)
_haar4, _unhaar4 = line_transform(haar_basis(4)), line_transform(haar_basis(4).T)
_pair = line_transform(haar_basis(2))  # the same in both bases, and its own inverse
_members = line_transform(haar_basis(FIRST_MEMBERS))
_unmembers = line_transform(haar_basis(FIRST_MEMBERS).T)


class Thresholds(NamedTuple):
    variances: Float32s  # of the noise: (basis, coefficient of a patch)
    deviations: float  # a coefficient stays if it exceeds this many of its own


class ThresholdScratch(NamedTuple):
    patches: Float32s  # (members, pixels, lanes)
    weights: Float32s  # (members, lanes)


def threshold_scratch(pixels: int) -> ThresholdScratch:
    # Rows one vector longer than needed do not compete for the same cache lines.
    return ThresholdScratch(
        aligned_zeros(FIRST_MEMBERS, pixels + 1, LANES), aligned_zeros(FIRST_MEMBERS, LANES)
    )


@subroutine
def _transform(buffer: Float32s, start: int, shape: Triple, haar: bool, back: bool) -> None:
    """The patch from `start` on to its cosine or Haar coefficients, or back, in place."""
    end = start + shape[0] * shape[1] * shape[2] * LANES
    stride = LANES
    for axis in range(2, -1, -1):
        size = shape[axis]
        for outer in range(start, end if size > 1 else start, size * stride):
            for at in range(outer, outer + stride, LANES):
                if size == 2:
                    _pair(buffer, at, stride)
                elif size == 4 and haar:
                    _unhaar4(buffer, at, stride) if back else _haar4(buffer, at, stride)
                elif size == 4:
                    _uncos4(buffer, at, stride) if back else _cos4(buffer, at, stride)
                elif haar:
                    _unhaar8(buffer, at, stride) if back else _haar8(buffer, at, stride)
                else:
                    _uncos8(buffer, at, stride) if back else _cos8(buffer, at, stride)
        stride *= size


@kernel
def threshold_groups(
    sums: Sums,
    noisy: Float32s,
    groups: Groups,
    layout: PatchLayout,
    thresholds: Thresholds,
    scratch: ThresholdScratch,
) -> None:
    """Hard thresholding. A group's weight is the inverse of the noise that it keeps.

    Neighbouring rows use different bases, whose errors then partly cancel.

    sums : gets the estimates
    noisy : the padded image
    groups, layout : which patches belong together, and where their pixels lie
    thresholds : for each coefficient
    scratch : from `threshold_scratch`
    """
    corners, wanted = groups.corners, groups.wanted
    patches, weights = scratch.patches, scratch.weights
    stride, pixels = patches.shape[1] * LANES, thresholds.variances.shape[1]
    for row in range(len(corners)):
        basis = (groups.first_row + row) % 2
        for column in range(0, corners.shape[2], LANES):
            if lane_sum(load(wanted, column)) == 0:
                continue
            first = row * corners.shape[1] * corners.shape[2] + column
            gather(patches, noisy, corners, first, layout.runs)
            for k in range(FIRST_MEMBERS):
                _transform(patches, k * stride, layout.shape, haar=basis == 1, back=False)
            kept = splat(0)
            for i in range(pixels):
                _members(patches, i * LANES, stride)
                variance = thresholds.variances[basis, i]
                limit = splat(thresholds.deviations * np.sqrt(variance))
                for k in range(FIRST_MEMBERS):
                    value = load(patches, k * stride + i * LANES)
                    keep = if_less(limit, abs(value), 1, 0 if i + k else 1)  # the mean always stays
                    store(patches, k * stride + i * LANES, value * keep)
                    kept = fma(keep, variance, kept)
                _unmembers(patches, i * LANES, stride)
            for k in range(FIRST_MEMBERS):
                _transform(patches, k * stride, layout.shape, haar=basis == 1, back=True)
                store(weights, k * LANES, load(wanted, column) / kept)
            aggregate(sums, patches, weights, corners, first=first, layout=layout)
