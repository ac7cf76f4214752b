"""The densities p(step | local mean, local deviation), learned from the image itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays.types import Floats
from ...kernels.filters import smooth
from ..contract import ChannelInfo

MEAN_BINS, DEVIATION_BINS = 16, 8
_SITES = 2**20  # pairs of pixels that are counted
_ALIKE_MEAN, _ALIKE_DEVIATION = 0.6, 0.2  # the paper's ε1 and ε2, in deviations of the noise
_BANDWIDTH = 0.5  # of the Parzen window, in pixels


def ball(channel: ChannelInfo, radius: float) -> Any:
    """The offsets (dz, dy, dx) within `radius` pixels of the finest axis, zero included."""
    radii = channel.radii(radius)
    offsets = np.indices([2 * r + 1 for r in radii]).reshape(3, -1).T - radii
    return offsets[np.linalg.norm(offsets * channel.spacing, axis=1) <= radius + 0.25]


def box_taps(radii: tuple[int, ...]) -> list[Floats]:
    return [np.full(2 * r + 1, 1 / (2 * r + 1)) for r in radii]


def local_features(values: Floats, radii: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The local mean, and the local deviation around that mean; they reach 2 * `radii` far."""
    taps = box_taps(radii)
    mean = smooth(values, taps)
    return mean, np.sqrt(smooth(np.square(values - mean), taps))


@dataclass(frozen=True)
class StepModel:
    moves: Any  # (moves, 3)
    mean_edges: Floats
    deviation_edges: Floats
    densities: Floats  # (classes, moves); each row sums to 1

    def classify(self, mean: Floats, deviation: Floats) -> Any:
        rows = sum((mean > edge).view(np.uint8) for edge in self.mean_edges)
        columns = sum((deviation > edge).view(np.uint8) for edge in self.deviation_edges)
        return rows * np.uint8(DEVIATION_BINS) + columns

    def draws(self) -> Any:
        """For each class, moves repeated by their probability: a step is one random entry."""
        size = max(256, 8 * len(self.moves))
        points = (np.arange(size) + 0.5) / size
        rows = [np.searchsorted(np.cumsum(row), points) for row in self.densities]
        return np.minimum(rows, len(self.moves) - 1)


def _edges(values: Floats, bins: int) -> Floats:
    # Just off the values: whole grey levels tie, and rounding would then decide the class.
    quantiles, values = np.arange(1, bins) / bins, values + 7e-4
    return np.quantile(values, quantiles).astype("f4") if values.size else np.zeros(bins - 1, "f4")


def _parzen(points: Any, bandwidth: float) -> Floats:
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
    offsets = moves @ (np.array(mean.strides[1:]) // mean.itemsize)
    mean, deviation = mean.ravel(), deviation.ravel()
    sites = np.flatnonzero(np.isfinite(deviation))
    if len(sites) * len(moves) > _SITES:
        sites = np.sort(np.random.default_rng(0).choice(sites, _SITES // len(moves)))
    edges = _edges(mean[sites], MEAN_BINS), _edges(deviation[sites], DEVIATION_BINS)
    of_site = StepModel(moves, *edges, np.empty(0)).classify(mean[sites], deviation[sites])
    alike, seen = np.empty((2, classes, len(moves)))
    for m, offset in enumerate(offsets):
        gap = np.abs(deviation[sites + offset] - deviation[sites])
        match = (np.abs(mean[sites + offset] - mean[sites]) < _ALIKE_MEAN) & (
            gap < _ALIKE_DEVIATION
        )
        alike[:, m] = np.bincount(of_site, match, classes)
        seen[:, m] = np.bincount(of_site, np.isfinite(gap), classes)
    over_classes = _parzen(np.indices((MEAN_BINS, DEVIATION_BINS)).reshape(2, -1).T, 0.7)
    alike, seen = (np.einsum("ab,bm->am", over_classes, counts) for counts in (alike, seen))
    densities = np.einsum("cm,nm->cn", (alike + 0.1) / (seen + 1), _parzen(moves, _BANDWIDTH))
    return StepModel(moves, *edges, densities / densities.sum(axis=1, keepdims=True))
