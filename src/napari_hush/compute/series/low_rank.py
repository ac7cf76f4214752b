"""Estimate a patch in every frame from the few ways in which it changes.

The stack of a patch is its mean over time, plus time courses that each have a picture, plus
noise. No course is found where the specimen is still, one for each cell that fires, and one for
each frame where the frames have nothing in common, which then stay as they are. The pictures
keep their noise, for the spatial method to remove. What is too faint for that is filtered by
its spectrum instead.
"""

from typing import NamedTuple

import numpy as np

from ..arrays.types import Floats
from ..kernels.bases import cosines
from .components import Changes, Components
from .level import LevelRule
from .products import product
from .shrinkage import TINY, doubted, firm, optimal_gain, wiener_gain
from .spectra import PatchSpectrum, pooling

_PICTURE_NOISE = 1.8  # the power that a frequency of a faint picture must exceed
_REST_DOUBT = 2.0  # standard errors by which the power of the rest must exceed its noise
_TIME_POOLING = 1.5  # frequencies
_LEAST_REST = 0.05  # of the noise
# Frames are left alone gradually, between these bounds.
_NOVEL = (0.3, 0.7)  # with less, a time course is that of a flickering lamp or a trembling stage
_MANY_WAYS = (0.05, 0.3)  # time courses that are novel, as a share of all possible
_FLEETING = (0.1, 0.35)  # the detail of a typical change, over that of the mean


class Estimate(NamedTuple):
    values: Floats  # (patches, frames, pixels)
    shares: Floats  # of the noise's variance that is left in each of those values
    levels: Floats  # that variance before, in each patch


class _Signal(NamedTuple):
    """What is taken of the pictures."""

    pictures: Floats
    kept: Floats  # (patches, components): the share that is taken whole, noise included
    taken: Floats  # likewise: the mean gain of all frequencies
    novel: Floats  # likewise: the share of its signal that is no variation of the mean picture
    used: Floats  # likewise: the share of its noise that is no longer in the rest

    @classmethod
    def of(
        cls, parts: Components, changes: Changes, detail: Floats, spectrum: PatchSpectrum
    ) -> "_Signal":
        """`detail` is that of each patch's mean picture, without its noise."""
        found = parts.trust > 0
        patch = np.nonzero(found)[0]
        trust, level = parts.trust[found][:, None], parts.level[patch]
        # What the mean picture explains needs no noise of its own.
        known = spectrum.variation(parts.pictures[found], detail[patch])
        novel = parts.pictures[found] - known
        powers = np.square(novel)
        aspect = (changes.freedom / (powers.shape[1] * changes.filled))[patch]
        kept = optimal_gain(powers.mean(axis=1, keepdims=True) / level, aspect)
        faint = firm(wiener_gain(spectrum.pooled(powers), _PICTURE_NOISE * level)) * trust
        gains = np.maximum(faint, kept)
        known, novel = known * trust, novel * gains
        known_power, novel_power = (np.square(each).sum(axis=1) for each in (known, novel))
        signal = cls(np.zeros_like(parts.pictures), *np.zeros((4, *found.shape), np.float32))
        signal.pictures[found] = known + novel
        signal.kept[found], signal.taken[found] = kept[:, 0], gains.mean(axis=1)
        signal.novel[found] = novel_power / np.maximum(known_power + novel_power, TINY)
        signal.used[found] = (1 - (1 - gains) ** 2).mean(axis=1)
        return signal


def estimate(stacks: Floats, wanted: slice, spectrum: PatchSpectrum, rule: LevelRule) -> Estimate:
    """The `wanted` frames of (patches, frames, pixels), which has NaN in its holes."""
    changes = Changes.of(stacks, spectrum)
    parts = Components.of(changes, spectrum, rule)
    coefficients, freedom, level = changes.coefficients, changes.freedom, parts.level
    mean = spectrum.forward(changes.means)[:, 0]
    mean[:, 0] = 0
    lasting = wiener_gain(spectrum.pooled(np.square(mean)), _PICTURE_NOISE * level / (freedom + 1))
    signal = _Signal.of(parts, changes, mean * lasting, spectrum)
    explained = product(parts.courses, signal.pictures)
    left = np.maximum(1 - signal.used.sum(axis=1, keepdims=True) / freedom, _LEAST_REST)
    rest = _filtered(coefficients - explained, wanted, left * level, spectrum)
    result = explained[:, wanted] + rest
    alone = _unrelatedness(signal, lasting, freedom[:, 0])[:, None, None]
    result += alone * (coefficients[:, wanted] - result)
    values = changes.means + spectrum.back(result / changes.scales[:, wanted])
    leverages = np.square(parts.courses[:, wanted] * signal.kept[:, None]).sum(axis=2)
    shares = np.minimum(1 / changes.counts + leverages[..., None], 1)
    return Estimate(values, shares + alone**2 * (1 - shares), level[:, 0])


def _unrelatedness(signal: _Signal, lasting: Floats, freedom: Floats) -> Floats:
    """1 where frames are best left alone: they change in many ways, and little detail lasts."""
    ways = np.interp(signal.novel, _NOVEL, (0, 1)).sum(axis=1) / freedom
    fleeting = signal.taken.sum(axis=1) / freedom / np.maximum(lasting.mean(axis=1), TINY)
    ramps = np.interp(ways, _MANY_WAYS, (0, 1)) * np.interp(fleeting, _FLEETING, (0, 1))
    return np.asarray(ramps, np.float32)


def _filtered(rest: Floats, wanted: slice, level: Floats, spectrum: PatchSpectrum) -> Floats:
    """What a Wiener filter in space and time finds in `rest`, whose mean over time is zero."""
    count = rest.shape[1]
    basis, in_time = cosines(count).astype(np.float32), pooling(count, _TIME_POOLING).copy()
    in_time[:, 0] = 0
    in_time /= in_time.sum(axis=1, keepdims=True)
    coefficients = product(basis, rest)
    powers = spectrum.pooled(product(in_time, np.square(coefficients)))
    pooled_counts = np.outer(1 / np.square(in_time).sum(axis=1), spectrum.pooled_counts)
    noise = doubted(level[..., None], pooled_counts, _REST_DOUBT)
    return product(basis.T[wanted], coefficients * wiener_gain(powers, noise))
