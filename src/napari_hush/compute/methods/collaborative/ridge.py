"""The second pass: each patch becomes the combination of its group that best predicts the
first pass's patches, by ridge regression (Herbreteau and Kervrann's NL-Ridge).
"""

from typing import Any

from ...kernels.jit import helper, kernel, subroutine
from ...kernels.simd import LANES, fma, gather_four, lane_sum, load, maximum, splat, store
from .groups import aggregate, gather


@subroutine
def _multiply(result: Any, a: Any, b: Any, b_steps: Any, size: Any, lower: bool) -> None:
    """result = a @ b in blocks of 4 × 2; only as far as the diagonal if `lower`."""
    rows, inner, columns = size
    down, across = b_steps
    row_a, row_out = a.shape[1] * LANES, result.shape[1] * LANES
    for j in range(0, columns, 2):
        for i in range(j // 4 * 4 if lower else 0, rows, 4):
            s00 = s01 = s10 = s11 = s20 = s21 = s30 = s31 = splat(0)
            for m in range(inner):
                at = i * row_a + m * LANES
                left, right = load(b, m * down + j * across), load(b, m * down + (j + 1) * across)
                a0, a1 = load(a, at), load(a, at + row_a)
                a2, a3 = load(a, at + 2 * row_a), load(a, at + 3 * row_a)
                s00, s01, s10, s11 = (
                    fma(a0, left, s00),
                    fma(a0, right, s01),
                    fma(a1, left, s10),
                    fma(a1, right, s11),
                )
                s20, s21, s30, s31 = (
                    fma(a2, left, s20),
                    fma(a2, right, s21),
                    fma(a3, left, s30),
                    fma(a3, right, s31),
                )
            block = (s00, s01, s10, s11, s20, s21, s30, s31)
            for n in range(8):
                store(result, (i + n // 2) * row_out + (j + n % 2) * LANES, block[n])


@subroutine
def _invert(matrix: Any, count: int, columns: Any, least: Any) -> None:
    """Replace the lower half of a positive definite matrix by all of minus its inverse.

    The symmetric sweep operator, two pivots at a time. No pivot is below `least` in exact
    arithmetic, so none is allowed to be after rounding.
    """
    row = matrix.shape[1] * LANES
    second = columns.shape[1] * LANES
    for p in range(0, count, 2):
        q = p + 1
        for i in range(count):
            store(columns, i * LANES, load(matrix, max(i, p) * row + min(i, p) * LANES))
            store(columns, second + i * LANES, load(matrix, max(i, q) * row + min(i, q) * LANES))
        a = splat(1) / maximum(load(columns, p * LANES), least)
        slope = load(columns, q * LANES) * a
        qq = splat(1) / maximum(
            load(columns, second + q * LANES) - slope * load(columns, q * LANES), least
        )
        pq = -slope * qq
        pp = a - slope * pq
        for i in range(count):
            # The first pivot leaves the second column before that is used. Multiplying by the
            # 2 × 2 inverse instead would cancel away all digits where patches are alike.
            u = load(columns, i * LANES)
            v = fma(-slope, u, load(columns, second + i * LANES))
            store(columns, second + i * LANES, v)
            f, g = -u * a, -v * qq
            for at in range(0, (i + 1) * LANES, LANES):
                value = fma(f, load(columns, at), load(matrix, i * row + at))
                store(matrix, i * row + at, fma(g, load(columns, second + at), value))
            store(columns, 2 * second + i * LANES, fma(slope, g, -f))
            store(columns, 3 * second + i * LANES, -g)
        for i in range(count):
            store(
                matrix, max(i, p) * row + min(i, p) * LANES, load(columns, 2 * second + i * LANES)
            )
            store(
                matrix, max(i, q) * row + min(i, q) * LANES, load(columns, 3 * second + i * LANES)
            )
        store(matrix, p * row + p * LANES, -pp)
        store(matrix, q * row + p * LANES, -pq)
        store(matrix, q * row + q * LANES, -qq)
    for i in range(count):
        for j in range(i):
            store(matrix, j * row + i * LANES, load(matrix, i * row + j * LANES))


@helper
def _centre(guide: Any, noisy: Any, means: Any, count: int, pixels: int) -> Any:
    """Take each guide patch's mean out of it and its noisy twin; gives the largest energy left."""
    largest = splat(0)
    for k in range(count):
        start = k * guide.shape[1] * LANES
        mean = energy = splat(0)
        for at in range(start, start + pixels * LANES, 2 * LANES):
            mean += load(guide, at) + load(guide, at + LANES)
        mean *= 1 / pixels
        store(means, k * LANES, mean)
        for at in range(start, start + pixels * LANES, LANES):
            value = load(guide, at) - mean
            energy = maximum(abs(value), energy)
            store(guide, at, value)
            store(noisy, at, load(noisy, at) - mean)
        largest = maximum(energy, largest)
    return largest * largest * pixels


@helper
def _correlations(target: Any, groups: Any, first: int, table: Any) -> None:
    """The correlation of the noise between the members of each group, by their flat distance."""
    corners = groups.flat
    for i in range(groups.shape[1]):
        for j in range(i + 1):
            for lane in range(LANES):
                gap = abs(
                    corners[first + i * groups.shape[2] + lane]
                    - corners[first + j * groups.shape[2] + lane]
                )
                target[i, j, lane] = target[j, i, lane] = table[min(gap, len(table) - 1)]


@kernel
def regress_groups(
    sums: Any, images: Any, groups: Any, wanted: Any, layout: Any, noise: Any, scratch: Any
) -> None:
    """The second pass: (I - N (X X' + N)**-1) Y, for guide patches X and noisy patches Y.

    N is `ridge` times the noise's covariance between the members. `table` gives their
    correlation by flat distance, and is empty for white noise. Only the first members are
    estimated, as many as the scratch has weights.
    """
    guide, noisy, variances = images
    ridge, table = noise
    x, y, matrix, shared, mixed, columns, means, weights = scratch
    count, kept, pixels = groups.shape[1], len(weights), len(layout[1])
    stride, row = x.shape[1] * LANES, matrix.shape[1] * LANES
    for group_row in range(len(groups)):
        for column in range(0, groups.shape[2], LANES):
            if lane_sum(load(wanted, column)) == 0:
                continue
            first = group_row * count * groups.shape[2] + column
            gather(x, guide, groups, first, layout[0])
            gather(y, noisy, groups, first, layout[0])
            energy = _centre(x, y, means, count, pixels)
            variance = gather_four(variances, 0, groups, first)[0]
            # float32 cannot resolve a ridge that is tiny beside the signal. Such a group is
            # solved with a larger ridge, and only the matching share of the change is applied.
            asked = variance * (ridge * pixels)
            level = maximum(asked, energy * 2e-5)
            _multiply(matrix, x, x, (LANES, stride), (count, pixels, count), True)
            if len(table):
                _correlations(shared, groups, first, table)
                for i in range(count):
                    for at in range(i * row, i * row + i * LANES, LANES):
                        store(matrix, at, fma(load(shared, at), level, load(matrix, at)))
            for at in range(0, count * (row + LANES), row + LANES):
                store(matrix, at, load(matrix, at) + level)
            _invert(matrix, count, columns, level * 0.02)
            theta = matrix
            if len(table):
                _multiply(mixed, shared, matrix, (row, LANES), (kept, count, count), False)
                theta = mixed
            for i in range(kept):
                squares = splat(0.2 / count)
                for j in range(count):
                    value = fma(load(theta, i * row + j * LANES), asked, 1 if i == j else 0)
                    store(theta, i * row + j * LANES, value)
                    squares = fma(value, value, squares)
                store(weights, i * LANES, load(wanted, column) / (squares * variance))
            _multiply(x, theta, y, (stride, LANES), (kept, count, pixels), False)
            for k in range(kept):
                for at in range(k * stride, k * stride + pixels * LANES, LANES):
                    store(x, at, load(x, at) + load(means, k * LANES))
            aggregate(sums, x, weights, groups, first, layout)
