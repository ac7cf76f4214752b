"""Which law of variance against intensity explains the measured levels, and its numbers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays.types import Floats
from .. import rice
from ..model import NoiseModel
from .levels import Levels


@dataclass(frozen=True)
class Evidence:
    """What the choice rests on. Intensities count from the sample's minimum."""

    levels: Levels
    skewness: float  # of the noise in flat blocks
    piled_at_minimum: bool  # clipped, which magnitudes and speckle never are
    zero: float  # where the image's own zero lies


class _Points:
    def __init__(self, levels: Levels) -> None:
        enough = levels.counts[~levels.clipped].sum() > 0.03 * levels.counts.sum()
        used = ~levels.clipped if enough else slice(None)
        self.means, self.errors = levels.means[used], levels.errors[used]
        self.logs = np.log(levels.variances[used])

    def best(self, curves: Floats) -> tuple[int, float, float]:
        """Of variance curves known up to a factor: the best one, its factor and its misfit."""
        gaps = self.logs - np.log(np.maximum(curves, 1e-30))
        # Each point proposes a factor, which avoids the local minima of a robust loss.
        losses = self.loss(gaps[:, None, :] - gaps[:, :, None])
        level = np.take_along_axis(gaps, losses.argmin(axis=1)[:, None], 1)
        for _ in range(5):
            misses = self._misses(gaps - level)
            weights = 1 / (self.errors**2 * (1 + misses**2))
            level = (weights * gaps).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
        losses = self.loss(gaps - level)
        best = int(losses.argmin())
        return best, math.exp(level[best, 0]), float(losses[best])

    def _misses(self, gaps: Floats) -> Floats:
        return gaps / (2 * self.errors)

    def loss(self, gaps: Floats) -> Any:
        # Texture can only raise a point, so one below the curve counts for more.
        return (np.log1p(self._misses(gaps) ** 2) * np.where(gaps < 0, 1.5, 1)).sum(axis=-1)


def _gaussian(points: _Points) -> tuple[NoiseModel, float]:
    _, variance, misfit = points.best(np.ones((1, len(points.means))))
    return NoiseModel("gaussian", math.sqrt(variance)), misfit


def _poisson(points: _Points, dark: float) -> tuple[NoiseModel, float]:
    span = max(points.means[-1] - points.means[0], 1e-3 * math.exp(points.logs[0] / 2))
    roots = points.means[0] - span * np.geomspace(1e-4, 1e2, 200)
    best, gain, misfit = points.best(points.means - roots[:, None])
    # One image cannot tell an offset from read noise: the darkest level stands in for it.
    offset = max(dark, roots[best])
    if roots[best] > -0.5 * gain and offset < 3 * gain:
        offset = max(roots[best], 0.0)  # the minimum is where no photon arrived
    read_noise = math.sqrt(gain * max(offset - roots[best], 0))
    return NoiseModel("poisson-gaussian", gain=gain, offset=offset, read_noise=read_noise), misfit


def _speckle(points: _Points, zeros: Floats) -> tuple[NoiseModel, float]:
    best, factor, misfit = points.best((points.means - zeros[:, None]) ** 2)
    return NoiseModel("speckle", looks=1 / factor, offset=float(zeros[best])), misfit


def _rician(points: _Points, zero: float) -> tuple[NoiseModel, float]:
    sigmas = math.exp(np.median(points.logs) / 2) * np.geomspace(0.6, 2, 120)[:, None]
    curves = sigmas**2 * rice.variance_at((points.means - zero) / sigmas)
    losses = points.loss(points.logs - np.log(curves))
    return NoiseModel("rician", float(sigmas[losses.argmin(), 0]), offset=zero), float(losses.min())


def _log_speckle(gaussian: NoiseModel, skewness: float) -> NoiseModel:
    from scipy.special import polygamma

    looks = np.geomspace(0.5, 100, 100)
    skews = polygamma(2, looks) / polygamma(1, looks) ** 1.5
    return replace(gaussian, kind="log-speckle", looks=float(np.interp(skewness, skews, looks)))


def fit_kind(evidence: Evidence, kind: str) -> NoiseModel:
    """The model of the named kind, or of the simplest kind that fits if that is "auto"."""
    points = _Points(evidence.levels)
    dark = float(evidence.levels.means[0])
    zero = min(evidence.zero, 0.0)
    gaussian, misfit = _gaussian(points)
    if kind != "auto":
        return {
            "gaussian": lambda: gaussian,
            "log-speckle": lambda: _log_speckle(gaussian, evidence.skewness),
            "poisson-gaussian": lambda: _poisson(points, dark)[0],
            "speckle": lambda: _speckle(points, np.array([zero]))[0],
            "rician": lambda: _rician(points, zero)[0],
        }[kind]()
    model = gaussian
    ends = points.means[[0, -1]]
    photons, photon_misfit = _poisson(points, dark)
    low, high = photons.deviation(ends)
    if photon_misfit < 0.7 * misfit - 2 and high**2 > 1.35 * low**2:
        model, misfit = photons, photon_misfit
        speckle, speckle_misfit = _speckle(points, -dark * np.linspace(0, 2, 60) ** 2)
        if speckle_misfit < 0.6 * misfit - 1 and evidence.skewness > 0.05:
            model, misfit = speckle, speckle_misfit
    if not evidence.piled_at_minimum and dark < 3 * gaussian.sigma:
        # Magnitudes come close to zero, so the minimum stands in for it.
        rician, rician_misfit = _rician(points, 0.0)
        if 1.05 < dark / rician.sigma < 1.6 and rician_misfit < 0.7 * misfit - 0.5:
            return rician
    if model is gaussian and evidence.skewness < -0.3:
        return _log_speckle(gaussian, evidence.skewness)
    return model
