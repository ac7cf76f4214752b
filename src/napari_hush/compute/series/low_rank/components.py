"""The changes of a patch over time, as time courses that each have a picture.

Random matrices tell which time courses noise alone could not have made.

References
----------
M. Gavish and D. Donoho, "Optimal shrinkage of singular values", IEEE Trans. Information
Theory, 2017.
J. Veraart and others, "Denoising of diffusion MRI using random matrix theory", NeuroImage, 2016.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ..level import LevelRule
from ..spectra import PatchSpectrum, gram
from .shrinkage import TINY, firm, noise_edge, optimal_gain, smoothed, wiener_gain, with_margin

# The weight of a frequency that shows no change, in the search for time courses.
_QUIET_WEIGHT = 0.02
_UNSURE_WEIGHT = 2.5  # more, divided among the frames: a few cannot show where the changes are
_CHANGE_MARGIN = 1.0  # standard errors by which its power must exceed the noise to weigh more
# The power to which the optimal gain is raised, with few and with many frames. Events, which are
# to keep their height, stand out less among many.
_SOFTENING = {3: 1.0, 7: 0.5}
_EDGE_MARGIN = 1.25  # small matrices of noise overshoot the edge of large ones


class Changes(NamedTuple):
    """Stacks without their mean over time. Values that are missing count as no change."""

    means: Floats  # (patches, 1, pixels)
    counts: Floats  # of the frames behind each mean
    coefficients: Floats  # (patches, frames, pixels), with the same noise in every frame
    scales: Floats  # (patches, frames, 1): by which a frame with holes was raised to that
    freedom: Floats  # (patches, 1): how many time courses there can be
    filled: Floats  # (patches, 1): the share of the pixels that hold values

    @classmethod
    def of(cls, stacks: Floats, spectrum: PatchSpectrum) -> "Changes":
        present = np.isfinite(stacks)
        counts = present.sum(axis=1, keepdims=True, dtype=np.float32)
        if present.all():
            means = stacks.sum(axis=1, keepdims=True) / counts
            changes = stacks - means
            shares = np.ones(stacks.shape[:2], np.float32)
        else:
            present_twice = present & (counts > 1)
            counts = np.maximum(counts, 1)
            means = np.where(present, stacks, 0).sum(axis=1, keepdims=True) / counts
            changes = np.where(present, stacks - means, 0)
            shares = present_twice.sum(axis=2, dtype=np.float32) / stacks.shape[2]
        frames = np.maximum((shares > 0).sum(axis=1, keepdims=True, dtype=np.float32), 2)
        filled = np.maximum(shares.sum(axis=1, keepdims=True) / frames, TINY)
        scales = 1 / np.sqrt(np.where(shares > 0, shares, 1))[..., None]
        return cls(means, counts, spectrum.forward(changes) * scales, scales, frames - 1, filled)


class Components(NamedTuple):
    """The principal components of the changes, and how far each is believed."""

    courses: Floats  # (patches, frames, components), orthonormal before they are smoothed
    pictures: Floats  # (patches, components, pixels), as coefficients
    trust: Floats  # (patches, components): 0 for those that noise could have made, up to 1
    level: Floats  # (patches, 1): the variance of the noise

    @classmethod
    def of(cls, changes: Changes, spectrum: PatchSpectrum, rule: LevelRule) -> "Components":
        freedom = changes.freedom
        weights = _search_weights(changes, spectrum, rule)
        pixels = changes.filled / np.square(weights).sum(axis=1, keepdims=True)
        aspect = freedom / pixels
        powers, courses = np.linalg.eigh(gram(changes.coefficients, weights[:, None]))
        pictures = np.swapaxes(courses, 1, 2) @ changes.coefficients
        strengths = powers / noise_edge(aspect)
        fine_powers = _mean_over(np.square(pictures), spectrum.fine)
        fine_pixels = float(spectrum.fine.sum()) * changes.filled
        level = rule.measure(strengths, fine_powers, freedom, fine_pixels)
        found = strengths > _EDGE_MARGIN * level
        softening = np.interp(freedom, list(_SOFTENING), list(_SOFTENING.values())).astype("f4")
        trust = firm(optimal_gain(powers / level, aspect) ** softening) * found
        # Scaled by this, a course has unit noise.
        heights = np.sqrt(np.maximum(powers / level - 1 - aspect, TINY) * pixels)[found][:, None]
        traces = np.swapaxes(courses, 1, 2)
        traces[found] = smoothed(traces[found] * heights) / heights
        return cls(courses, pictures, trust, level)


def _search_weights(changes: Changes, spectrum: PatchSpectrum, rule: LevelRule) -> Floats:
    """Time courses are sought where the changes are: mostly at low spatial frequencies."""
    power = np.square(changes.coefficients).sum(axis=1) / changes.freedom
    level = rule.first_guess(_mean_over(power, spectrum.fine)[:, None])
    noise = with_margin(level, changes.freedom * spectrum.pooled_counts, _CHANGE_MARGIN)
    weights = wiener_gain(spectrum.pooled(power), noise)
    weights += _QUIET_WEIGHT + _UNSURE_WEIGHT / changes.freedom
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _mean_over(powers: Floats, band: Mask) -> Floats:
    return np.asarray(np.einsum("...f,f->...", powers, (band / band.sum()).astype(np.float32)))
