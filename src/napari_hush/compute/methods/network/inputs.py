"""What the network sees of a plane: its bands of detail, and how the planes around it differ."""

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats, Integers
from ...kernels.filters import gaussian_taps, padded, smooth
from ...kernels.jit import kernel
from ...kernels.simd import LANES, aligned_empty, fma, load, maximum, splat, sqrt, store
from ...noise.correlation import Correlation

_GAUSSIANS = ((1.0, 3), (2.5, 6), (6.0, 12))  # deviation and radius; their differences are bands
_RINGS = ((1,), (2,), (3, 4, 5))  # the planes at these distances, on both sides, are averaged
REACH = (_RINGS[-1][-1], _GAUSSIANS[-1][1], _GAUSSIANS[-1][1])
BANDS = 3
# In order: the variance, the plane's own bands, those of each ring, two slopes along Z, and how
# much of each ring there is. A lone plane has only the first few.
PLANE_CHANNELS, MIXED = 1 + BANDS, BANDS * (1 + len(_RINGS))
CHANNELS = 1 + MIXED + 2 + len(_RINGS)
TRAITS = 2 * MIXED + 2 * BANDS + 4
_TAPS = [[np.ones(1), gaussian_taps(*each), gaussian_taps(*each)] for each in _GAUSSIANS]
# They bring each channel's spread near 1.
GAINS = np.array([4, 1, 3, 8, *[0.8, 2.5, 4] * len(_RINGS), 1, 1, 1, 1, 1], np.float32)
_SOFT = 6.0  # deviations; values beyond this grow only as their root
_STRONG = 3.0  # deviations of a band's noise; stronger detail says no more about the image


class Levels(NamedTuple):
    """A volume, ever smoother within each plane."""

    values: Float32s  # (levels, Z, Y, X), with rows of whole vectors
    width: int  # of a row's own part

    @classmethod
    def of(cls, values: Floats, part: tuple[slice, ...] = (), multiple: int = 1) -> "Levels":
        """On the rows and columns `part`, mirrored up to a `multiple` of each."""
        levels = [values, *(smooth(values, taps, "symmetric") for taps in _TAPS)]
        own = np.stack([level[:, *part] for level in levels])
        missing = [0, *(-n % multiple for n in own.shape[2:])]
        return cls(padded(own, (0, 0, 0), missing, "symmetric"), own.shape[3] + missing[2])

    @property
    def guide(self) -> Floats:
        """A rough estimate of the intensity."""
        return self.values[2, ..., : self.width]


class _Recipe(NamedTuple):
    """Each channel is a constant, plus a weighted sum of levels in planes near its own."""

    constants: Float32s
    ends: Integers  # of each channel's terms
    places: Integers  # [term, (level, distance along Z)]
    weights: Float32s


@functools.cache
def _recipe(before: int, after: int) -> _Recipe:
    """For a plane with so many others on each side."""
    own = REACH[0]
    terms, constants = np.zeros((CHANNELS, 1 + BANDS, 2 * own + 1)), np.zeros(CHANNELS)
    differences = np.eye(BANDS, 1 + BANDS) - np.eye(BANDS, 1 + BANDS, 1)
    terms[1 : 1 + BANDS, :, own] = differences
    differences[-1, -1] = 0  # between planes, the coarsest band has all that is left
    for number, ring in enumerate(_RINGS):
        planes = [own + d for n in ring for d in (-n, n) if -before <= d <= after]
        bands = terms[1 + BANDS * (1 + number) :][:BANDS]
        bands[..., planes] = differences[..., None] / max(len(planes), 1)
        bands[..., own] = -differences * bool(planes)
        constants[3 + MIXED + number] = len(planes) / (2 * len(ring))
        if len(ring) == 1 and len(planes) == 2:
            terms[1 + MIXED + number, 0, planes] = -0.5, 0.5
    count = CHANNELS if before + after else PLANE_CHANNELS
    terms = terms[:count] * GAINS[:count, None, None]
    channels, levels, planes_used = np.nonzero(terms)
    return _Recipe(
        constants[:count].astype(np.float32),
        np.searchsorted(channels, np.arange(count), "right"),
        np.stack([levels, planes_used - own], axis=1),
        terms[terms != 0].astype(np.float32),
    )


@kernel
def _gather(
    channels: Float32s, levels: Float32s, z: int, first: Float32s, recipe: _Recipe, row: Float32s
) -> None:
    """Follow the recipe for plane `z`, and tame the large values.

    channels : (Y, X, channels)
    levels : as in `Levels`
    first : the first channel, shaped like one plane of a level
    row : scratch of (channels, the levels' row)
    """
    _, depth, height, length = levels.shape
    for y in range(height):
        for c in range(len(row)):
            for x in range(0, length, LANES):
                total = splat(recipe.constants[c]) if c else load(first, y * length + x)
                for term in range(recipe.ends[c - 1] if c else 0, recipe.ends[c]):
                    plane = recipe.places[term, 0] * depth + z + recipe.places[term, 1]
                    value = load(levels, (plane * height + y) * length + x)
                    total = fma(value, recipe.weights[term], total)
                size = maximum(total, splat(0) - total)
                store(row, c * length + x, total / sqrt(fma(size, 1 / _SOFT, 1)))
        for column in range(np.uint64(channels.shape[1])):
            for number in range(np.uint64(len(row))):
                channels[y, column, number] = row[number, column]


def channels_of(levels: Levels, z: int, variances: Floats | None) -> Float32s:
    """(Y, X, channels) for one plane. `variances` are those of its noise, if they are not 1."""
    _, depth, height, length = levels.values.shape
    recipe = _recipe(min(z, REACH[0]), min(depth - 1 - z, REACH[0]))
    lacking = np.zeros((1, 1, 1)) if variances is None else GAINS[0] * (1 - variances[None])
    missing = (0, height - lacking.shape[1], levels.width - lacking.shape[2])
    first = padded(lacking, (0, 0, 0), missing, "constant" if variances is None else "symmetric")
    channels = aligned_empty(height, levels.width, len(recipe.ends))
    _gather(channels, levels.values, z, first, recipe, aligned_empty(len(recipe.ends), length))
    return channels


def traits_of(channels: Floats, correlation: Correlation) -> Float32s:
    """What holds for a whole image, from some (planes, Y, X, channels) with NaN in holes.

    They are how much detail each band has, and what the noise is like.
    """
    bands = np.zeros((2, MIXED))
    for number in range(min(MIXED, channels.shape[3] - 1)):
        values = np.abs(channels[:, ::2, ::2, 1 + number])
        values = values[np.isfinite(values)]
        if values.any():
            tame, mild = np.minimum(values, _STRONG), np.log1p(values)
            bands[:, number] = (
                np.log(np.square(tame).mean(dtype=float) + 0.01),
                mild.mean(dtype=float),
            )
    noise = [np.log(correlation.variance(taps) / np.square(taps[1]).sum() ** 2) for taps in _TAPS]
    lags = np.arange(1, BANDS + 1)
    sides = correlation.at(0, lags, 0) - correlation.at(0, 0, lags)
    near = correlation.at([0, 0, 0, 1], [0, 1, 1, 0], [1, 0, 1, 0])
    return np.concatenate([bands.ravel(), noise, 2 * sides, 2 * near]).astype(np.float32)
