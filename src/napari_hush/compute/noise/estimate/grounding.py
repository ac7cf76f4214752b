"""Hold the network's readings against the power that the cells really have.

The network is seldom far off, and seldom exact. Where cells hold nothing but noise, their power
gives the level exactly. Elsewhere it is a limit, as is what differs from the next plane or frame.
"""

import numpy as np

from ...arrays import Floats, Mask
from ...kernels.filters import gaussian_taps, smooth
from ..reader.features import CELL, cell_sums, whole_cells
from ..spectrum import measure_spectrum

_RANKS = np.add(*np.indices((CELL, CELL))).ravel()  # of a cell's cosines
_COARSE, _FINE = (_RANKS > 1) & (_RANKS < CELL - 2), _RANKS >= CELL - 2
_NEARBY = [np.ones(1), gaussian_taps(1.2, 2), gaussian_taps(1.2, 2)]  # over cells
_FLAT = 1.3  # a cell's coarse power over the fine; pure noise stays below it in four cells of five
_MOSTLY = (0.4, 0.7)  # the share of flat cells nearby, from none at all to full trust
_IF_LOWER = 0.35  # fewer are enough to lower a reading, since no specimen can take noise away
_PLAUSIBLE = 0.28  # the largest logarithm by which a flat area may raise a reading
_EXACT = 0.05  # the doubt of a level that is measured so; real detectors follow no law more closely
_SLACK = 1.15  # on a limit, which has a chance error of its own
_PATTERN = 2.0  # a pattern that stays may double the variance: the most that erases nothing
_LEAST_FINE = 0.25  # of the coarse power; the spectrum is not known well enough to go by less
_SPECTRUM_PIXELS, _ENOUGH_CELLS, _QUIETEST = 2**17, 200, 0.35
_STRONG, _EDGE = 0.8, 2.5  # times the usual level, and times the usual energy of a quiet cell
_LEAKAGE = 0.02  # of the mean power; a frequency with less shows only what its neighbours hold
_SPECIMEN = (0.7, 1.1)  # logarithms of an excess of power: from the noise's to the specimen's
# The logarithm that is best added to a level, by its doubt, on generated cases. A filter loses more
# by too low a level than by too high a one, until the grain may as well be the specimen's.
_LEANINGS = {0.055: 0.0, 0.1: 0.11, 0.2: 0.19, 0.28: 0.14, 0.36: -0.1, 0.6: -0.8}
_FOR_A_SPECTRUM = 0.08  # more, unless that has been measured too
_CORRELATED = (0.08, 0.2)  # between neighbours: from no rise to all of it
_NOTICEABLE = (0.03, 0.11)  # the noise's share of the fine detail, likewise
# Noise that is both a guess and a slight part of the fine detail is left: little is to be gained.
_A_GUESS, _SLIGHT = (0.31, 0.38), (0.18, 0.3)
_UNDER_TEXTURE, _MINOR = (0.09, 0.26), (0.3, 0.55)  # likewise, for lowering white noise a little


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
    seen = np.moveaxis(np.maximum(fine, both) if is_white else both, -1, 0)
    own, beside, again = (_nearby(each, whole & (each > 0)) for each in seen)
    limits = _SLACK * own, _SLACK * beside / (1 - alike), _PATTERN * again
    limit = np.log(np.nan_to_num(np.fmin.reduce(limits), nan=np.inf)) / 2
    change = np.minimum(limit, 0)
    if not is_white:
        return change, doubts
    measured, trust = _flat_level(coarse[..., 0], fine[..., 0], whole)
    measured = np.minimum(measured, limit)
    trust *= np.interp(measured, (_PLAUSIBLE, 1.5 * _PLAUSIBLE), (1, 0))
    # Where the next frame's difference has lost most of the grain, what is left of that is noise.
    if (repeats := whole & (_PATTERN * again < own) & (trust == 0)).any():
        level, sure = _flat_level(coarse[..., 2], fine[..., 2], whole)
        repeats &= level > change
        measured, trust = np.where(repeats, level, measured), np.where(repeats, sure, trust)
    change += trust * (measured - change)
    return change, doubts + trust * (np.minimum(doubts, _EXACT) - doubts)


def _flat_level(coarse: Floats, fine: Floats, whole: Mask) -> tuple[Floats, Floats]:
    """The logarithm of the level in the flat cells near each, and the trust in that."""
    is_flat = whole & (fine > 0) & (coarse < _FLAT * _nearby(fine, whole))
    share = np.nan_to_num(_nearby(is_flat.astype(np.float32), whole))
    level = np.nan_to_num(np.log(_nearby(fine, is_flat)) / 2)
    return level, np.interp(share + _IF_LOWER * (level < 0), _MOSTLY, (0, 1))


def grounded_spectrum(spectrum: Floats, planes: Floats, levels: Floats, insist: bool) -> Floats:
    """The spectrum that was read, set right by that of the quietest part of some planes.

    `levels` are those of the planes' cells. With `insist`, all grain there is noise.
    """
    some = slice(None, None, -(-planes.size // _SPECTRUM_PIXELS))
    values, levels = whole_cells(planes[some]), levels[some]
    whole = cell_sums(np.isnan(values)) == 0
    if whole.sum() < _ENOUGH_CELLS:
        return spectrum
    means = cell_sums(np.nan_to_num(values)).astype(float) / CELL**2
    shading = _nearby(means, whole)
    unevenness = _nearby(np.square(means - shading), whole)
    # Where the noise is weak, as in the air of a magnitude image, its spectrum matters little.
    whole &= levels >= _STRONG * np.quantile(levels[whole], 0.75)
    whole &= unevenness <= np.quantile(unevenness[whole], _QUIETEST)
    shading[~whole] = np.nan
    shading, levels = (each.repeat(CELL, 1).repeat(CELL, 2) for each in (shading, levels))
    noise = (values - shading) / levels
    energies = cell_sums(np.square(noise))
    has_edge = energies > _EDGE * np.nanmedian(energies)
    noise[has_edge.repeat(CELL, 1).repeat(CELL, 2)] = np.nan
    floor = _LEAKAGE * spectrum.mean()
    logs = np.log((measure_spectrum(noise) + floor) / (spectrum + floor))
    logs *= 1 if insist else np.interp(logs, _SPECIMEN, (1, 0))
    logs[0, 0] = (logs[0, 1] + logs[1, 0]) / 2  # the shading has taken that frequency along
    return np.asarray(spectrum * np.exp(logs))


def leaning(doubt: float, grain_share: float, correlation: float, is_measured: bool) -> float:
    """What to add to the logarithm of all levels, for the least expected loss.

    `is_measured` is about the spectrum. White noise is only lowered, since texture raises it.
    """
    shift = np.interp(doubt, list(_LEANINGS), list(_LEANINGS.values()))
    shift += _FOR_A_SPECTRUM * (not is_measured)
    shift -= np.interp(doubt, _A_GUESS, (0, 2)) * np.interp(grain_share, _SLIGHT, (1, 0))
    coloured = np.interp(correlation, _CORRELATED, (0, 1))
    shift = min(shift, shift * coloured * np.interp(grain_share, _NOTICEABLE, (0, 1)))
    hidden = np.interp(doubt, _UNDER_TEXTURE, (0, 0.6)) * np.interp(grain_share, _MINOR, (1, 0))
    return float(shift - (1 - coloured) * hidden)
