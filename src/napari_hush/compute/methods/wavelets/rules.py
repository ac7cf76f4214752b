"""What becomes of one band: significance, mask, and the rule that shrinks its coefficients."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Mask, Triple
from ...kernels.filters import smooth
from ...kernels.simd import LINE_FLOATS, aligned_empty, aligned_zeros
from . import coefficients, laplacian, mrf
from .neighbours import ActiveAxes, Couplings, Votes, neighbour_table, vote_table
from .settings import WaveletSettings

MASK_RULES = ("shrink", "marginal", "mask")
_BITS = math.log2(math.e)
_TINY = 1e-20  # in place of a divisor of zero

# Conditional modes settle almost at once. Sampling needs longer, and an average or a descent most.
_ICM_SWEEPS = 2
_SAMPLER_SWEEPS = 10
_ESTIMATE_SWEEPS = 12
# Annealing starts freer than the posterior and ends frozen.
_HOTTEST = 1.5
_COLDEST = 0.05

# Of the "ratio" measure, in deviations of the band's noise.
_NOISE_MAGNITUDE = 0.8  # the mean of |noise|
_GROWTH_WEIGHT = 0.7  # brings the ratio to the scale of a magnitude
_SURE_MAGNITUDE = 2  # this far above the threshold a coefficient counts, whatever its growth


@dataclass(frozen=True, kw_only=True)
class Band:
    """What is fixed about one band."""

    number: int
    deviation: float  # of its noise
    threshold: float  # in those deviations
    couplings: Couplings
    parent_deviation: float | None = None  # None where the coarser level has no such band
    map_factors: Floats | None = None  # of the "laplacian" rule


@dataclass(frozen=True)
class ShrunkBand:
    """A band's new coefficients, and how they came about."""

    estimate: Floats
    measure: Floats | None = None  # over the threshold where the initial mask is set
    labels: Floats | None = None


def _bordered(shape: Triple) -> Floats:
    """An array that may be read one vector before its start, as the kernels' neighbours are."""
    return aligned_zeros(math.prod(shape) + LINE_FLOATS)[LINE_FLOATS:].reshape(shape)


def sweep_count(settings: WaveletSettings) -> int:
    """The number of passes over a band: as set, or what the rule and the optimiser need."""
    if settings.sweeps is not None:
        return settings.sweeps
    if settings.rule in ("marginal", "map"):
        return _ESTIMATE_SWEEPS
    return _ICM_SWEEPS if settings.optimiser == "icm" else _SAMPLER_SWEEPS


def reach(settings: WaveletSettings, active: ActiveAxes) -> Triple:
    """How far, in coefficients, the outcome at one site depends on others."""
    if settings.rule == "map":
        return tuple(sweep_count(settings) if used else 0 for used in active)
    if settings.rule not in MASK_RULES:
        return (0, 0, 0)
    per_sweep = mrf.SWEEP_REACH_3D if active[0] else mrf.SWEEP_REACH
    rest = 2 if settings.significance == "ratio" else 1  # the last vote, and the cone's mean
    count = sweep_count(settings)
    return tuple(
        step * count + rest if used else 0 for step, used in zip(per_sweep, active, strict=True)
    )


def overhang(settings: WaveletSettings, active: ActiveAxes) -> Triple:
    """How many mirrored coefficients a band needs beyond the image, for those within it."""
    if settings.rule not in ("map", *MASK_RULES):
        return (0, 0, 0)
    if settings.rule == "map" or settings.significance == "ratio":
        # These read past the end of a row, where each tile has something else.
        return (2 * active[0], 2 * active[1], reach(settings, active)[2])
    return tuple(map(int, active))


def _significance(
    settings: WaveletSettings, band: Band, w: Floats, parent: Floats | None
) -> Floats:
    """The measure m, scaled like a magnitude in the band so that one threshold suits all."""
    if parent is None or band.parent_deviation is None or settings.significance == "magnitude":
        return w
    measure = aligned_zeros(*w.shape)
    if settings.significance == "product":
        # An edge keeps its sign from level to level.
        np.sqrt(np.maximum(w * parent, 0) * (band.deviation / band.parent_deviation), out=measure)
        return measure
    # The growth of magnitudes inside the cone of influence. Noise falls by a known ratio,
    # so the denominator stops at the noise's own size, where the ratio would be chance.
    taps = [np.full(3, 1 / 3) if used else np.ones(1) for used in np.any([*band.couplings], axis=0)]
    own = np.maximum(smooth(np.abs(w), taps) / band.deviation, _NOISE_MAGNITUDE)
    growth = smooth(np.abs(parent), taps) / band.parent_deviation / own
    larger = np.maximum(growth * _GROWTH_WEIGHT, np.abs(w) / band.deviation - _SURE_MAGNITUDE)
    np.multiply(larger, band.deviation, out=measure)
    return measure


def _temperatures(settings: WaveletSettings) -> Floats:
    """The temperature of each sweep. At 1 the posterior itself is sampled."""
    count = sweep_count(settings)
    if settings.rule == "marginal" or settings.optimiser == "metropolis":
        return np.ones(count)
    if settings.optimiser == "annealing":
        return np.geomspace(_COLDEST, _HOTTEST, count)[::-1]
    return np.zeros(count)


def _mask_field(shape: Triple, votes: Votes, layers: int | None) -> mrf.MaskField:
    """Allocate for a whole band, or for a ring of at least that many `layers`."""
    depth, height, width = shape
    wrap_z = wrap_y = -1
    if layers is not None:
        ring = 1 << (layers - 1).bit_length()
        if votes.border_z:
            depth = min(ring, depth)
            wrap_z = ring - 1
        else:
            depth = 1
            wrap_z = 0
            height = min(ring, height)
            wrap_y = ring - 1
    return mrf.MaskField(
        labels=aligned_empty(depth, height, width),
        evidence=aligned_empty(depth, height, width),
        wrap_z=wrap_z,
        wrap_y=wrap_y,
        odds=aligned_empty(width),
    )


def _by_mask(
    settings: WaveletSettings,
    band: Band,
    w: Floats,
    measure: Floats,
    corner: Triple,
    in_place: bool,
) -> ShrunkBand:
    likelihood = mrf.Likelihood(
        threshold=max(band.threshold * band.deviation, _TINY),
        alpha=np.float32(settings.alpha),
        delta=np.float32(settings.delta),
    )
    votes = vote_table(band.couplings, settings.beta * _BITS)
    count = sweep_count(settings)
    keys = np.array([hash((settings.seed, band.number, i)) % 2**32 for i in range(count)], np.int64)
    sweeps = mrf.Sweeps(_temperatures(settings).astype(np.float32), keys, corner)
    if settings.rule == "shrink":
        mask = _mask_field(w.shape, votes, mrf.layers_in_use(count) if in_place else None)
        estimate = w if in_place else aligned_zeros(*w.shape)
        mrf.shrink(estimate, w, measure, mask, likelihood, votes, sweeps)
        return ShrunkBand(estimate) if in_place else ShrunkBand(estimate, measure, mask.labels)
    mask = _mask_field(w.shape, votes, None)
    factor = aligned_zeros(*w.shape)
    mrf.weigh_evidence(mask, measure, likelihood)
    labels = mask.labels
    for number in range(count):
        mrf.sweep(mask, votes, sweeps, number)
        if settings.rule == "marginal":
            factor += (labels + 1) / (2 * count)
    if settings.rule == "mask" or not count:
        np.maximum(labels, 0, out=factor)
    else:
        labels = factor - 0.5
    factor *= w
    return ShrunkBand(factor, measure, labels)


def _by_map(settings: WaveletSettings, band: Band, w: Floats, parent: Floats | None) -> Floats:
    observed = aligned_zeros(*w.shape)
    spread = aligned_zeros(*w.shape)
    np.divide(w, band.deviation, out=observed)
    spread += coefficients.LEAST_SPREAD
    if parent is not None and band.parent_deviation is not None:
        spread += np.square(parent * (coefficients.INHERITED / band.parent_deviation))
    estimate = _bordered(w.shape)
    improved = _bordered(w.shape)
    estimate[...] = improved[...] = observed
    neighbours = neighbour_table(band.couplings, w.shape, settings.beta * coefficients.COUPLING)
    sparsity = coefficients.SPARSITY * band.threshold
    for _ in range(sweep_count(settings)):
        coefficients.descend(improved, estimate, observed, spread, neighbours, sparsity=sparsity)
        estimate, improved = improved, estimate
    estimate *= band.deviation
    return estimate


def apply_rule(
    settings: WaveletSettings,
    band: Band,
    w: Floats,
    parent: Floats | None,
    corner: Triple,
    in_place: bool = False,
) -> ShrunkBand:
    """Shrink the coefficients `w`, which start at `corner` of the image.

    `parent` is the coarser level's band: its estimate for the "map" rule, else as observed.
    With `in_place`, `w` may be overwritten, and the outcome may be its estimate alone.
    """
    if settings.rule in MASK_RULES:
        measure = _significance(settings, band, w, parent)
        return _by_mask(settings, band, w, measure, corner, in_place)
    if settings.rule == "map":
        return ShrunkBand(_by_map(settings, band, w, parent))
    size = np.abs(w) / band.deviation
    threshold = band.threshold
    factor: Floats | Mask
    if band.map_factors is not None:
        factor = np.interp(size, laplacian.MAGNITUDES, band.map_factors, right=1)
    elif settings.rule == "hard":
        factor = size > threshold
    else:
        factor = np.maximum(size - threshold, 0) / np.maximum(size, _TINY)
    return ShrunkBand(np.multiply(w, factor, out=aligned_empty(*w.shape), casting="unsafe"))


def shrinkage_curve(settings: WaveletSettings, measure: Floats, votes: float) -> Floats:
    """The factor q of (5.11) against m / T, where the neighbours' labels sum to `votes`."""
    rise = measure - (1 - settings.delta)
    room = (1 + settings.delta) - measure
    ratio = np.maximum(rise, mrf.LEAST_MARGIN) / np.maximum(room, mrf.LEAST_MARGIN)
    odds = settings.alpha * np.log(ratio) + settings.beta * votes
    return np.where(rise <= 0, 0, np.where(room <= 0, 1, (1 + np.tanh(odds / 2)) / 2))
