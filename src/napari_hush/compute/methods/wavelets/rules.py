"""What becomes of one band: significance, mask, and the rule that shrinks its coefficients."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays.boxes import Triple
from ...arrays.types import Floats
from ...kernels.filters import correlate
from ...kernels.simd import LANES, aligned_empty, aligned_zeros
from . import coefficients, laplacian, mrf

if TYPE_CHECKING:
    from .method import WaveletMRF

MASK_RULES = ("shrink", "marginal", "mask")
_BITS = math.log2(math.e)


@dataclass(frozen=True)
class Band:
    """What is fixed about one band."""

    number: int
    deviation: float  # of its noise
    threshold: float  # in those deviations
    couplings: dict[tuple[int, ...], float]
    parent_deviation: float | None  # None where the coarser level has no such band
    map_factors: Floats | None


@dataclass(frozen=True)
class Outcome:
    """A band's new coefficients, and how they came about."""

    estimate: Floats
    measure: Floats | None = None  # over the threshold where the initial mask is set
    labels: Floats | None = None


def _bordered(shape: tuple[int, ...]) -> Floats:
    """An array that may be read one vector before its start, as the kernels' neighbours are."""
    return aligned_zeros(math.prod(shape) + 16)[16:].reshape(shape)


def sweep_count(settings: "WaveletMRF") -> int:
    if settings.sweeps is not None:
        return settings.sweeps
    if settings.rule in ("marginal", "map"):
        return 12
    return 2 if settings.optimiser == "icm" else 10


def reach(settings: "WaveletMRF", active: tuple[bool, ...]) -> Triple:
    """How far, in coefficients, the outcome at one place depends on others."""
    if settings.rule == "map":
        return tuple(sweep_count(settings) * used for used in active)
    if settings.rule not in MASK_RULES:
        return (0, 0, 0)
    per_sweep = mrf.SWEEP_REACH_3D if active[0] else mrf.SWEEP_REACH
    rest = 2 if settings.significance == "ratio" else 1
    return tuple(
        (r * sweep_count(settings) + rest) * a for r, a in zip(per_sweep, active, strict=True)
    )


def _significance(settings: "WaveletMRF", band: Band, w: Floats, parent: Floats | None) -> Floats:
    """The measure m, scaled like a magnitude in the band so that one threshold suits all."""
    if parent is None or band.parent_deviation is None or settings.significance == "magnitude":
        return w
    measure = aligned_zeros(*w.shape)  # `correlate` reads past its end
    if settings.significance == "product":
        # An edge keeps its sign from level to level.
        np.sqrt(np.maximum(w * parent, 0) * (band.deviation / band.parent_deviation), out=measure)
        return measure
    # The growth of magnitudes inside the cone of influence. Noise falls by a known ratio,
    # so the denominator stops at the noise's own size, where the ratio would be chance.
    taps = [np.full(3, 1 / 3) if used else np.ones(1) for used in np.any([*band.couplings], axis=0)]
    np.abs(w, out=measure)
    own = np.maximum(correlate(measure, taps) / band.deviation, 0.8)
    np.abs(parent, out=measure)
    growth = correlate(measure, taps) / band.parent_deviation / own
    np.multiply(
        np.maximum(growth * 0.7, np.abs(w) / band.deviation - 2), band.deviation, out=measure
    )
    return measure


def _by_mask(settings: "WaveletMRF", band: Band, w: Floats, parent: Any, corner: Triple) -> Outcome:
    measure = _significance(settings, band, w, parent)
    evidence, labels = aligned_empty(*w.shape), _bordered(w.shape)
    rule = (np.float32(settings.alpha), np.float32(settings.delta))
    mrf.weigh_evidence(measure, evidence, labels, max(band.threshold * band.deviation, 1e-20), rule)
    neighbours = mrf.neighbour_table(band.couplings, w.shape, settings.beta * _BITS)
    count = sweep_count(settings)
    temperatures = np.full(count, float(settings.optimiser != "icm"))
    if settings.rule == "marginal":
        temperatures[:] = 1
    elif settings.optimiser == "annealing":
        temperatures = np.geomspace(0.05, 1.5, count)[::-1]
    row, factor = aligned_empty(w.shape[2] + LANES), aligned_zeros(*w.shape)
    for i, temperature in enumerate(temperatures):
        key = hash((settings.seed, band.number, i)) % 2**32
        mrf.sweep(labels, evidence, neighbours, corner, float(temperature), key, row)
        if settings.rule == "marginal":
            factor += (labels + 1) / (2 * count)
    if settings.rule == "shrink":
        mrf.conditional_probability(labels, evidence, neighbours, factor)
    elif settings.rule == "mask" or count == 0:
        np.maximum(labels, 0, out=factor)
    else:
        labels = factor - 0.5
    factor *= w
    return Outcome(factor, measure, labels)


def _by_map(settings: "WaveletMRF", band: Band, w: Floats, parent: Floats | None) -> Floats:
    observed, spread = aligned_zeros(*w.shape), aligned_zeros(*w.shape)
    np.divide(w, band.deviation, out=observed)
    spread += coefficients.LEAST_SPREAD
    if parent is not None and band.parent_deviation is not None:
        spread += np.square(parent * (coefficients.INHERITED / band.parent_deviation))
    estimate, improved = _bordered(w.shape), _bordered(w.shape)
    estimate[...] = improved[...] = observed
    neighbours = mrf.neighbour_table(band.couplings, w.shape, settings.beta * coefficients.COUPLING)
    for _ in range(sweep_count(settings)):
        coefficients.descend(
            observed, spread, estimate, improved, neighbours, coefficients.SPARSITY * band.threshold
        )
        estimate, improved = improved, estimate
    estimate *= band.deviation
    return estimate


def apply_rule(
    settings: "WaveletMRF", band: Band, w: Floats, parent: Floats | None, corner: Triple
) -> Outcome:
    """`parent` is the coarser level's band: its estimate for the "map" rule, else as observed."""
    if settings.rule in MASK_RULES:
        return _by_mask(settings, band, w, parent, corner)
    if settings.rule == "map":
        return Outcome(_by_map(settings, band, w, parent))
    size, threshold = np.abs(w) / band.deviation, band.threshold
    factor: Any
    if band.map_factors is not None:
        factor = np.interp(size, laplacian.MAGNITUDES, band.map_factors, right=1)
    elif settings.rule == "hard":
        factor = size > threshold
    else:
        factor = np.maximum(size - threshold, 0) / np.maximum(size, 1e-20)
    return Outcome(np.multiply(w, factor, out=aligned_empty(*w.shape), casting="unsafe"))


def shrinkage_curve(settings: "WaveletMRF", measure: Floats, votes: float) -> Floats:
    """The factor q of (5.11) against m / T, where the neighbours' labels sum to `votes`."""
    rise, room = measure - (1 - settings.delta), (1 + settings.delta) - measure
    ratio = np.maximum(rise, 1e-6) / np.maximum(room, 1e-6)
    odds = settings.alpha * np.log(ratio) + settings.beta * votes
    return np.where(rise <= 0, 0, np.where(room <= 0, 1, (1 + np.tanh(odds / 2)) / 2))
