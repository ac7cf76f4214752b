"""Estimate a patch in every frame from the few ways in which it changes.

The stack of a patch is its mean over time, plus time courses that each have a picture, plus
noise. Random matrices tell which time courses noise alone could not have made. None is found
where the specimen is still, one for each cell that fires, and one for each frame where the
frames have nothing in common, which then stay as they are. The pictures keep their noise, for
the spatial method to remove. What is too faint for that is filtered by its spectrum instead.

References
----------
M. Gavish and D. Donoho, "Optimal shrinkage of singular values", IEEE Trans. Information
Theory, 2017.
J. Veraart and others, "Denoising of diffusion MRI using random matrix theory", NeuroImage, 2016.
"""

from typing import NamedTuple

import numpy as np

from ..arrays.types import Floats, Mask
from ..kernels.bases import cosines
from .level import LevelRule, noise_edge
from .products import gram, product
from .spectra import PatchSpectrum, pooling
from .traces import smoothed

_QUIET_WEIGHT = 0.05  # of a frequency that shows no change, in the search for time courses
_EDGE_MARGIN = 1.25  # small matrices of noise overshoot the edge of large ones
_KEEPING = 0.5  # the power of the optimal shrinkage; less is due, as a spatial method follows
_FIRMNESS = 1  # the higher, the nearer to 1 a gain must be before it is raised further
_PICTURE_NOISE = 1.5  # the power that a frequency of a faint picture must exceed
_REST_DOUBT = 2.0  # standard errors by which the power of the rest must exceed its noise
_TIME_POOLING = 1.5  # frequencies
_LEAST_REST = 0.05  # of the noise
# Frames are left alone gradually, between these bounds.
_MANY_WAYS = (0.05, 0.3)  # time courses that are novel, as a share of all possible
_NOVEL = (0.3, 0.7)  # with less, a time course is that of a flickering lamp or a bleaching dye
_FLEETING = (0.1, 0.35)  # the detail of a typical change, over that of the mean
_TINY = np.float32(1e-6)


class Estimate(NamedTuple):
    values: Floats  # (patches, frames, pixels)
    shares: Floats  # of the noise's variance that is left in each of those values
    levels: Floats  # that variance before, in each patch


class _Changes(NamedTuple):
    """Stacks without their mean over time. Values that are missing count as no change."""

    means: Floats  # (patches, 1, pixels)
    counts: Floats  # of the frames behind each mean
    coefficients: Floats  # (patches, frames, pixels), with the same noise in every frame
    scales: Floats  # (patches, frames, 1): by which a frame with holes was raised to that
    freedom: Floats  # (patches, 1): how many time courses there can be
    filled: Floats  # (patches, 1): the share of the pixels that hold values

    @classmethod
    def of(cls, stacks: Floats, spectrum: PatchSpectrum) -> "_Changes":
        present = np.isfinite(stacks)
        counts = present.sum(axis=1, keepdims=True, dtype=np.float32)
        if present.all():
            means = stacks.sum(axis=1, keepdims=True) / counts
            changes, shares = stacks - means, np.ones(stacks.shape[:2], np.float32)
        else:
            present_twice = present & (counts > 1)
            counts = np.maximum(counts, 1)
            means = np.where(present, stacks, 0).sum(axis=1, keepdims=True) / counts
            changes = np.where(present, stacks - means, 0)
            shares = present_twice.sum(axis=2, dtype=np.float32) / stacks.shape[2]
        frames = np.maximum((shares > 0).sum(axis=1, keepdims=True, dtype=np.float32), 2)
        filled = np.maximum(shares.sum(axis=1, keepdims=True) / frames, _TINY)
        scales = 1 / np.sqrt(np.where(shares > 0, shares, 1))[..., None]
        return cls(means, counts, spectrum.forward(changes) * scales, scales, frames - 1, filled)


def shrinkage(powers: Floats, aspect: Floats) -> Floats:
    """The factor that is best for a component of this power, in a matrix of unit noise."""
    excess = np.sqrt(np.maximum((powers - aspect - 1) ** 2 - 4 * aspect, 0))
    return np.where(powers > noise_edge(aspect), excess / np.maximum(powers, _TINY), 0)


def wiener_gain(powers: Floats, noise: Floats | float) -> Floats:
    return np.asarray(np.maximum(1 - noise / np.maximum(powers, _TINY), 0))


class _Components(NamedTuple):
    """The changes of each patch, as time courses times pictures."""

    courses: Floats  # (patches, frames, components), orthonormal
    pictures: Floats  # (patches, components, pixels), as coefficients
    trust: Floats  # (patches, components): 0 for those that noise could have made, up to 1
    level: Floats  # (patches, 1): the variance of the noise

    @classmethod
    def of(cls, changes: _Changes, spectrum: PatchSpectrum, rule: LevelRule) -> "_Components":
        coefficients, freedom = changes.coefficients, changes.freedom
        # Time courses are sought where the changes are: mostly at low spatial frequencies.
        power = np.square(coefficients).sum(axis=1) / freedom
        first_level = rule.first_guess(_mean_over(power, spectrum.fine)[:, None])
        weights = wiener_gain(spectrum.pooled(power), first_level) + _QUIET_WEIGHT
        weights /= weights.sum(axis=1, keepdims=True)
        aspect = freedom * np.square(weights).sum(axis=1, keepdims=True) / changes.filled
        eigenvalues, courses = np.linalg.eigh(gram(coefficients, weights[:, None]))
        pictures = product(np.swapaxes(courses, 1, 2), coefficients)
        fine_powers = _mean_over(np.square(pictures), spectrum.fine)
        fine_pixels = float(spectrum.fine.sum()) * changes.filled
        strengths = eigenvalues / noise_edge(aspect)
        level = rule.measure(strengths, fine_powers, freedom, fine_pixels)
        trust = np.where(
            strengths > _EDGE_MARGIN * level, shrinkage(eigenvalues / level, aspect), 0
        )
        found = trust > 0
        # Scaled by this, a course has unit noise.
        heights = np.sqrt(np.maximum(eigenvalues / level - 1 - aspect, _TINY) * freedom / aspect)[
            found
        ]
        traces = np.swapaxes(courses, 1, 2)
        traces[found] = smoothed(traces[found] * heights[:, None]) / heights[:, None]
        return cls(courses, pictures, _firm(trust**_KEEPING), level)


class _Signal(NamedTuple):
    """What is taken of the pictures."""

    pictures: Floats
    kept: Floats  # (patches, components): the share that is taken whole, noise included
    taken: Floats  # likewise: the mean gain of all frequencies
    novel: Floats  # likewise: the share of its signal that is more than a change of brightness
    used: Floats  # likewise: the share of its noise that is no longer in the rest

    @classmethod
    def of(
        cls, parts: _Components, changes: _Changes, mean: Floats, spectrum: PatchSpectrum
    ) -> "_Signal":
        """`mean` is the detail of each patch's mean picture, without its noise."""
        found = parts.trust > 0
        patch = np.nonzero(found)[0]
        pictures, trust, level = (
            parts.pictures[found],
            parts.trust[found][:, None],
            parts.level[patch],
        )
        # A picture that only brightens the mean is known already, and needs no noise of its own.
        contrast = (mean / np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), _TINY))[patch]
        flicker = (pictures * contrast).sum(axis=1, keepdims=True) * contrast
        flicker[:, 0] = pictures[:, 0]
        powers = np.square(pictures - flicker)
        aspect = (changes.freedom / (powers.shape[1] * changes.filled))[patch]
        kept = shrinkage(powers.mean(axis=1, keepdims=True) / level, aspect) ** _KEEPING
        gains = np.maximum(
            _firm(wiener_gain(spectrum.pooled(powers), _PICTURE_NOISE * level)) * trust, kept
        )
        signal = cls(np.zeros_like(parts.pictures), *np.zeros((4, *found.shape), np.float32))
        signal.pictures[found] = (pictures - flicker) * gains + flicker * trust
        signal.kept[found], signal.taken[found] = kept[:, 0], gains.mean(axis=1)
        own = (powers * gains**2).sum(axis=1)
        signal.novel[found] = own / np.maximum(own + np.square(flicker * trust).sum(axis=1), _TINY)
        signal.used[found] = (gains * (2 - gains)).mean(axis=1)
        return signal


def _firm(gains: Floats) -> Floats:
    """Gains that leave what is clearly there at its full height, since people measure it."""
    return np.asarray(gains + (1 - gains) * gains**_FIRMNESS)


def estimate(stacks: Floats, wanted: slice, spectrum: PatchSpectrum, rule: LevelRule) -> Estimate:
    """The `wanted` frames of (patches, frames, pixels), which has NaN in its holes."""
    changes = _Changes.of(stacks, spectrum)
    parts = _Components.of(changes, spectrum, rule)
    coefficients, freedom, level = changes.coefficients, changes.freedom, parts.level
    mean = spectrum.forward(changes.means)[:, 0]
    mean[:, 0] = 0
    lasting = wiener_gain(spectrum.pooled(np.square(mean)), _PICTURE_NOISE * level / (freedom + 1))
    signal = _Signal.of(parts, changes, mean * lasting, spectrum)
    explained = product(parts.courses, signal.pictures)
    rest_level = level * np.maximum(
        1 - signal.used.sum(axis=1, keepdims=True) / freedom, _LEAST_REST
    )
    result = explained[:, wanted] + _filtered(
        coefficients - explained, wanted, rest_level, spectrum
    )
    alone = _unrelatedness(signal, lasting, freedom[:, 0])[:, None, None]
    result += alone * (coefficients[:, wanted] - result)
    values = changes.means + spectrum.back(result / changes.scales[:, wanted])
    leverages = np.square(parts.courses[:, wanted] * signal.kept[:, None]).sum(axis=2)
    shares = np.minimum(1 / changes.counts + leverages[..., None], 1)
    return Estimate(values, shares + alone**2 * (1 - shares), level[:, 0])


def _unrelatedness(signal: _Signal, lasting: Floats, freedom: Floats) -> Floats:
    """1 where frames are best left alone: they change in many ways, and little detail lasts."""
    ways = np.interp(signal.novel, _NOVEL, (0, 1)).sum(axis=1) / freedom
    fleeting = signal.taken.sum(axis=1) / freedom / np.maximum(lasting.mean(axis=1), _TINY)
    ramps = np.interp(ways, _MANY_WAYS, (0, 1)) * np.interp(fleeting, _FLEETING, (0, 1))
    return np.asarray(ramps, np.float32)


def _mean_over(powers: Floats, band: Mask) -> Floats:
    return np.asarray(np.einsum("...f,f->...", powers, (band / band.sum()).astype(np.float32)))


def _filtered(rest: Floats, wanted: slice, level: Floats, spectrum: PatchSpectrum) -> Floats:
    """What a Wiener filter in space and time finds in `rest`, whose mean over time is zero."""
    count = rest.shape[1]
    basis, in_time = cosines(count).astype(np.float32), pooling(count, _TIME_POOLING).copy()
    in_time[:, 0] = 0
    in_time /= in_time.sum(axis=1, keepdims=True)
    coefficients = product(basis, rest)
    powers = spectrum.pooled(product(in_time, np.square(coefficients)))
    pooled_counts = np.outer(1 / np.square(in_time).sum(axis=1), spectrum.pooled_counts)
    noise = level[..., None] * (1 + _REST_DOUBT * np.sqrt(2 / pooled_counts))
    return product(basis.T[wanted], coefficients * wiener_gain(powers, noise))
