"""How patch distances and the variance along a walk become weights: ours, and the paper's."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats, Shifts, Triple
from ...kernels.filters import gaussian_taps
from ...kernels.patches import PatchTaps, patch_taps
from ..channel_info import ChannelInfo
from .kernels import LEAST_LOG


class WalkWeighting(NamedTuple):
    """How a walk is weighed. Logarithms are to the base 2, values in deviations of the noise."""

    radii: Triple  # of a patch
    guide_taps: list[Floats]  # they smooth the image whose patches are compared
    patch: PatchTaps  # turns squared differences into the logarithm of a similarity
    biases: Float32s  # added to that logarithm, for each position
    least_log: float  # where it stops
    own_weight: float  # of the origin in each walk's value
    per_intra: float  # bits of likelihood that a unit of variance along the walk costs


class _WalkTuning(NamedTuple):
    patch_radius: int
    patch_sigma: float  # in radii of the patch
    sigma_g: float  # in roots of the deviation of the distance between two noisy copies of a patch


# Chosen for the mean PSNR over photographs and real fluorescence frames.
_FLAT_PATCHES = _WalkTuning(patch_radius=3, patch_sigma=0.6, sigma_g=2.2)
_THICK_PATCHES = _WalkTuning(patch_radius=2, patch_sigma=0.55, sigma_g=3.0)
_GUIDE_BLUR = 0.45  # pixels
_SIGMA_V = 3.0  # deviations of the noise
_NOISE_DISCOUNT = 1.2  # times the patch distance that the noise alone gives
_OWN_WEIGHT = 0.35
# Times the squared correlation between neighbours; or walks would stay within one speck of noise.
_SIGMA_G_PER_CORRELATION = 0.7

_PUBLISHED_RADIUS = 4  # of flat patches; the paper has no thick ones
_PUBLISHED_SIGMA = 15 / 20  # its σg and σv, over the deviation of its noise
# The origin's distance is 0. With this in its place, a walk that meets only copies of the
# origin's patch has the origin's value, where the formula gives 0 / 0.
_OWN_DISTANCE = 1e-6

_LEAST_SIGMA = 1e-4
_LARGEST_SIGMA = 1e15  # between these, the logarithms fit a float32


def _bits_per_square(channel: ChannelInfo, given: float | None, automatic: float) -> float:
    """The base-2 rate at which exp(-distance / 2σ²) falls. `given` is σ in the image's units."""
    sigma = automatic
    if given is not None:
        sigma = min(max(given / channel.unit, _LEAST_SIGMA), _LARGEST_SIGMA)
    return math.log2(math.e) / (2 * sigma**2)


def adaptive_weighting(
    channel: ChannelInfo,
    shifts: Shifts,
    *,
    radius: int | None,
    sigma_g: float | None,
    sigma_v: float | None,
) -> WalkWeighting:
    """Compare Gaussian patches of a lightly smoothed image, and discount the noise."""
    correlation = channel.correlation
    guide_radii = channel.patch_radii(1)
    tuning = _THICK_PATCHES if guide_radii[0] else _FLAT_PATCHES
    radii = channel.patch_radii(tuning.patch_radius if radius is None else radius)
    guide_taps = [
        gaussian_taps(_GUIDE_BLUR / spacing, r)
        for spacing, r in zip(channel.spacing, guide_radii, strict=True)
    ]
    patch = [gaussian_taps(tuning.patch_sigma * r, r) for r in radii]
    variance = correlation.variance(guide_taps)
    guide_correlation = correlation.filtered(guide_taps)
    deviation = guide_correlation.relative_deviation(patch) / channel.colours**0.25
    automatic = tuning.sigma_g * math.sqrt(variance * deviation)
    automatic *= 1 + _SIGMA_G_PER_CORRELATION * correlation.between_neighbours**2
    per_distance = _bits_per_square(channel, sigma_g, automatic)
    noise = 2 * variance * (1 - guide_correlation.at(*shifts.T))
    biases = (_NOISE_DISCOUNT * noise * per_distance).astype(np.float32)
    # A walk that returns to its origin finds nothing new.
    biases[~shifts.any(axis=1)] = math.log2(_OWN_WEIGHT)
    return WalkWeighting(
        radii,
        guide_taps,
        patch=patch_taps(patch, channel.colours, -per_distance),
        biases=biases,
        least_log=float(LEAST_LOG),
        own_weight=_OWN_WEIGHT,
        per_intra=_bits_per_square(channel, sigma_v, _SIGMA_V),
    )


def published_weighting(
    channel: ChannelInfo,
    shifts: Shifts,
    *,
    radius: int | None,
    sigma_g: float | None,
    sigma_v: float | None,
) -> WalkWeighting:
    """Compare noisy patches by their plain mean squared difference, as in section 4.1."""
    if radius is None:
        radius = _THICK_PATCHES.patch_radius if channel.patch_radii(1)[0] else _PUBLISHED_RADIUS
    radii = channel.patch_radii(radius)
    patch = [np.full(2 * r + 1, 1 / (2 * r + 1)) for r in radii]
    per_distance = _bits_per_square(channel, sigma_g, _PUBLISHED_SIGMA)
    return WalkWeighting(
        radii,
        guide_taps=[np.ones(1)] * 3,
        patch=patch_taps(patch, channel.colours, -per_distance),
        biases=np.zeros(len(shifts), np.float32),
        least_log=float(np.finfo(np.float32).min),
        own_weight=_OWN_DISTANCE * per_distance,
        per_intra=_bits_per_square(channel, sigma_v, _PUBLISHED_SIGMA),
    )
