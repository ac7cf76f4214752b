"""How far a sound pixel strays from its neighbours, by brightness.

The noise model cannot say: it is estimated after the repairs, and describes the bulk of the
noise, whereas photon counts, multiplying detectors and speckle have long tails.
"""

from typing import NamedTuple

import numpy as np

from ..arrays.types import Float32s
from .robust import median

_SAMPLES = 20_000
_FEWEST = 200
_SMALLEST_BIN = 900  # 18 samples lie beyond the upper quantile
_BIN_EDGES = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 1])
# The tail is continued as an exponential through two quantiles. Hot pixels are too few to
# reach them, and the weights make the result 1 for a standard normal distribution.
_QUANTILES = (0.9, 0.98)
_TAIL_WEIGHTS = np.array([-0.845, 1.014])
_LEAST_IN_STEPS = 0.8  # in grey levels or photons: a few of them are never a defect
_NEIGHBOURS = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]


class Tails(NamedTuple):
    """The deviation of the normal distribution that reaches as far as each tail."""

    levels: Float32s
    upward: Float32s
    downward: Float32s


def measure_tails(frame: Float32s) -> Tails | None:
    """None if the frame is too small, or holds no noise."""
    height, width = frame.shape
    if min(height, width) < 5:
        return None
    inner = (height - 2) * (width - 2)
    picked = np.arange(0, inner, (inner // _SAMPLES) | 1)
    places = picked + picked // (width - 2) * 2 + width + 1
    flat = frame.ravel()
    around = np.stack([flat[places + y * width + x] for y, x in _NEIGHBOURS])
    # Without the extremes, so that a hot neighbour does not count.
    level = (around.sum(axis=0, dtype=float) - around.max(axis=0) - around.min(axis=0)) / 6
    known = np.isfinite(level + flat[places])
    level, values = level[known], flat[places[known]]
    residual = values - level
    if len(level) < _FEWEST or _is_drawn(values, around[:, known]):
        return None
    order = np.argsort(level.astype(np.float32))
    edges = _BIN_EDGES
    if len(order) * np.diff(edges).min() < _SMALLEST_BIN:
        edges = np.linspace(0, 1, min(max(len(order) // _SMALLEST_BIN, 1), 8) + 1)
    table = []
    for members in np.split(order, (edges[1:-1] * len(order)).astype(int)):
        ordered = np.sort(residual[members])
        ranks = (np.array(_QUANTILES) * len(ordered)).astype(int)
        reach = _TAIL_WEIGHTS @ ordered[ranks], -_TAIL_WEIGHTS @ ordered[::-1][ranks]
        table.append((level[members[len(members) // 2]], *reach))
    levels, upward, downward = np.array(table).T
    least = _LEAST_IN_STEPS * max(_grey_step(values), _photon_size(levels, upward))
    if least <= 0:
        return None
    return Tails(*np.array([levels, upward.clip(least), downward.clip(least)], np.float32))


def _is_drawn(values: Float32s, around: Float32s) -> bool:
    """Whether these are labels or marks on a plain background, rather than sparse counts."""
    marked = values != median(values)
    if marked.mean() > 0.5:
        return False
    twins = (around[:, marked] == values[marked]).sum(axis=0)
    return bool(marked.mean() < 0.002 or (np.mean(twins >= 3) > 0.5 and marked.mean() < 0.4))


def _grey_step(values: Float32s) -> float:
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > 0]
    return float(gaps.min()) if len(gaps) else 0.0


def _photon_size(levels: Float32s, deviations: Float32s) -> float:
    """The rise of the variance with brightness, which is what one photon adds."""
    gaps = levels - levels[0]
    telling = (gaps > deviations / 2) | (deviations > 2 * deviations[0])
    if not telling.any():
        return 0.0
    # Where photons are rare, the level ignores them, and the tail is all that shows.
    rise = (deviations**2 - deviations[0] ** 2)[telling] / np.maximum(gaps, deviations)[telling]
    return float(median(rise))
