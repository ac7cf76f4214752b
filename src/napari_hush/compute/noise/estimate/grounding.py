"""Hold the network's readings against the power that the cells really have.

The network is seldom far off, and seldom exact. Where cells hold nothing but noise, their power
gives the level exactly. Elsewhere it is a limit, as is what differs from the next plane or frame.
"""

import numpy as np

from ...arrays.types import Floats, Mask
from ...kernels.filters import gaussian_taps, smooth
from ..reader.features import CELL

_RANKS = np.add(*np.indices((CELL, CELL))).ravel()  # of a cell's cosines
_COARSE, _FINE = (_RANKS > 1) & (_RANKS < CELL - 2), _RANKS >= CELL - 2
_NEARBY = [np.ones(1), gaussian_taps(1.2, 2), gaussian_taps(1.2, 2)]  # over cells
_FLAT = 1.3  # a cell's coarse power over the fine; pure noise stays below it in four cells of five
_MOSTLY = (0.4, 0.7)  # the share of flat cells nearby, from none at all to full trust
_PLAUSIBLE = 0.28  # the largest logarithm by which a flat area may raise a reading
_EXACT = 0.05  # the doubt of a level that is measured so; real detectors follow no law more closely
_SLACK = 1.15  # on a limit, which has a chance error of its own
_PATTERN = 2.0  # a pattern that stays may double the variance: the most that erases nothing
_LEAST_FINE = 0.25  # of the coarse power; the spectrum is not known well enough to go by less
# The logarithm that is best added to a level, by its doubt, on generated cases. A filter loses more
# by too low a level than by too high a one, until the grain may as well be the specimen's.
_LEANINGS = {0.055: 0.0, 0.1: 0.08, 0.2: 0.18, 0.28: 0.14, 0.36: -0.1, 0.6: -0.6}
_FOR_A_SPECTRUM = 0.07  # more, since that is known only roughly
_CORRELATED = (0.05, 0.2)  # between neighbours: from none of that to all
_NOTICEABLE = (0.03, 0.13)  # the noise's share of the fine detail, likewise for any rise


def _nearby(values: Floats, counted: Mask) -> Floats:
    """The mean over the counted cells around each; NaN where there are none."""
    sums, weights = smooth(np.stack([np.where(counted, values, 0), counted]), _NEARBY, "constant")
    return np.where(weights > 0.01, sums / np.maximum(weights, 0.01), np.nan)


def grounded(
    powers: Floats, expected: Floats, whole: Mask, doubts: Floats, alike: float
) -> tuple[Floats, Floats]:
    """What to add to the logarithm of each cell's level, and the doubt that is left.

    powers : (planes, rows, columns, view, cosine), over the square of the level that was read
    expected : what those would be for noise alone
    whole : the cells that have no hole
    alike : the correlation of the noise with that of the second view
    """
    coarse, fine, both = (
        np.einsum("...k,k->...", powers, (band / expected[band].sum()).astype(np.float32))
        for band in (_COARSE, _FINE, _COARSE | _FINE)
    )
    is_white = expected[_FINE].mean() > _LEAST_FINE * expected[_COARSE].mean()
    limits = [
        _nearby(own, whole & (own > 0)) * room
        for own, room in zip(
            np.moveaxis(np.maximum(fine, both) if is_white else both, -1, 0),
            (1, 1 / (1 - alike), _PATTERN),
            strict=True,
        )
    ]
    limit = np.log(np.nan_to_num(_SLACK * np.fmin.reduce(limits), nan=np.inf)) / 2
    change = np.minimum(limit, 0)
    if not is_white:
        return change, doubts
    is_flat = whole & (coarse[..., 0] < _FLAT * _nearby(fine[..., 0], whole))
    measured = np.nan_to_num(np.log(_nearby(fine[..., 0], is_flat & (fine[..., 0] > 0))) / 2)
    trust = np.interp(np.nan_to_num(_nearby(is_flat.astype(np.float32), whole)), _MOSTLY, (0, 1))
    trust *= np.interp(measured, (_PLAUSIBLE, 1.5 * _PLAUSIBLE), (1, 0))
    change += trust * (np.minimum(measured, limit) - change)
    return change, doubts + trust * (np.minimum(doubts, _EXACT) - doubts)


def leaning(doubt: float, grain_share: float, correlation: float) -> float:
    """What to add to the logarithm of all levels, for the least expected loss."""
    shift = np.interp(doubt, list(_LEANINGS), list(_LEANINGS.values()))
    shift += np.interp(correlation, _CORRELATED, (0, _FOR_A_SPECTRUM))
    return float(min(shift, shift * np.interp(grain_share, _NOTICEABLE, (0, 1))))
