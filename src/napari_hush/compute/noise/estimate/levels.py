"""The variance of the noise at each intensity, measured where the image is flattest.

Flatness is judged on a block's low frequencies and the noise is read from its high ones.
The two are independent, so choosing flat blocks does not also choose quiet noise.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays.types import Floats
from .blocks import Blocks

_FINE = 0.75  # of the Nyquist frequency
_FLAT = 1.25  # the most coarse power, relative to the noise, in a block that counts as flat
_RANGES = 20


@dataclass(frozen=True)
class Levels:
    """One point for each range of intensities."""

    means: Floats
    variances: Floats
    errors: Floats  # the expected error of log(variance), texture included
    counts: Floats  # of all blocks in the range
    clipped: Any  # whether the range is cut off by the detector's limits
    flat: Any  # the indices of the blocks that were measured

    def at(self, means: Floats) -> Floats:
        return np.asarray(np.interp(means, self.means, self.variances))


def _ranges(means: Floats, independent: float) -> list[Any]:
    """Blocks by intensity, in ranges between equal counts and equal widths."""
    order = np.argsort(means, kind="stable")
    ranked = means[order]
    width = np.sqrt((ranked - ranked[0]) / max(ranked[-1] - ranked[0], 1e-30))
    position = (width + np.linspace(0, 1, len(means))) / 2
    fewest = 12 / independent
    edges = [0]
    for edge in np.searchsorted(position, np.arange(1, _RANGES) / _RANGES):
        if min(edge - edges[-1], len(means) - edge) >= fewest:
            edges.append(int(edge))
    return [order[a:b] for a, b in itertools.pairwise([*edges, len(means)])]


def measure_levels(blocks: Blocks, spectrum: Floats, step: float) -> Levels:
    """`spectrum` is the power of unit noise in each coefficient; `step` the grey level's size."""
    radius = blocks.radius
    fine = radius >= _FINE
    if spectrum[fine].mean() < 0.4:
        # Correlated noise has little power left there, less than rounding may add.
        fine = (radius >= 0.45) & (spectrum >= min(0.25, spectrum[radius >= 0.45].max()))
    coarse = (radius > 0) & (radius < _FINE) & ~fine
    noise = blocks.band(fine / spectrum / fine.sum())
    texture = blocks.band(coarse / spectrum / max(coarse.sum(), 1))
    at_limit = (
        (blocks.pixels == blocks.pixels.min()) | (blocks.pixels == blocks.pixels.max())
    ).mean(1)
    points, chosen = [], []
    for members in _ranges(blocks.means, blocks.independent):
        members = members[np.argsort(texture[members], kind="stable")]
        fewest = int(max(0.05 * len(members), 4 / blocks.independent))
        flat = members[: max(fewest, len(members) // 4)]
        for _ in range(3):
            variance = _trimmed_mean(noise[flat])
            flat = members[: max(fewest, np.searchsorted(texture[members], _FLAT * variance))]
        variance = max(_trimmed_mean(noise[flat]), 1e-30)
        excess = max(np.median(texture[flat]) / variance - 0.9, 0)
        chance = 2 / (fine.sum() * len(flat) * min(2 * blocks.independent, 1))
        error = np.sqrt(0.02**2 + chance + min(0.15 * excess, 1) ** 2)
        # Counting no photon is not clipping.
        clipped = at_limit[flat].mean() > 0.04 and variance > (2.5 * step) ** 2
        points.append((blocks.means[flat].mean(), variance, error, len(members), clipped))
        chosen.append(flat)
    means, variances, errors, counts, limited = np.array(points).T
    # Ranges whose means differ by chance alone are one intensity, and share one vote.
    crowd = (np.abs(means[:, None] - means) < 0.4 * np.sqrt(variances)).sum(axis=1)
    # Noise does not fall steeply with intensity, so a point far above a brighter one is texture.
    trusted = np.where((limited == 0) & (errors < 0.15), variances, np.inf)
    brighter = np.minimum.accumulate(trusted[::-1])[::-1]
    errors = np.where(variances > 6 * brighter, 3.0, errors * np.sqrt(crowd))
    return Levels(means, variances, errors, counts, limited > 0, np.concatenate(chosen))


def _trimmed_mean(powers: Floats) -> float:
    """Not moved by a hot pixel, and still right for sparse photons."""
    return float(np.minimum(powers, 4 * np.quantile(powers, 0.85)).mean())
