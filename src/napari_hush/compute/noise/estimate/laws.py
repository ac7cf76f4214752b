"""The deviation against the intensity: a named law where one fits, and a free curve otherwise."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .. import rice
from ..model import NoiseModel
from .cells import SIDE

_RANGES = 20
_FEWEST_IN_RANGE = 4  # cells
_SHARED_UNCERTAINTY = 0.7  # of a cell's does not average out, as alike cells are misread alike
# What a law must gain in misfit to be preferred to one level throughout.
_PRICES = {"gaussian": 0, "poisson-gaussian": 0.4, "speckle": 0.4}
_LIKELY = 0.35  # a lower chance from the network raises a law's price, and a higher one lowers it
_EVIDENT = 0.7  # a chance, for a name that no curve supports
_PRICE_OF_SURPRISE = 0.35  # for each factor of e in that chance
_PRICE_OF_A_CURVE = 1.2
_ABOVE = 0.7
_BELOW = 2.0
_TEXTURE = 0.22  # a logarithm; texture that passes for noise seldom adds more
_STIFFNESS = 30.0  # of a curve: the inverse of how far its logarithm may bend from range to range
_HIGHEST_PHOTON = 12  # deviations; a lone photon in a cell stands at 8
_NO_PHOTON = 3  # photons; a dark level below it means that the minimum is a count of zero


def _widths(gaps: Floats) -> Floats:
    """In errors, from where a point is an outlier. Texture only ever raises a reading."""
    return np.where(gaps > 0, _ABOVE, _BELOW)


class LevelPoints(NamedTuple):
    """One for each range of intensities, which count from the sample's lowest."""

    means: Floats
    logs: Floats  # of the deviation
    errors: Floats
    shares: Floats  # of the say in a fit; they add up to 1

    @classmethod
    def of(cls, means: Floats, logs: Floats, weights: Floats, known: Floats) -> "LevelPoints":
        """From flat arrays of cells. The ranges lie between equal counts and equal widths."""
        order = np.argsort(means.round(2), kind="stable")  # so that rounding decides nothing
        ranked = means.round(2)[order]
        width = np.sqrt((ranked - ranked[0]) / max(ranked[-1] - ranked[0], 1e-30))
        position = (width + np.linspace(0, 1, len(ranked))) / 2
        edges = [0]
        for edge in np.searchsorted(position, np.arange(1, _RANGES) / _RANGES):
            if min(edge - edges[-1], len(ranked) - edge) >= _FEWEST_IN_RANGE:
                edges.append(int(edge))
        total, counts, mean, log = (
            np.add.reduceat(each[order], edges)
            for each in (weights, known, weights * means, weights * logs)
        )
        errors = np.sqrt(counts / total * (_SHARED_UNCERTAINTY**2 + 1 / counts))
        return cls(mean / total, log / total, errors, np.sqrt(counts) / np.sqrt(counts).sum())

    @property
    def is_one_intensity(self) -> bool:
        """Whether the means differ by no more than a cell's does by chance, and so show no law."""
        spread = np.sqrt(self.shares @ np.square(self.means - self.shares @ self.means))
        return bool(spread < np.exp(self.shares @ self.logs) / SIDE)

    def misfit(self, logs: Floats) -> Floats:
        """Cauchy's loss along the last axis: about the mean square of the gaps, in errors."""
        gaps = self.logs - logs
        widths = _widths(gaps) ** 2
        losses = widths * np.log1p(np.square(gaps / self.errors) / widths)
        losses += np.square(gaps) / (_TEXTURE**2 + np.square(3 * self.errors))
        return np.asarray((self.shares * losses).sum(axis=-1))

    def best(self, variances: Floats) -> tuple[int, float]:
        """The best of several curves, each known up to a factor, and that factor."""
        curves = np.log(np.maximum(variances, 1e-30)) / 2
        gaps = self.logs - curves
        weights = self.shares / self.errors**2
        level = (weights * gaps).sum(axis=1, keepdims=True) / weights.sum()
        for _ in range(8):
            weights = self.shares / (self.errors**2 + ((gaps - level) / _widths(gaps - level)) ** 2)
            level = (weights * gaps).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
        best = int(self.misfit(curves + level).argmin())
        return best, math.exp(2 * level[best, 0])

    def logs_of(self, model: NoiseModel) -> Floats:
        """What a model says at these intensities."""
        return np.log(np.maximum(model.deviation(self.means), 1e-15))


class LawEvidence(NamedTuple):
    """What the choice of a law rests on, beside the points."""

    chances: dict[str, float]  # that the network gives to the laws that a curve does not reveal
    zero: float  # where the image's own zero lies
    photon: float | None  # the height of one, if the values are plain counts


def _gaussian(points: LevelPoints) -> NoiseModel:
    return NoiseModel("gaussian", math.sqrt(points.best(np.ones((1, len(points.means))))[1]))


def _photons(points: LevelPoints) -> NoiseModel:
    dark = points.means[0]
    darkest, strongest = np.exp([points.logs[0], points.logs.max()])
    span = max(points.means[-1] - dark, darkest)
    roots = dark - np.geomspace(darkest**2 / (_HIGHEST_PHOTON * strongest), 100 * span, 300)
    best, gain = points.best(points.means - roots[:, None])
    # One image cannot tell an offset from read noise: the darkest level stands in for it.
    root = roots[best]
    offset = dark
    if root > -0.5 * gain and offset < _NO_PHOTON * gain:
        offset = max(root, 0.0)
    read_noise = math.sqrt(gain * max(offset - root, 0))
    return NoiseModel("poisson-gaussian", gain=gain, offset=offset, read_noise=read_noise)


def _speckle(points: LevelPoints, zeros: Floats) -> NoiseModel:
    best, factor = points.best((points.means - zeros[:, None]) ** 2)
    return NoiseModel("speckle", looks=1 / factor, offset=float(zeros[best]))


def _rician(points: LevelPoints, zero: float) -> NoiseModel:
    sigmas = np.exp(np.linspace(points.logs.min() - 0.2, points.logs.max() + 0.5, 400))[:, None]
    logs = np.log(sigmas**2 * rice.variance_at((points.means - zero) / sigmas)) / 2
    return NoiseModel("rician", float(sigmas[points.misfit(logs).argmin(), 0]), offset=zero)


def _curve(points: LevelPoints) -> NoiseModel:
    """Whittaker's smoother: each point pulls by its precision, against a penalty on bending."""
    count = len(points.means)
    bending = _STIFFNESS * np.diff(np.eye(count), 2, axis=0)
    logs = points.logs
    for _ in range(4):  # a point above the curve pulls less
        above = np.maximum(points.logs - logs, 0) / _ABOVE
        precision = np.diag(1 / (points.errors**2 + above**2))
        logs = np.linalg.solve(precision + bending.T @ bending, precision @ points.logs)
    means, first = np.unique(points.means.astype(np.float32), return_index=True)
    return NoiseModel("curve", curve=np.stack([means, np.exp(logs[first])], axis=1).tolist())


def fit_law(points: LevelPoints, evidence: LawEvidence, kind: str) -> NoiseModel:
    """The model of the named kind, or of the simplest kind that fits if that is "auto"."""
    zero = min(evidence.zero, 0.0)
    if evidence.photon and kind in ("auto", "poisson-gaussian"):
        return NoiseModel("poisson-gaussian", gain=evidence.photon)
    match kind:
        case "gaussian" | "log-speckle":
            return replace(_gaussian(points), kind=kind)
        case "poisson-gaussian":
            return _photons(points)
        case "speckle":
            return _speckle(points, np.array([zero]))
        case "rician":
            return _rician(points, zero)
        case "curve":
            return _curve(points)
    return _simplest_law(points, evidence.chances)


def _simplest_law(points: LevelPoints, chances: dict[str, float]) -> NoiseModel:
    is_compressed = chances.get("log-speckle", 0) > _EVIDENT
    laws = {
        "gaussian": replace(_gaussian(points), kind="log-speckle" if is_compressed else "gaussian"),
        "poisson-gaussian": _photons(points),
    }
    if points.is_one_intensity and chances.get("speckle", 0) < _LIKELY:
        return laws["gaussian"]
    if chances:  # speckle comes close to zero, so the lowest value stands in for it
        laws["speckle"] = _speckle(points, -points.means[0] * np.linspace(0, 2, 60) ** 2)

    def cost(name: str) -> float:
        surprise = math.log(_LIKELY / max(chances.get(name, _LIKELY), 1e-6))
        misfit = float(points.misfit(points.logs_of(laws[name])))
        return misfit + _PRICES[name] + _PRICE_OF_SURPRISE * surprise

    cheapest = min(laws, key=cost)
    curve = _curve(points)
    is_named = cost(cheapest) < points.misfit(points.logs_of(curve)) + _PRICE_OF_A_CURVE
    return laws[cheapest] if is_named else curve
