"""How far a sound pixel strays from its neighbours, by brightness.

The noise model cannot say: it is estimated after the repairs, and describes the bulk of the
noise, whereas photon counts, multiplying detectors and speckle have long tails.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats
from ..robust import median

_SAMPLES = 18_000
_FEWEST = 200
_SMALLEST_BIN = 900  # 18 samples lie beyond the upper quantile
_BIN_EDGES = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 1])
# The tail is continued as an exponential through the upper two quantiles, which hot pixels are
# too few to reach. Both sets of weights give 1 for a standard normal distribution.
_QUANTILES = np.array([0.5, 0.8, 0.9, 0.98])
_TAIL_WEIGHTS = np.array([0, 0, -0.845, 1.014])
_BULK_WEIGHTS = np.array([-1.188, 1.188, 0, 0])
_FLATTENING = 1.35  # a tail's outer over its inner scale: 1 for an exponential, give or take chance
_CROWDED = 3  # times the bulk's deviation
_LEAST_IN_STEPS = 0.8  # in grey levels or photons: a few of them are never a defect
_NEIGHBOURS = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]


class Tails(NamedTuple):
    """The deviation of the normal distribution that reaches as far as each tail."""

    levels: Float32s
    upward: Float32s
    downward: Float32s
    is_unbounded: bool  # no deviation says how far it reaches, as with a ratio of two images


def measure_tails(frame: Float32s, *, crowded: bool = False) -> Tails | None:
    """Measure the tails of a frame's noise; None if it is too small, or holds no noise.

    With `crowded`, a tail that is equally far out at every level is taken for defects.
    """
    height, width = frame.shape
    if min(height, width) < 5:
        return None
    inner = (height - 2) * (width - 2)
    picked = np.arange(0, inner, max(inner // _SAMPLES - 1, 0) | 1)
    places = picked + picked // (width - 2) * 2 + width + 1
    flat = frame.ravel()
    around = np.stack([flat[places + y * width + x] for y, x in _NEIGHBOURS])
    values = flat[places]
    # Without the extremes, so that a hot neighbour does not count.
    level = (around.sum(axis=0, dtype=float) - around.max(axis=0) - around.min(axis=0)) / 6
    if not (known := np.isfinite(level + values)).all():
        level = level[known]
        values = values[known]
        around = around[:, known]
    residual = values - level
    if len(level) < _FEWEST or _is_drawn(values, around):
        return None
    ranked = np.sort(level.astype(np.float32))
    edges = _BIN_EDGES
    if len(ranked) * np.diff(edges).min() < _SMALLEST_BIN:
        edges = np.linspace(0, 1, min(max(len(ranked) // _SMALLEST_BIN, 1), 8) + 1)
    bins = np.split(ranked, (edges[1:-1] * len(ranked)).astype(int))
    levels = np.array([each[len(each) // 2] for each in bins], float)
    level = level.astype(np.float32)
    # Equal levels all count in each bin that has one of them, so that no order among them matters.
    ordered = [np.sort(residual[(level >= each[0]) & (level <= each[-1])]) for each in bins]
    upward = _reach(ordered, crowded)
    downward = _reach([-each[::-1] for each in ordered], crowded)
    least = _LEAST_IN_STEPS * max(_grey_step(values), _photon_size(levels, upward, downward[0]))
    if least <= 0:
        return None
    levels, upward, downward = np.array([levels, upward.clip(least), downward.clip(least)], "f4")
    return Tails(levels, upward, downward, _flattens(ordered, _grey_step(values)))


def _reach(residuals: list[Floats], crowded: bool) -> Floats:
    """The equivalent deviation of the upper tail, from each level's ascending residuals."""
    quantiles = np.array([each[(_QUANTILES * len(each)).astype(int)] for each in residuals])
    reach = quantiles @ _TAIL_WEIGHTS
    bulk = quantiles @ _BULK_WEIGHTS
    if crowded and bulk.min() > 0 and np.mean(reach > _CROWDED * bulk) >= 0.75:
        return np.asarray(bulk)
    return np.asarray(reach)


def _flattens(residuals: list[Floats], grey_step: float) -> bool:
    """Whether the upper tail falls more slowly than an exponential at most levels."""
    quantiles = np.array([each[(_QUANTILES[1:] * len(each)).astype(int)] for each in residuals])
    inner, outer = (np.diff(quantiles) / np.diff(-np.log1p(-_QUANTILES[1:]))).T
    return bool(((outer > _FLATTENING * inner) & (inner > 2 * grey_step)).mean() > 0.5)


def _is_drawn(values: Float32s, around: Float32s) -> bool:
    """Whether these are labels or marks on a plain background, rather than noise or counts."""
    if np.mean(values == around[0]) < 0.3:
        return False
    marked = values != median(values)
    if marked.mean() < 0.002:
        return True
    alike = around == values
    if np.mean(alike.sum(axis=0)[marked] >= 3) <= 0.5:
        return False
    # Rounding makes neighbours alike too, but the others are then one grey level away.
    jumps = np.abs(around - values)[~alike]
    return bool(marked.mean() < 0.4 or not len(jumps) or median(jumps) > 1.5 * _grey_step(values))


def _grey_step(values: Float32s) -> float:
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > 0]
    return float(gaps.min()) if len(gaps) else 0.0


def _photon_size(levels: Floats, deviations: Floats, read_noise: float) -> float:
    """What one photon adds, which is how fast the variance rises with brightness."""
    gaps = levels - levels[0]
    # Where photons are rare, the level ignores them, and their tail is all that shows. Spots
    # do that to the highest level only.
    sparse = (deviations > 4 * read_noise) & (deviations > 6 * gaps)
    if sparse.sum() >= 2:
        return float(deviations[sparse].max())
    telling = gaps > deviations / 2
    if not telling.any():
        return 0.0
    rise = (deviations**2 - deviations[0] ** 2)[telling] / np.maximum(gaps, deviations)[telling]
    return float(median(rise))
