"""The densities p(step | local mean, local deviation), learned from the image itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, Shifts, Triple
from ...kernels.filters import smooth
from ...kernels.simd import flat_strides
from ..channel_info import ChannelInfo

# A class is a pair of bins, and fits a byte.
MEAN_BINS = 16
DEVIATION_BINS = 8
_SITES = 2**20  # pairs of pixels that are counted
# The paper's ε1 and ε2, in deviations of the noise.
_ALIKE_MEAN = 0.6
_ALIKE_DEVIATION = 0.2
# Of the Parzen windows that smooth the counts.
_MOVE_BANDWIDTH = 0.5  # pixels
_CLASS_BANDWIDTH = 0.7  # bins
_PRIOR_MATCHES = 0.1  # in one imagined pair, so that no move is ruled out for want of counts
_BALL_SLACK = 0.25  # pixels; it rounds off a ball, which would end in single pixels on the axes
_OFF_TIES = 7e-4  # whole grey levels tie at a bin's edge, where rounding would decide the class
# Entries of a table that resolves a density well enough.
_LEAST_DRAWS = 256
_DRAWS_PER_MOVE = 8


class LocalFeatures(NamedTuple):
    """What the surroundings of each pixel look like."""

    mean: Floats
    deviation: Floats  # around that mean


def ball(channel: ChannelInfo, radius: float) -> Shifts:
    """The shifts within `radius` pixels of the finest axis, zero included."""
    radii = channel.radii(radius)
    shifts: Shifts = np.indices([2 * r + 1 for r in radii]).reshape(3, -1).T - radii
    inside = np.linalg.norm(shifts * channel.spacing, axis=1) <= radius + _BALL_SLACK
    return np.asarray(shifts[inside])


def local_features(values: Floats, radii: Triple) -> LocalFeatures:
    """Measure the mean and deviation over boxes of `radii`. The deviation reaches twice as far."""
    taps = [np.full(2 * r + 1, 1 / (2 * r + 1)) for r in radii]
    mean = smooth(values, taps)
    return LocalFeatures(mean, np.sqrt(smooth(np.square(values - mean), taps)))


@dataclass(frozen=True)
class StepModel:
    """The probability of each move, for each class of pixel."""

    moves: Shifts
    mean_edges: Floats  # between the bins
    deviation_edges: Floats
    densities: Floats  # (classes, moves); each row sums to 1

    def classify(self, mean: Floats, deviation: Floats) -> NDArray[np.uint8]:
        """The class of each pixel, from its local features."""
        rows = sum((mean > edge).view(np.uint8) for edge in self.mean_edges)
        columns = sum((deviation > edge).view(np.uint8) for edge in self.deviation_edges)
        return np.asarray(rows * np.uint8(DEVIATION_BINS) + columns)

    def draws(self) -> Integers:
        """For each class, moves repeated by their probability: a step is one random entry."""
        size = max(_LEAST_DRAWS, _DRAWS_PER_MOVE * len(self.moves))
        points = (np.arange(size) + 0.5) / size
        rows = [np.searchsorted(np.cumsum(row), points) for row in self.densities]
        return np.asarray(np.minimum(rows, len(self.moves) - 1))


def _bin_edges(values: Floats, bins: int) -> Floats:
    """The edges between bins that are equally full."""
    if not values.size:
        return np.zeros(bins - 1, "f4")
    return np.asarray(np.quantile(values + _OFF_TIES, np.arange(1, bins) / bins), "f4")


def _parzen(points: Integers, bandwidth: float) -> Floats:
    """The Gaussian window between all pairs of points, keeping a flat density flat."""
    window = np.exp(-0.5 * np.square((points[:, None] - points) / bandwidth).sum(-1))
    return np.asarray(window / window.sum(axis=1, keepdims=True))


def learn(channel: ChannelInfo, scale: int, learned: bool) -> StepModel:
    """Count, for each class and move, how often the move ends on a pixel of the same look."""
    moves = ball(channel, scale)
    moves = moves[moves.any(axis=1)] if len(moves) > 1 else moves
    classes = MEAN_BINS * DEVIATION_BINS
    if not learned:
        uniform = np.full((classes, len(moves)), 1 / len(moves))
        return StepModel(moves, np.zeros(1, "f4"), np.zeros(1, "f4"), uniform)
    reach = [(0, 0), *((r, r) for r in np.abs(moves).max(axis=0))]
    mean, deviation = (
        np.pad(feature, reach, constant_values=np.nan)
        for feature in local_features(channel.crops()[:, 0], channel.patch_radii(1))
    )
    offsets = moves @ flat_strides(mean)
    mean = mean.ravel()
    deviation = deviation.ravel()
    sites = np.flatnonzero(np.isfinite(deviation))
    if len(sites) * len(moves) > _SITES:
        sites = np.sort(np.random.default_rng(0).choice(sites, _SITES // len(moves)))
    edges = _bin_edges(mean[sites], MEAN_BINS), _bin_edges(deviation[sites], DEVIATION_BINS)
    of_site = StepModel(moves, *edges, np.empty(0)).classify(mean[sites], deviation[sites])
    alike, seen = np.empty((2, classes, len(moves)))
    for m, offset in enumerate(offsets):
        mean_gap = np.abs(mean[sites + offset] - mean[sites])
        deviation_gap = np.abs(deviation[sites + offset] - deviation[sites])
        match = (mean_gap < _ALIKE_MEAN) & (deviation_gap < _ALIKE_DEVIATION)
        alike[:, m] = np.bincount(of_site, match, classes)
        seen[:, m] = np.bincount(of_site, np.isfinite(deviation_gap), classes)
    bins = np.indices((MEAN_BINS, DEVIATION_BINS)).reshape(2, -1).T
    over_classes = _parzen(bins, _CLASS_BANDWIDTH)
    alike = np.einsum("ab,bm->am", over_classes, alike)
    seen = np.einsum("ab,bm->am", over_classes, seen)
    shares = (alike + _PRIOR_MATCHES) / (seen + 1)
    densities = np.einsum("cm,nm->cn", shares, _parzen(moves, _MOVE_BANDWIDTH))
    return StepModel(moves, *edges, densities / densities.sum(axis=1, keepdims=True))
