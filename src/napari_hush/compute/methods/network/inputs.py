"""What the network sees of a plane: its bands of detail, and how the planes around it differ."""

import numpy as np

from ...arrays.types import Float32s, Floats
from ...kernels.filters import gaussian_taps, smooth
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
# They bring the noise in each channel near 1.
GAINS = np.array([1, 1, 3, 8, *[0.8, 2.5, 4] * len(_RINGS), 1, 1, 1, 1, 1], np.float32)
_SOFT = 6.0  # deviations; values beyond this grow only as their root
_STRONG = 3.0  # deviations of a band's noise; stronger detail says no more about the image


def levels_of(values: Floats) -> list[Floats]:
    """(Z, Y, X), ever smoother within each plane."""
    return [values, *(smooth(values, taps, "symmetric") for taps in _TAPS)]


def channels_of(levels: list[Floats], z: int, variances: Floats | None) -> Float32s:
    """(channels, Y, X) for one plane. `variances` are those of its noise, if they are not 1."""
    depth, *plane = levels[0].shape
    channels = np.zeros((CHANNELS if depth > 1 else PLANE_CHANNELS, *plane), np.float32)
    if variances is not None:
        channels[0] = 4 * (1 - variances)
    for band in range(BANDS):
        np.subtract(levels[band][z], levels[band + 1][z], out=channels[1 + band])
    for number, ring in enumerate(_RINGS if depth > 1 else ()):
        planes = [z + side * d for d in ring for side in (-1, 1) if 0 <= z + side * d < depth]
        if not planes:
            continue
        first = 1 + BANDS * (1 + number)
        for band, level in enumerate(levels[:BANDS]):
            channels[first + band] = sum(level[p] for p in planes) / len(planes) - level[z]
        channels[first : first + BANDS - 1] -= channels[first + 1 : first + BANDS].copy()
        channels[3 + MIXED + number] = len(planes) / (2 * len(ring))
        if len(ring) == 1 and len(planes) == 2:
            channels[1 + MIXED + number] = (levels[0][planes[1]] - levels[0][planes[0]]) / 2
    channels *= GAINS[: len(channels), None, None]
    channels /= np.sqrt(1 + np.abs(channels) / np.float32(_SOFT))
    return channels


def traits_of(channels: Floats, correlation: Correlation) -> Float32s:
    """What holds for a whole image, from some planes' (planes, channels, Y, X) with NaN in holes.

    They are how much detail each band has, and what the noise is like.
    """
    bands = np.zeros((2, MIXED))
    for number in range(min(MIXED, channels.shape[1] - 1)):
        values = np.abs(channels[:, 1 + number, ::2, ::2])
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
