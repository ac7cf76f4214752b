"""Whether the grain of the flattest blocks is correlated noise, or the specimen's texture.

No single sign decides, since each also occurs with real detectors. They are weighed together,
and the verdict is a share, so that a slightly different image cannot overturn it.
"""

from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats
from .blocks import Blocks, transform_back
from .spectrum import FlatSpectrum, passband

_RINGS = (0.05, 0.16, 0.3, 0.5, 0.75, 1.0, 2.0)  # of the Nyquist frequency
_CORNER = 0.9  # from here on, the floor of white noise would mask the grain
_MOST_BLOCKS = 600  # enough for a skewness within 0.02
_SLOW_FALL = 1.3  # between the two lowest rings, for noise blurred by 1.5 pixels and some texture
_PLATEAU = (0.7, 1.6)  # over the three lowest; with less, an uneven grain is rather uneven noise
_STREAKS = 0.2  # the most sparsity that the streaks of CT leave; more counts fourfold
_MOST_PEAKED = 2.3  # or a few striped blocks would speak for all
_CHANGING = 2.0  # is added to the score of a grain that differs from frame to frame
_SURE = (-0.3, 1.5)  # the scores at which a grain starts to count as noise, and counts in full
_TILTED = (0.1, 0.35)  # the same for the fall of the fine power; without one the noise is white


class Signs(NamedTuple):
    """The falls are logarithms of the ratio of power between neighbouring rings.

    A detector or a reconstruction leaves the spectrum level and then cuts it off. A specimen's
    falls from the start, and then meets the floor of white noise.
    """

    slow_fall: float  # beyond that of the coarsest noise that blocks can hold
    coarse_fall: float
    middle_fall: float
    fine_fall: float
    finest_fall: float
    one_axis: float  # the fall along one axis alone, as from a slow amplifier or a scan
    unevenness: float  # texture is stronger in some blocks than in others
    sparsity: float  # ridges and edges fill few of a block's coefficients
    skew: float  # beyond what the noise's law explains
    tails: float  # the excess kurtosis beyond that
    persistence: float  # in the next plane, of the middle frequencies but not of the finest


# Rounded from a logistic regression: photographs, micrographs and scans under white noise
# against the same under eleven kinds of correlated noise, and real detectors.
_WEIGHTS = Signs(-3.0, -3.0, 1.0, 2.6, 2.8, 2.5, -10.0, -8.0, -10.0, -2.0, -8.0)
# No sign may outvote all the others.
_LIMITS = Signs(3.0, 3.0, 3.0, 2.5, 1.5, 1.5, 0.6, 2.0, 1.0, 1.5, 1.0)


def read_signs(blocks: Blocks, flat: FlatSpectrum, own_skew: float, persistence: float) -> Signs:
    """`own_skew` is the skewness that noise of the fitted law has."""
    radius, (y, x) = blocks.radius, blocks.frequencies
    # A slope of the background leaks into the coefficients on the axes.
    ring = np.where((y > 0) & (x > 0), np.digitize(radius, _RINGS, right=True), 0)
    logs = np.log(
        [flat.power[ring == i].mean() for i in range(max(ring[ring > 0].min(), 1), len(_RINGS))]
    )
    logs = np.pad(logs, (len(_RINGS) - 1 - len(logs), 0), "edge")  # a small block has no slow ring
    slow_fall, coarse_fall, middle_fall, fine_fall, finest_fall = -np.diff(logs)
    table = flat.power.reshape(blocks.shape)
    weaker, stronger = sorted([_fall_down_columns(table), _fall_down_columns(table.T)])

    members = flat.members[:: len(flat.members) // _MOST_BLOCKS + 1]
    band = passband(blocks, flat.power) & (radius > _RINGS[1]) & (radius < _CORNER)
    whitened = blocks.coefficients[members] * (band / np.sqrt(flat.power))
    whitened /= np.maximum(np.linalg.norm(whitened, axis=1, keepdims=True), 1e-30)
    pixels = transform_back(whitened, blocks.shape) * np.sqrt(len(radius))
    squares = pixels * pixels
    skew = float((squares * pixels).mean())
    # For Gaussian noise, the fourth powers of a unit vector of n add up to 3 / (n + 2).
    peakedness = np.square(whitened * whitened).sum(axis=1) * (band.sum() + 2) / 3
    sparsity = np.minimum(peakedness, _MOST_PEAKED).mean() - 1
    return Signs(
        slow_fall=slow_fall - _SLOW_FALL,
        coarse_fall=coarse_fall,
        middle_fall=middle_fall,
        fine_fall=fine_fall,
        finest_fall=finest_fall,
        one_axis=stronger - 3 * max(weaker, 0),
        unevenness=flat.unevenness * np.interp(slow_fall + coarse_fall, _PLATEAU, [1 / 3, 1]),
        sparsity=sparsity + 3 * max(sparsity - _STREAKS, 0),
        skew=max(-skew, skew - own_skew),
        tails=float((squares * squares).mean()) - 3 - 2 * own_skew**2,
        persistence=persistence,
    )


def _fall_down_columns(table: Floats) -> float:
    length = len(table)
    low, high = table[length // 8 : length * 3 // 8, 2:], table[length * 11 // 16 :, 2:]
    return float(np.log(low.mean(axis=0) / high.mean(axis=0)).mean())


def tilt(signs: Signs, worth: float) -> float:
    """From 0 if the fine power is as level as white noise's, to 1 if it clearly falls."""
    fall = max(signs.fine_fall + signs.finest_fall, signs.one_axis, signs.middle_fall / 4)
    chance = 0.5 / np.sqrt(worth)  # two deviations, with about 50 coefficients in a ring
    return float(np.interp(fall - chance, _TILTED, [0, 1]))


def score(signs: Signs, worth: float, *, changing: bool) -> float:
    """About the logarithm of the odds for noise; `worth` counts the flat blocks."""
    chance = 3 / np.sqrt(worth)  # about one deviation of the score
    return float(np.dot(_WEIGHTS, np.clip(signs, 0, _LIMITS)) + _CHANGING * changing - chance)


def share_of_noise(score: float) -> float:
    """From 0 if the grain is texture, to 1 if it is noise."""
    return float(np.interp(score, _SURE, [0, 1]))
