"""A mixture of Gaussians for patches, and its posterior mean."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats, Integers, Stop
from ...arrays.context import never_stop
from ...kernels.simd import aligned_empty, aligned_zeros
from .kernels import BATCH, CONTEXT, ROWS_AT_ONCE, MixtureScratch, Tables, posterior


class Gaussian(NamedTuple):
    """The signal in the whitened coefficients of one parity."""

    mean: Floats
    axes: Floats  # (coefficients, rank), orthonormal
    variances: Floats  # along the axes; there is none in other directions


class PatchClass(NamedTuple):
    """One component of the mixture."""

    weight: float
    parts: tuple[Gaussian, Gaussian]  # even and odd
    brightness: float  # the mean of its patches' brightness
    brightness_variance: float


class Coordinates(NamedTuple):
    """Where the coefficients of one parity lie, and how their noise is made white."""

    planes: Integers
    whiten: Floats
    unwhiten: Floats


def tables_of(classes: Sequence[PatchClass], coordinates: Sequence[Coordinates]) -> Tables:
    """Lay a mixture out as the matrices that the kernels multiply by."""
    counts = np.array([len(each.planes) for each in coordinates])
    ranks = [[1 + len(each.parts[parity].variances) for each in classes] for parity in (0, 1)]
    bounds = np.pad(np.cumsum(ranks, axis=1), ((0, 0), (1, 0)))
    size = _whole_blocks(counts.max())
    rows = _whole_blocks(bounds.max())
    planes = np.zeros((2, size), np.int64)
    projections = np.zeros((2, size + CONTEXT, rows), np.float32)
    estimates = np.zeros((2, rows, size), np.float32)
    to_bits = math.log2(math.e)
    for parity, (own_planes, whiten, unwhiten) in enumerate(coordinates):
        count = counts[parity]
        planes[parity, :count] = own_planes
        for each, first, last in zip(classes, bounds[parity], bounds[parity, 1:], strict=False):
            mean, axes, variances = each.parts[parity]
            gains = variances / (1 + variances)
            pull = mean - axes @ (gains * (mean @ axes))  # the precision matrix times the mean
            constant = -(np.log1p(variances).sum() + mean @ pull) / 2
            context = np.array([constant, 0, 0]) + (_context_terms(each) if parity == 0 else 0)
            lengths = np.sqrt(gains * to_bits / 2)
            projections[parity, :count, first] = whiten @ pull * to_bits
            projections[parity, size:, first] = context * to_bits
            projections[parity, :count, first + 1 : last] = whiten @ (axes * lengths)
            estimates[parity, first, :count] = unwhiten @ pull
            estimates[parity, first + 1 : last, :count] = (unwhiten @ (axes * (gains / lengths))).T
    return Tables(planes, counts, bounds, projections, estimates)


def _whole_blocks(rows: int) -> int:
    return math.ceil(rows / ROWS_AT_ONCE) * ROWS_AT_ONCE


def _context_terms(each: PatchClass) -> Floats:
    """The log of the class's weight and of its density of brightness, as a parabola in that."""
    mean = each.brightness
    variance = each.brightness_variance
    constant = math.log(each.weight) - (math.log(variance) + mean**2 / variance) / 2
    return np.array([constant, mean / variance, -0.5 / variance])


def _scratch(tables: Tables) -> MixtureScratch:
    _, inputs, rows = tables.projections.shape
    numbers = np.arange(max(inputs, rows))
    return MixtureScratch(
        inputs=aligned_zeros(inputs, BATCH),
        rows=aligned_zeros(2, rows, BATCH),
        shares=aligned_zeros(tables.bounds.shape[1] - 1, BATCH),
        numbers=numbers,
        offsets=numbers * BATCH,
        used=numbers.copy(),
    )


def classify(tables: Tables, coefficients: Float32s, context: Float32s) -> Float32s:
    """The share of each class in each patch: (classes, length). See `kernels.posterior`."""
    shares = aligned_empty(tables.bounds.shape[1] - 1, coefficients.shape[1])
    posterior(coefficients, context, tables, _scratch(tables), shares, never_stop())
    return shares


def estimate(tables: Tables, coefficients: Float32s, context: Float32s, stop: Stop) -> None:
    """Replace the coefficients that the mixture describes by their posterior mean."""
    posterior(coefficients, context, tables, _scratch(tables), np.empty((0, 0), np.float32), stop)
