"""Estimate a patch in every frame from the few ways in which it changes.

The stack of a patch is its mean over time, plus time courses that each have a picture, plus
noise. No course is found where the specimen is still, and one for each cell that fires. The
pictures keep their noise, for the spatial method to remove. What is too faint for that is
filtered by its spectrum instead. Where the changes take nearly as many numbers to describe as
the frames do one by one, the frames stay as they are.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...kernels.bases import cosines
from ..level import LevelRule
from ..spectra import PatchSpectrum, pooling, projected
from .components import Changes, Components
from .shrinkage import firm, optimal_gain, wiener_gain, with_margin

_PICTURE_NOISE = 1.8  # the power that a frequency of a faint picture must exceed
_REST_MARGIN = 3.0  # standard errors by which the power of the rest must exceed its noise
_SHIFT_MARGIN = 3.5  # likewise for a shift
_TIME_POOLING = 1.5  # frequencies
_LEAST_REST = 0.05  # of the noise
# Frames are left alone gradually, between these ratios of what their changes and they themselves
# take to describe. That is well below 1, since a spatial method does better than these filters.
_UNRELATED = (0.25, 0.45)
_SPOT_DISCOUNT = 0.45  # as a power of the fullness; a spatial method needs few numbers for a spot
_FLAT = 0.01  # the variance of detail that is too faint to have a shape
_LEAST_SIZE = 3.0  # coefficients; a patch with next to no detail is best averaged


class PatchEstimate(NamedTuple):
    """Some frames of each patch, with less noise."""

    values: Floats  # (patches, frames, pixels)
    shares: Floats  # of the noise's variance that is left in each of those values
    levels: Floats  # that variance before, in each patch


class _Signal(NamedTuple):
    """What is taken of the pictures."""

    pictures: Floats
    clean: Floats  # the pictures, with the noise filtered out of those that are taken whole
    kept: Floats  # (patches, components): the share that is taken whole, noise included
    used: Floats  # likewise: the share of its noise that is no longer in the rest
    sizes: Floats  # likewise: as `_size` gives them

    @classmethod
    def of(
        cls, parts: Components, changes: Changes, variations: Floats, spectrum: PatchSpectrum
    ) -> "_Signal":
        """`variations` are those of each patch's mean picture."""
        found = parts.trust > 0
        patch = np.nonzero(found)[0]
        trust = parts.trust[found][:, None]
        level = parts.level[patch]
        # What the mean picture explains needs no noise of its own.
        known = projected(parts.pictures[found], variations[patch])
        novel = parts.pictures[found] - known
        powers = np.square(novel)
        aspect = (changes.freedom / (powers.shape[1] * changes.filled))[patch]
        kept = optimal_gain(powers.mean(axis=1, keepdims=True) / level, aspect)
        faint = firm(wiener_gain(spectrum.pooled(powers), _PICTURE_NOISE * level)) * trust
        gains = np.maximum(faint, kept)
        known *= trust
        clean = known + novel * faint
        signal = cls(
            *np.zeros((2, *parts.pictures.shape), np.float32),
            *np.zeros((3, *found.shape), np.float32),
        )
        signal.pictures[found] = known + novel * gains
        signal.clean[found] = clean
        signal.kept[found] = kept[:, 0]
        signal.sizes[found] = _size(clean, level, spectrum)
        signal.used[found] = (1 - (1 - gains) ** 2).mean(axis=1)
        return signal


def estimate(
    stacks: Floats, wanted: slice, spectrum: PatchSpectrum, rule: LevelRule
) -> PatchEstimate:
    """The `wanted` frames of (patches, frames, pixels), which has NaN in its holes."""
    changes = Changes.of(stacks, spectrum)
    parts = Components.of(changes, spectrum, rule)
    coefficients = changes.coefficients
    freedom = changes.freedom
    level = parts.level
    mean = spectrum.forward(changes.means)[:, 0]
    mean[:, 0] = 0
    lasting = wiener_gain(spectrum.pooled(np.square(mean)), _PICTURE_NOISE * level / (freedom + 1))
    mean *= lasting
    variations = spectrum.variations(mean)
    signal = _Signal.of(parts, changes, variations, spectrum)
    explained = parts.courses @ signal.pictures
    unexplained = coefficients - explained
    trembling = _trembling(unexplained, variations[:, 2:], freedom, level)
    left = np.maximum(1 - signal.used.sum(axis=1, keepdims=True) / freedom, _LEAST_REST)
    rest = _filtered(unexplained - trembling, wanted, left * level, spectrum)
    rest += trembling[:, wanted]
    result = explained[:, wanted] + rest
    courses = parts.courses[:, wanted]
    alone = _unrelatedness(mean, courses, signal, rest, freedom, level, spectrum)
    result += alone * (coefficients[:, wanted] - result)
    values = changes.means + spectrum.back(result / changes.scales[:, wanted])
    leverages = np.einsum("ptc,pc->pt", np.square(courses), np.square(signal.kept))
    shares = np.minimum(1 / changes.counts + leverages[..., None], 1)
    return PatchEstimate(values, shares + alone**2 * (1 - shares), level[:, 0])


def _trembling(rest: Floats, shifts: Floats, freedom: Floats, level: Floats) -> Floats:
    """The part of `rest` that `shifts` explain. Since they are known, a fainter one is found."""
    amounts = np.einsum("ptf,psf->pts", rest, shifts)
    powers = np.square(amounts).sum(axis=1) / freedom
    gains = firm(wiener_gain(powers, with_margin(level, freedom, _SHIFT_MARGIN)))
    return np.asarray((amounts * gains[:, None]) @ shifts)


def _fullness(detail: Floats, spectrum: PatchSpectrum) -> Floats:
    """1 for patches that texture fills, and a tenth for one lone spot: 3 over the kurtosis."""
    squares = np.square(spectrum.back(detail), dtype=float)
    second = squares.mean(axis=1)
    fourth = np.square(squares).mean(axis=1)
    return np.asarray(np.minimum(3 * (second + _FLAT) ** 2 / (fourth + 3 * _FLAT**2), 1))


def _size(clean: Floats, level: Floats, spectrum: PatchSpectrum) -> Floats:
    """How many coefficients of each patch stand out of noise of this `level`."""
    powers = spectrum.pooled(np.square(clean))
    return np.asarray(np.einsum("...f->...", powers / (powers + level)))


def _unrelatedness(
    mean: Floats,
    courses: Floats,
    signal: _Signal,
    rest: Floats,
    freedom: Floats,
    level: Floats,
    spectrum: PatchSpectrum,
) -> Floats:
    """1 for the patches whose frames are best left alone, as (patches, 1, 1).

    Each coefficient that an estimate needs brings its noise along, so sizes stand for errors.
    """
    frames = mean[:, None] + courses @ signal.clean + rest
    one_by_one, faint = (_size(each, level[..., None], spectrum) for each in (frames, rest))
    changing = faint + np.einsum("ptc,pc->pt", np.square(courses), signal.sizes)
    # The mean over time takes its share even of frames that have nothing in common.
    most = (one_by_one.mean(axis=1) + _LEAST_SIZE) * (freedom / (freedom + 1))[:, 0]
    most = most * _fullness(mean, spectrum) ** _SPOT_DISCOUNT
    ramps = np.interp(changing.mean(axis=1) / most, _UNRELATED, (0, 1))
    return np.asarray(ramps, np.float32)[:, None, None]


def _filtered(rest: Floats, wanted: slice, level: Floats, spectrum: PatchSpectrum) -> Floats:
    """What a Wiener filter in space and time finds in `rest`, whose mean over time is zero."""
    count = rest.shape[1]
    basis = cosines(count).astype(np.float32)
    in_time = pooling(count, _TIME_POOLING).copy()
    in_time[:, 0] = 0
    in_time /= in_time.sum(axis=1, keepdims=True)
    coefficients = basis @ rest
    powers = spectrum.pooled(in_time @ np.square(coefficients))
    pooled_counts = np.outer(1 / np.square(in_time).sum(axis=1), spectrum.pooled_counts)
    noise = with_margin(level[..., None], pooled_counts, _REST_MARGIN)
    return basis.T[wanted] @ (coefficients * wiener_gain(powers, noise)).astype(np.float32)
