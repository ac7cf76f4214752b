"""The second pass: each patch becomes the combination of its group that best predicts the
first pass's patches, by ridge regression (Herbreteau and Kervrann's NL-Ridge).

Matrices are (rows, columns, lanes), with another group in each lane.
"""

from typing import NamedTuple

from ...arrays import Float32s, Offsets
from ...kernels.jit import helper, kernel, subroutine
from ...kernels.simd import LANES, Vector, aligned_zeros, fma, lane_sum, load, maximum, splat, store
from ...kernels.simd.groups import gather_four
from .groups import Groups, PatchLayout, Sums, aggregate, gather

_RESOLVED_RIDGE = 2e-5  # of the patches' energy: the smallest that float32 still resolves
_LEAST_PIVOT = 0.02  # of the ridge; below 1, since correlated noise has weak directions
LEAST_NOISE_KEPT = 0.2  # of what a plain mean of the group keeps; it bounds a patch's weight


class RidgeImages(NamedTuple):
    """Three padded images of one shape."""

    guide: Float32s  # the first pass's result
    noisy: Float32s
    variances: Float32s  # of the noise, averaged over the patch whose corner is here


class RidgeNoise(NamedTuple):
    """What the regression needs to know of the noise."""

    ridge: float  # as a share of the noise's variance
    # By the flat offset between two patches; the last entry serves all larger ones.
    # Empty for white noise.
    correlations: Float32s


class RidgeScratch(NamedTuple):
    """The working memory of `regress_groups`."""

    guide: Float32s  # (members, pixels, lanes); in the end, the estimates
    noisy: Float32s
    gram: Float32s  # X X' + N, and then minus its inverse
    correlations: Float32s  # between the members' noise
    product: Float32s  # of the last two
    columns: Float32s  # for `_invert`
    means: Float32s  # of each guide patch
    weights: Float32s  # of each estimate


def ridge_scratch(members: int, estimated: int, pixels: int) -> RidgeScratch:
    """Allocate for groups of `members`, of which `estimated` count. Both are multiples of 4."""
    # Rows one vector longer than needed do not compete for the same cache lines.
    return RidgeScratch(
        guide=aligned_zeros(members, pixels + 1, LANES),
        noisy=aligned_zeros(members, pixels + 1, LANES),
        gram=aligned_zeros(members, members + 1, LANES),
        correlations=aligned_zeros(members, members + 1, LANES),
        product=aligned_zeros(members, members + 1, LANES),
        columns=aligned_zeros(4, members, LANES),
        means=aligned_zeros(members, LANES),
        weights=aligned_zeros(estimated, LANES),
    )


@subroutine
def _multiply(
    result: Float32s,
    a: Float32s,
    b: Float32s,
    shape: tuple[int, int, int],
    down: int,
    across: int,
    lower: bool,
) -> None:
    """result = a @ b in blocks of 4 × 2; only as far as the diagonal if `lower`.

    `shape` is the rows of `a`, its columns, and the columns of `b`. `down` and `across` are the
    flat strides of `b`, which transpose it if they are swapped.
    """
    rows, inner, columns = shape
    row_a = a.shape[1] * LANES
    row_out = result.shape[1] * LANES
    for j in range(0, columns, 2):
        for i in range(j // 4 * 4 if lower else 0, rows, 4):
            s00 = s01 = s10 = s11 = s20 = s21 = s30 = s31 = splat(0)
            for m in range(inner):
                at = i * row_a + m * LANES
                left = load(b, m * down + j * across)
                right = load(b, m * down + (j + 1) * across)
                a0 = load(a, at)
                a1 = load(a, at + row_a)
                a2 = load(a, at + 2 * row_a)
                a3 = load(a, at + 3 * row_a)
                s00 = fma(a0, left, s00)
                s01 = fma(a0, right, s01)
                s10 = fma(a1, left, s10)
                s11 = fma(a1, right, s11)
                s20 = fma(a2, left, s20)
                s21 = fma(a2, right, s21)
                s30 = fma(a3, left, s30)
                s31 = fma(a3, right, s31)
            block = (s00, s01, s10, s11, s20, s21, s30, s31)
            for n in range(8):
                store(result, (i + n // 2) * row_out + (j + n % 2) * LANES, block[n])


@helper
def _lower(i: int, j: int, row: int) -> int:
    """The flat index of a symmetric matrix's entry (i, j), on or below the diagonal."""
    return max(i, j) * row + min(i, j) * LANES


@subroutine
def _invert(matrix: Float32s, count: int, columns: Float32s, least: Vector) -> None:
    """Replace the lower half of a positive definite matrix by all of minus its inverse.

    The symmetric sweep operator, two pivots at a time. No pivot is below `least` in exact
    arithmetic, so none is allowed to be after rounding. `columns` is scratch space.
    """
    row = matrix.shape[1] * LANES
    second = columns.shape[1] * LANES
    for p in range(0, count, 2):
        q = p + 1
        for i in range(count):
            store(columns, i * LANES, load(matrix, _lower(i, p, row)))
            store(columns, second + i * LANES, load(matrix, _lower(i, q, row)))
        a = splat(1) / maximum(load(columns, p * LANES), least)
        slope = load(columns, q * LANES) * a
        second_pivot = load(columns, second + q * LANES) - slope * load(columns, q * LANES)
        qq = splat(1) / maximum(second_pivot, least)
        pq = -slope * qq
        pp = a - slope * pq
        for i in range(count):
            # The first pivot leaves the second column before that is used. Multiplying by the
            # 2 × 2 inverse instead would cancel away all digits where patches are alike.
            u = load(columns, i * LANES)
            v = fma(-slope, u, load(columns, second + i * LANES))
            store(columns, second + i * LANES, v)
            f = -u * a
            g = -v * qq
            for at in range(0, (i + 1) * LANES, LANES):
                value = fma(f, load(columns, at), load(matrix, i * row + at))
                store(matrix, i * row + at, fma(g, load(columns, second + at), value))
            store(columns, 2 * second + i * LANES, fma(slope, g, -f))
            store(columns, 3 * second + i * LANES, -g)
        for i in range(count):
            store(matrix, _lower(i, p, row), load(columns, 2 * second + i * LANES))
            store(matrix, _lower(i, q, row), load(columns, 3 * second + i * LANES))
        store(matrix, p * row + p * LANES, -pp)
        store(matrix, q * row + p * LANES, -pq)
        store(matrix, q * row + q * LANES, -qq)
    for i in range(count):
        for j in range(i):
            store(matrix, j * row + i * LANES, load(matrix, i * row + j * LANES))


@helper
def _centre(guide: Float32s, noisy: Float32s, means: Float32s, count: int, pixels: int) -> Vector:
    """Take each guide patch's mean out of it and its noisy twin; gives a bound on the energy."""
    largest: Vector = splat(0)
    for k in range(count):
        start = k * guide.shape[1] * LANES
        mean = peak = splat(0)
        for at in range(start, start + pixels * LANES, 2 * LANES):
            mean += load(guide, at) + load(guide, at + LANES)
        mean *= 1 / pixels
        store(means, k * LANES, mean)
        for at in range(start, start + pixels * LANES, LANES):
            value = load(guide, at) - mean
            peak = maximum(abs(value), peak)
            store(guide, at, value)
            store(noisy, at, load(noisy, at) - mean)
        largest = maximum(peak, largest)
    return largest * largest * pixels


@helper
def _look_up_correlations(target: Float32s, corners: Offsets, first: int, table: Float32s) -> None:
    """The correlation of the noise between the members of the groups at `first` in `corners`."""
    flat = corners.flat
    columns = corners.shape[2]
    for i in range(corners.shape[1]):
        for j in range(i + 1):
            for lane in range(LANES):
                offset = abs(flat[first + i * columns + lane] - flat[first + j * columns + lane])
                target[i, j, lane] = target[j, i, lane] = table[min(offset, len(table) - 1)]


@helper
def _add_ridge(gram: Float32s, ridge: Vector, correlations: Float32s, is_correlated: bool) -> None:
    """Add `ridge` times the noise's correlation matrix to the lower half of `gram`."""
    row = gram.shape[1] * LANES
    for i in range(len(gram)):
        diagonal = i * row + i * LANES
        if is_correlated:
            for at in range(i * row, diagonal, LANES):
                store(gram, at, fma(load(correlations, at), ridge, load(gram, at)))
        store(gram, diagonal, load(gram, diagonal) + ridge)


@helper
def _finish_row(theta: Float32s, i: int, ridge: Vector) -> Vector:
    """Turn row i of `theta` into that of I + ridge * theta; gives the share of noise it keeps."""
    members = len(theta)
    start = i * theta.shape[1] * LANES
    squares: Vector = splat(LEAST_NOISE_KEPT / members)
    for j in range(members):
        value = fma(load(theta, start + j * LANES), ridge, 1 if i == j else 0)
        store(theta, start + j * LANES, value)
        squares = fma(value, value, squares)
    return squares


@helper
def _add_means(patches: Float32s, means: Float32s, count: int, pixels: int) -> None:
    for k in range(count):
        start = k * patches.shape[1] * LANES
        for at in range(start, start + pixels * LANES, LANES):
            store(patches, at, load(patches, at) + load(means, k * LANES))


@kernel
def regress_groups(
    sums: Sums,
    images: RidgeImages,
    groups: Groups,
    layout: PatchLayout,
    noise: RidgeNoise,
    scratch: RidgeScratch,
) -> None:
    """Estimate groups as (I - N (X X' + N)**-1) Y, for guide patches X and noisy patches Y.

    N is the ridge times the noise's covariance between the members. A patch's weight is the
    inverse of the noise that it keeps.

    sums : gets the estimates
    images : where X, Y and the variance come from
    groups, layout : which patches belong together, and where their pixels lie
    noise : the ridge, and the correlation
    scratch : from `ridge_scratch`, which also sets how many members are estimated
    """
    corners = groups.corners
    x = scratch.guide
    y = scratch.noisy
    gram = scratch.gram
    members = corners.shape[1]
    estimated = len(scratch.weights)
    pixels = len(layout.taper)
    patch_stride = x.shape[1] * LANES
    gram_stride = gram.shape[1] * LANES
    is_correlated = len(noise.correlations) > 0
    for row in range(len(corners)):
        for column in range(0, corners.shape[2], LANES):
            wanted = load(groups.wanted, column)
            if lane_sum(wanted) == 0:
                continue
            first = row * members * corners.shape[2] + column
            gather(x, images.guide, corners, first, layout.runs)
            gather(y, images.noisy, corners, first, layout.runs)
            energy = _centre(x, y, scratch.means, members, pixels)
            variance = gather_four(images.variances, 0, corners, first)[0]
            if is_correlated:
                _look_up_correlations(scratch.correlations, corners, first, noise.correlations)

            # float32 cannot resolve a ridge that is tiny beside the signal. Such a group is
            # solved with a larger ridge, and only the matching share of the change is applied.
            ridge = variance * (noise.ridge * pixels)
            resolved = maximum(ridge, energy * _RESOLVED_RIDGE)
            shape = (members, pixels, members)
            _multiply(gram, x, x, shape, down=LANES, across=patch_stride, lower=True)
            _add_ridge(gram, resolved, scratch.correlations, is_correlated)
            _invert(gram, members, scratch.columns, resolved * _LEAST_PIVOT)

            theta = gram  # becomes the matrix that combines the members
            if is_correlated:
                theta = scratch.product
                shared = scratch.correlations
                shape = (estimated, members, members)
                _multiply(theta, shared, gram, shape, down=gram_stride, across=LANES, lower=False)
            for i in range(estimated):
                noise_kept = _finish_row(theta, i, ridge)
                store(scratch.weights, i * LANES, wanted / (noise_kept * variance))

            shape = (estimated, members, pixels)
            _multiply(x, theta, y, shape, down=patch_stride, across=LANES, lower=False)
            _add_means(x, scratch.means, estimated, pixels)
            aggregate(sums, x, scratch.weights, corners, first=first, layout=layout)
