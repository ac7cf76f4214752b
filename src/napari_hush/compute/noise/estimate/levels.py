"""The variance of the noise at each intensity."""

from dataclasses import dataclass

import numpy as np

from ...arrays.types import Floats, Integers, Mask
from .blocks import Blocks
from .readings import Bands, Readings, read_groups

_RANGES = 20
_FEWEST_IN_RANGE = 12  # blocks that do not overlap
CLIPPED_SHARE = 0.04  # of pixels at a limit, from which the variance is visibly too low
_COUNTING = 2.5  # grey levels; with a deviation below it, the lowest value is "no photon"
_SAME_INTENSITY = 0.4  # deviations; the means of blocks of one intensity differ by this much
_SAME_VARIANCE = 0.2  # of log(variance)
_SAME_GAIN = 1.4  # noise that is clipped at zero has over 1.7 times the ratio of the lit ranges
_LEAST_SLACK = 0.2  # of it is kept where the grain counts as noise, and its slopes mean little
_PRECISE = 0.15  # the largest error of a point that others are held against
_STEEPEST_FALL = 6  # of the variance towards brighter ranges; no detector comes near it
_NO_EVIDENCE = 3.0  # an error of log(variance) at which a point no longer pulls the fit


@dataclass(frozen=True)
class Levels:
    """One point for each range of intensities."""

    means: Floats
    variances: Floats
    errors: Floats  # the expected error of log(variance)
    slack: Floats  # how much further the noise may lie below a point, since texture raised it
    excess: Floats  # of coarse power over the noise in the flattest blocks; 0 if they are flat
    texture: Floats  # the share of the fine power that was taken off as texture
    counts: Floats  # of all blocks in the range
    clipped: Mask  # whether the range is cut off by the detector's limits
    flat: Integers  # the blocks that were measured

    @property
    def textured(self) -> float:
        """`texture`, over all blocks."""
        return float(np.average(self.texture, weights=self.counts))

    def at(self, means: Floats) -> Floats:
        return np.asarray(np.interp(means, self.means, self.variances))

    def is_clipped(self, means: Floats) -> Mask:
        return np.asarray(np.interp(means, self.means, self.clipped) >= 0.5)


def _ranges(blocks: Blocks) -> Integers:
    """Each block's range of intensities; they lie between equal counts and equal widths."""
    order = np.argsort(blocks.means, kind="stable")
    ranked = blocks.means[order]
    width = np.sqrt((ranked - ranked[0]) / max(ranked[-1] - ranked[0], 1e-30))
    position = (width + np.linspace(0, 1, len(ranked))) / 2
    edges = [0]
    for edge in np.searchsorted(position, np.arange(1, _RANGES) / _RANGES):
        if min(edge - edges[-1], len(ranked) - edge) * blocks.independent >= _FEWEST_IN_RANGE:
            edges.append(int(edge))
    ranges = np.empty_like(order)
    ranges[order] = np.searchsorted(edges, np.arange(len(ranked)), side="right") - 1
    return ranges


def _clipped(found: Readings, blocks: Blocks, grey_level: float) -> Mask:
    """The ranges that a limit of the detector cuts off. Counting no photon is not clipping."""
    touches = found.mean(blocks.at_limit) > CLIPPED_SHARE
    clipped = touches & (found.variances > (_COUNTING * grey_level) ** 2)
    from_the_dark = np.logical_and.accumulate(touches)
    if not (clipped & from_the_dark).any():
        return clipped
    # Photons have the same variance over the mean in the dark as in the light.
    gains = found.variances / np.maximum(found.mean(blocks.means), 1e-30)
    lit = ~touches & (found.errors < _PRECISE)
    if lit.any() and np.median(gains[from_the_dark]) < _SAME_GAIN * np.median(gains[lit]):
        return clipped & ~from_the_dark
    return clipped | from_the_dark


def _with_one_dark_level(means: Floats, variances: Floats, counts: Floats) -> Floats:
    """An empty background fills many ranges, whose means differ by its read noise alone.

    Left apart, they would deny a law that rises as steeply as a few large photons make it.
    """
    if means[-1] - means[0] < 2 * np.sqrt(variances[0]):
        return means
    alike = (means - means[0] < 2 * _SAME_INTENSITY * np.sqrt(variances[0])) & (
        np.abs(np.log(variances / variances[0])) < _SAME_VARIANCE
    )
    dark = np.logical_and.accumulate(alike)
    return np.where(dark, np.average(means[dark], weights=counts[dark]), means)


def measure_levels(blocks: Blocks, bands: Bands, grey_level: float, caution: float) -> Levels:
    """`grey_level` is the step between the image's values, or 0 if they have none.

    `caution`, from 0 to 1, is how much of what looks like texture is taken off.
    """
    found = read_groups(blocks, bands, _ranges(blocks))
    means, variances = found.mean(blocks.means), found.variances * (1 - caution * found.texture)
    clipped = _clipped(found, blocks, grey_level)
    counts = np.bincount(found.groups).astype(float)
    means = _with_one_dark_level(means, variances, counts)
    # Ranges whose means differ by chance alone are one intensity, and share one vote.
    crowd = (np.abs(means[:, None] - means) < _SAME_INTENSITY * np.sqrt(variances)).sum(axis=1)
    precise = np.where(~clipped & (found.errors < _PRECISE), variances, np.inf)
    brighter = np.minimum.accumulate(precise[::-1])[::-1]
    is_texture = variances > _STEEPEST_FALL * brighter
    return Levels(
        means=means,
        variances=variances,
        errors=np.where(is_texture, _NO_EVIDENCE, found.errors * np.sqrt(crowd)),
        slack=max(caution, _LEAST_SLACK) * found.texture / (1 - found.texture),
        excess=found.excess,
        texture=caution * found.texture,
        counts=counts,
        clipped=clipped,
        flat=np.flatnonzero(found.flat),
    )
