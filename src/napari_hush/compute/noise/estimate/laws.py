"""Which law of variance against intensity explains the measured levels, and its numbers."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats
from .. import rice
from ..model import NoiseModel
from .levels import Levels

_FEWEST_UNCLIPPED = 0.03  # of the blocks; with fewer, the clipped ranges are all there is
_BELOW_WEIGHT = 1.5  # texture can only raise a point, so one below the curve counts for more
_TEMPER = 1.5  # of the losses, since neighbouring ranges share much of their texture
_OUTLIER = 3.0  # a loss of nine errors; a point that two laws miss by this favours neither
_LEAST_RISE = 1.35  # of the variance from dark to bright; less is not worth a law
_SPECKLE_SKEW = 0.05  # speckle has a bright tail, and at least this skewness
_LOG_SPECKLE_SKEW = -0.3  # its logarithm has a dark one; this is the skewness of 11 looks
_RAYLEIGH_LOOKS = (2.7, 5.0)  # around 3.66, the squared mean over the variance of a magnitude
_LIT = 2  # times the mean of the background
_LEVEL_FLOOR = 0.15  # the most slack in lit ranges whose finest grain is noise, and not texture
_DARK_IN_SIGMAS = (1.05, 1.6)  # around 1.25, the mean of an empty magnitude
_BACKGROUND_MARGIN = 1.1  # how far sigma may exceed what the background shows
_HIGHEST_PHOTON = 12  # deviations; a lone photon in a block stands at 8
_NO_PHOTON = 3  # photons; a dark level below it means that the minimum is a count of zero


class Evidence(NamedTuple):
    """What the choice rests on. Intensities count from the sample's minimum."""

    levels: Levels
    skewness: float  # of the noise in flat blocks
    piled_at_minimum: bool  # clipped, which magnitudes and speckle never are
    background: float  # the sigma of a magnitude image's empty background; infinite if none
    zero: float  # where the image's own zero lies


class Fit(NamedTuple):
    model: NoiseModel
    losses: Floats  # of each point

    def beats(self, other: "Fit", *, share: float, margin: float) -> bool:
        """Whether the misfit is below `share` of the other law's, by `margin` against chance."""
        telling = np.minimum(self.losses, other.losses) < _OUTLIER
        return bool(self.losses[telling].sum() < share * other.losses[telling].sum() - margin)


class _Best(NamedTuple):
    curve: int
    factor: float
    losses: Floats


class _Points:
    """The levels that a law is fitted to, with a loss that forgives outliers."""

    def __init__(self, levels: Levels) -> None:
        enough = levels.counts[~levels.clipped].sum() > _FEWEST_UNCLIPPED * levels.counts.sum()
        used = ~levels.clipped if enough else slice(None)
        self.means, self.errors = levels.means[used], levels.errors[used]
        self.errors_above = np.hypot(self.errors, levels.slack[used])
        self.logs = np.log(levels.variances[used])

    def best(self, curves: Floats) -> _Best:
        """The best of several variance curves, each known up to a factor."""
        gaps = self.logs - np.log(np.maximum(curves, 1e-30))
        # Each point proposes a factor, which avoids the local minima of a robust loss.
        losses = self.loss(gaps[:, None, :] - gaps[:, :, None]).sum(axis=-1)
        level = np.take_along_axis(gaps, losses.argmin(axis=1)[:, None], 1)
        for _ in range(5):
            errors = self._errors(gaps - level)
            weights = 1 / (errors**2 + (gaps - level) ** 2 / 4)
            level = (weights * gaps).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
        losses = self.loss(gaps - level)
        best = int(losses.sum(axis=1).argmin())
        return _Best(best, math.exp(level[best, 0]), losses[best])

    def _errors(self, gaps: Floats) -> Floats:
        return np.where(gaps > 0, self.errors_above, self.errors)

    def loss(self, gaps: Floats) -> Floats:
        """Cauchy's, at twice each point's error."""
        losses = np.log1p((gaps / (2 * self._errors(gaps))) ** 2)
        return np.asarray(losses * np.where(gaps < 0, _BELOW_WEIGHT, 1))


def _likely(candidates: Floats, misfits: Floats) -> float:
    """Their mean by likelihood, which does not jump when two of them fit about equally well."""
    return float(np.average(candidates, weights=np.exp((misfits.min() - misfits) / _TEMPER)))


def _gaussian(points: _Points) -> Fit:
    levels = np.linspace(points.logs.min(), points.logs.max(), 400)
    level = _likely(levels, points.loss(points.logs - levels[:, None]).sum(axis=1))
    return Fit(NoiseModel("gaussian", math.exp(level / 2)), points.loss(points.logs - level))


def _photons(points: _Points, dark: float) -> Fit:
    darkest, strongest = np.exp([points.logs[0] / 2, points.logs.max() / 2])
    span = max(points.means[-1] - points.means[0], darkest)
    nearest = darkest**2 / (_HIGHEST_PHOTON * strongest)
    roots = points.means[0] - np.geomspace(nearest, 100 * span, 200)
    best = points.best(points.means - roots[:, None])
    gain, root = best.factor, roots[best.curve]
    # One image cannot tell an offset from read noise: the darkest level stands in for it.
    offset = max(dark, root)
    if root > -0.5 * gain and offset < _NO_PHOTON * gain:
        offset = max(root, 0.0)
    read_noise = math.sqrt(gain * max(offset - root, 0))
    model = NoiseModel("poisson-gaussian", gain=gain, offset=offset, read_noise=read_noise)
    return Fit(model, best.losses)


def _speckle(points: _Points, zeros: Floats) -> Fit:
    best = points.best((points.means - zeros[:, None]) ** 2)
    model = NoiseModel("speckle", looks=1 / best.factor, offset=float(zeros[best.curve]))
    return Fit(model, best.losses)


def _rician(points: _Points, zero: float, most: float = math.inf) -> Fit:
    lowest, typical = np.exp(np.quantile(points.logs, [0, 0.5]) / 2)
    sigmas = np.minimum(np.geomspace(0.6 * lowest, 2 * typical, 300), most)[:, None]
    curves = sigmas**2 * rice.variance_at((points.means - zero) / sigmas)
    losses = points.loss(points.logs - np.log(curves))
    best = losses.sum(axis=1).argmin()
    return Fit(NoiseModel("rician", float(sigmas[best, 0]), offset=zero), losses[best])


def _log_speckle(gaussian: NoiseModel, skewness: float) -> NoiseModel:
    from scipy.special import polygamma

    looks = np.geomspace(0.5, 100, 100)
    skews = polygamma(2, looks) / polygamma(1, looks) ** 1.5
    return replace(gaussian, kind="log-speckle", looks=float(np.interp(skewness, skews, looks)))


def fit_law(evidence: Evidence, kind: str) -> NoiseModel:
    """The model of the named kind, or of the simplest kind that fits if that is "auto"."""
    points = _Points(evidence.levels)
    zero = min(evidence.zero, 0.0)
    match kind:
        case "gaussian":
            return _gaussian(points).model
        case "log-speckle":
            return _log_speckle(_gaussian(points).model, evidence.skewness)
        case "poisson-gaussian":
            return _photons(points, float(evidence.levels.means[0])).model
        case "speckle":
            return _speckle(points, np.array([zero])).model
        case "rician":
            return _rician(points, zero, _BACKGROUND_MARGIN * evidence.background).model
    return _simplest_law(evidence, points)


def _simplest_law(evidence: Evidence, points: _Points) -> NoiseModel:
    levels = evidence.levels
    dark = float(levels.means[0])
    best = gaussian = _gaussian(points)
    photons = _photons(points, dark)
    low, high = photons.model.deviation(points.means[[0, -1]]) ** 2
    if photons.beats(gaussian, share=0.7, margin=2) and high > _LEAST_RISE * low:
        best = photons
        speckle = _speckle(points, -dark * np.linspace(0, 2, 60) ** 2)
        if speckle.beats(photons, share=0.6, margin=1) and evidence.skewness > _SPECKLE_SKEW:
            # Speckle has Rayleigh's distribution at every intensity, or at none.
            is_rayleigh = _RAYLEIGH_LOOKS[0] < speckle.model.looks < _RAYLEIGH_LOOKS[1]
            if is_rayleigh or evidence.background == math.inf:
                return speckle.model
    # Magnitudes come close to zero, so the minimum stands in for it.
    if evidence.background < math.inf:
        rician = _rician(points, 0.0, _BACKGROUND_MARGIN * evidence.background)
        if not (best is photons and _are_few_photons(levels, photons, rician)):
            return rician.model
    elif not evidence.piled_at_minimum and dark < 3 * gaussian.model.sigma:
        rician = _rician(points, 0.0)
        is_empty = _DARK_IN_SIGMAS[0] < dark / rician.model.sigma < _DARK_IN_SIGMAS[1]
        if is_empty and rician.beats(best, share=0.7, margin=0.5):
            return rician.model
    if best is gaussian and evidence.skewness < _LOG_SPECKLE_SKEW:
        return _log_speckle(gaussian.model, evidence.skewness)
    return best.model


def _are_few_photons(levels: Levels, photons: Fit, rician: Fit) -> bool:
    """A few photons a pixel leave Rayleigh's background too, but then all levels follow them."""
    dark = float(levels.means[0])
    lit = levels.means >= min(_LIT * dark, levels.means.max())
    if np.median(levels.slack[lit]) > _LEVEL_FLOOR:
        return False
    at_dark, dim, bright = photons.model.deviation([dark, *levels.means[lit][[0, -1]]]) ** 2
    explains_the_dark = photons.model.gain * dark > at_dark / 2
    goes_on_rising = bright > 2 * dim
    return (explains_the_dark or goes_on_rising) and photons.beats(rician, share=0.35, margin=1)


def is_log_compressed(evidence: Evidence) -> bool:
    """Whether speckle has been through a logarithm: its level then ignores the intensity."""
    points = _Points(evidence.levels)
    raw = _speckle(points, np.array([min(evidence.zero, 0.0)]))
    if evidence.skewness < -_SPECKLE_SKEW:
        return True
    return _gaussian(points).beats(raw, share=0.6, margin=1)
