"""The mixture's arithmetic. Each vector lane holds another patch, so all of it is one product.

A plane is a flat row of values, one for each patch, and a batch is `BATCH` patches.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Integers, Offsets, Stop
from ...kernels.jit import helper, kernel, subroutine
from ...kernels.simd import LANES, fma, if_less, lane_sum, load, maximum, splat, store
from ...kernels.simd.functions import exp2

BATCH = 2 * LANES
ROWS_AT_ONCE = 4  # with two vectors a row, their sums fill half of the registers
CONTEXT = 3  # the inputs that follow a patch's coefficients: 1, its brightness, and that squared
# A class's share is lowered by this much, so that most are exactly zero and can be skipped.
LEAST_SHARE = 0.004


class Tables(NamedTuple):
    """A mixture as matrices. The first axis is the parity: even, then odd coefficients.

    Each class has a run of rows. The first is its linear term, and the others are its principal
    axes, scaled so that their squares add up to the rest of its log2-likelihood.
    """

    planes: Integers  # (2, coefficients): which plane holds each
    counts: Integers  # (2,): how many of those are real, and not padding
    bounds: Integers  # (2, classes + 1): where each class's rows start
    projections: Float32s  # (2, coefficients + CONTEXT, rows)
    estimates: Float32s  # (2, rows, coefficients): from the rows, times their class's share


class MixtureScratch(NamedTuple):
    """The working memory of `posterior`."""

    inputs: Float32s  # (coefficients + CONTEXT, BATCH)
    rows: Float32s  # (2, rows, BATCH)
    shares: Float32s  # (classes, BATCH)
    numbers: Integers  # 0, 1, 2, ... as far as the inputs and the rows go
    offsets: Offsets  # `numbers` times BATCH
    used: Integers  # as long as `numbers`


@subroutine
def _product(
    target: Float32s,
    target_at: int,
    target_step: int,
    count: int,
    matrix: Float32s,
    terms: Integers,
    source: Float32s,
    source_at: int,
    offsets: Offsets,
) -> None:
    """For one batch and each i below `count`: the sum over j in `terms` of matrix[j, i] times
    the source at offsets[j], stored at i * target_step.
    """
    for i in range(0, count, ROWS_AT_ONCE):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat(0)
        for term in range(len(terms)):
            j = np.uint64(terms[term])  # unsigned, which spares the test for negative indices
            at = source_at + offsets[j]
            a = load(source, at)
            b = load(source, at + LANES)
            column = np.uint64(i)
            m0 = matrix[j, column]
            m1 = matrix[j, column + np.uint64(1)]
            m2 = matrix[j, column + np.uint64(2)]
            m3 = matrix[j, column + np.uint64(3)]
            a0 = fma(a, m0, a0)
            a1 = fma(a, m1, a1)
            a2 = fma(a, m2, a2)
            a3 = fma(a, m3, a3)
            b0 = fma(b, m0, b0)
            b1 = fma(b, m1, b1)
            b2 = fma(b, m2, b2)
            b3 = fma(b, m3, b3)
        sums = (a0, b0, a1, b1, a2, b2, a3, b3)
        for n in range(2 * min(count - i, ROWS_AT_ONCE)):
            store(target, target_at + (i + n // 2) * target_step + n % 2 * LANES, sums[n])


@kernel
def mix_planes(
    target: Float32s, source: Float32s, matrix: Float32s, offsets: Offsets, terms: Integers
) -> None:
    """Make each plane of `target` a weighted sum of shifted planes of `source`.

    target : (outer, outputs, inner, length), with `length` a multiple of BATCH
    source : (outer, inputs, inner, length), readable as far as the offsets go
    matrix : (terms, outputs rounded up to ROWS_AT_ONCE)
    offsets : for each term, its plane and its shift within one `outer`
    terms : 0, 1, 2, ... for each row of `matrix`
    """
    outer, outputs, inner, length = target.shape
    step = inner * length
    for o in range(outer):
        for at in range(0, step, BATCH):
            source_at = o * source.shape[1] * step + at
            target_at = o * outputs * step + at
            _product(target, target_at, step, outputs, matrix, terms, source, source_at, offsets)


@helper
def _project(
    coefficients: Float32s, context: Float32s, at: int, tables: Tables, scratch: MixtureScratch
) -> None:
    """Fill `scratch.rows` for the batch that starts at `at`."""
    inputs = scratch.inputs
    length = coefficients.shape[1]
    size = tables.planes.shape[1]
    for parity in range(2):
        for half in range(0, BATCH, LANES):
            scale = splat(1) / load(context, at + half)
            for j in range(size):
                value = load(coefficients, tables.planes[parity, j] * length + at + half)
                store(inputs, j * BATCH + half, value * scale)
            brightness = load(context, length + at + half)
            store(inputs, size * BATCH + half, splat(1))
            store(inputs, (size + 1) * BATCH + half, brightness)
            store(inputs, (size + 2) * BATCH + half, brightness * brightness)
        rows = tables.bounds[parity, -1]
        terms = scratch.numbers[: size + CONTEXT]
        matrix = tables.projections[parity]
        _product(scratch.rows[parity], 0, BATCH, rows, matrix, terms, inputs, 0, scratch.offsets)


@helper
def _share_out(bounds: Integers, rows: Float32s, shares: Float32s) -> None:
    """The probability of each class, from the rows."""
    classes = len(shares)
    for half in range(0, BATCH, LANES):
        best = splat(-np.inf)
        for k in range(classes):
            likelihood = splat(0)
            for parity in range(2):
                first = parity * rows.shape[1] * BATCH + half
                likelihood += load(rows, first + bounds[parity, k] * BATCH)
                for row in range(bounds[parity, k] + 1, bounds[parity, k + 1]):
                    value = load(rows, first + row * BATCH)
                    likelihood = fma(value, value, likelihood)
            store(shares, k * BATCH + half, likelihood)
            best = maximum(likelihood, best)
        total = splat(0)
        for at in range(half, classes * BATCH, BATCH):
            share = maximum(exp2(load(shares, at) - best) - LEAST_SHARE, 0)
            store(shares, at, share)
            total += share
        scale = splat(1) / total
        for at in range(half, classes * BATCH, BATCH):
            store(shares, at, load(shares, at) * scale)


@helper
def _weigh_rows(bounds: Integers, rows: Float32s, shares: Float32s, used: Integers) -> int:
    """Scale one parity's rows by their class's share; list in `used`, and count, those left."""
    count = 0
    for k in range(len(shares)):
        a = load(shares, k * BATCH)
        b = load(shares, k * BATCH + LANES)
        if lane_sum(if_less(0, a + b, 1, 0)) == 0:
            continue
        store(rows, bounds[k] * BATCH, splat(1))
        store(rows, bounds[k] * BATCH + LANES, splat(1))
        for row in range(bounds[k], bounds[k + 1]):
            store(rows, row * BATCH, load(rows, row * BATCH) * a)
            store(rows, row * BATCH + LANES, load(rows, row * BATCH + LANES) * b)
            used[count] = row
            count += 1
    return count


@helper
def _store_means(
    coefficients: Float32s, context: Float32s, at: int, tables: Tables, scratch: MixtureScratch
) -> None:
    """Write the posterior means of the batch that starts at `at`, from its rows and shares."""
    length = coefficients.shape[1]
    means = scratch.inputs  # which have been used up
    for parity in range(2):
        rows = scratch.rows[parity]
        size = tables.counts[parity]
        used = _weigh_rows(tables.bounds[parity], rows, scratch.shares, scratch.used)
        matrix = tables.estimates[parity]
        _product(means, 0, BATCH, size, matrix, scratch.used[:used], rows, 0, scratch.offsets)
        for j in range(size):
            for half in range(0, BATCH, LANES):
                value = load(means, j * BATCH + half) * load(context, at + half)
                store(coefficients, tables.planes[parity, j] * length + at + half, value)


@kernel
def posterior(
    coefficients: Float32s,
    context: Float32s,
    tables: Tables,
    scratch: MixtureScratch,
    shares: Float32s,
    stop: Stop,
) -> None:
    """Replace each patch's coefficients by their posterior mean, or else only classify it.

    coefficients : (planes, length), with `length` a multiple of BATCH
    context : (2, length): the deviation of each patch's noise, and its brightness
    tables, scratch : see their classes
    shares : (classes, length), to be filled instead; or without rows
    stop : the work is abandoned once this is set
    """
    length = coefficients.shape[1]
    for at in range(0, length, BATCH):
        if stop[0]:
            return
        _project(coefficients, context, at, tables, scratch)
        _share_out(tables.bounds, scratch.rows, scratch.shares)
        if len(shares) == 0:
            _store_means(coefficients, context, at, tables, scratch)
        for k in range(len(shares)):
            for half in range(0, BATCH, LANES):
                store(shares, k * length + at + half, load(scratch.shares, k * BATCH + half))


@kernel
def add_moments(
    moments: Float32s, patches: Float32s, shares: Float32s, least: float, members: Integers
) -> None:
    """Sum the outer products of each class's patches, weighted by their shares in it.

    moments : (classes, size, size), with `size` a multiple of LANES; filled at least on and
        below the diagonal
    patches : (count, size)
    shares : (classes, count or more)
    least : smaller shares are left out
    members : scratch, one for each patch
    """
    count, size = patches.shape
    for k in range(len(moments)):
        found = 0
        for n in range(count):
            members[found] = n
            found += shares[k, n] > least
        for i in range(0, size, ROWS_AT_ONCE):
            for column in range(0, i + ROWS_AT_ONCE, LANES):
                s0 = s1 = s2 = s3 = splat(0)
                for member in range(found):
                    m = np.uint64(members[member])
                    row = np.uint64(i)
                    values = load(patches, members[member] * size + column) * shares[k, m]
                    s0 = fma(values, patches[m, row], s0)
                    s1 = fma(values, patches[m, row + np.uint64(1)], s1)
                    s2 = fma(values, patches[m, row + np.uint64(2)], s2)
                    s3 = fma(values, patches[m, row + np.uint64(3)], s3)
                for n, total in enumerate((s0, s1, s2, s3)):
                    at = (k * size + i + n) * size + column
                    store(moments, at, load(moments, at) + total)
