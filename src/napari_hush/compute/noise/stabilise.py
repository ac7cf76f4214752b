"""Transforms after which the noise has deviation 1 at every intensity, and their inverses."""

import math

import numpy as np

from ..arrays.types import Floats
from . import rice
from .model import NoiseModel

_SPECKLE_FLOOR = 0.05  # of the typical intensity


class Stabiliser:
    """For noise of one level. The other kinds bend the intensity scale first."""

    is_curved = False

    def __init__(self, centre: float, unit: float, strength: float) -> None:
        self.centre, self.unit, self.strength = centre, unit, strength
        # Little is averaged at a low strength, so there is little bias to undo.
        self.averaged = min(strength, 1.0) ** 2

    def forward(self, raw: Floats) -> Floats:
        return (raw - self.centre) / (self.unit * self.strength)

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        """The intensities whose stabilised values are those of `raw`, plus `change`."""
        return raw + change.astype(raw.dtype, copy=False) * (self.unit * self.strength)

    def weight(self, intensity: Floats) -> Floats:
        """The deviation at `intensity`, relative to the typical one."""
        return np.ones_like(intensity)

    def tangent(self, raw: Floats, change: Floats) -> tuple[Floats, Floats]:
        """The noise that `change` removes, on the scale's tangent at the estimate; its variance."""
        return -change, np.ones_like(change)


class _Rician(Stabiliser):
    """The level varies too little to matter, but the mean magnitude overstates the amplitude."""

    def __init__(self, model: NoiseModel, centre: float, strength: float) -> None:
        super().__init__(centre, model.sigma, strength)
        self.offset = model.offset

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        mean = super().apply_change(raw, change)
        bias = rice.bias_at((mean - self.offset) / self.unit) * (self.unit * self.averaged)
        return mean - bias.astype(mean.dtype)


class _Anscombe(Stabiliser):
    """The generalised Anscombe transform, continued as a straight line below the dark level."""

    is_curved = True

    def __init__(self, model: NoiseModel, centre: float, unit: float, strength: float) -> None:
        super().__init__(centre, unit, strength)
        # In units of the typical deviation, so that no scale overflows float32.
        self.offset, self.gain = model.offset, model.gain / unit
        self.floor = 3 / 8 * self.gain**2
        self.dark = math.sqrt((model.read_noise / unit) ** 2 + self.floor)
        self.origin = float(self._bend(np.array(centre)))

    def weight(self, intensity: Floats) -> Floats:
        above = np.maximum((intensity - self.offset) / self.unit, 0)
        return np.asarray(np.sqrt(self.gain * above + self.dark**2))

    def _bend(self, raw: Floats) -> Floats:
        # 2 * (deviation - dark) / gain, in a form that is exact for a small gain too.
        return np.asarray((raw - self.offset) * (2 / self.unit) / (self.weight(raw) + self.dark))

    def forward(self, raw: Floats) -> Floats:
        return (self._bend(raw) - self.origin) / self.strength

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        bent = self._bend(raw) + change * self.strength
        rise = np.maximum(bent, 0) * (self.gain / 2)
        # The mean of a square root is below the root of the mean, by up to a quarter photon.
        gap = (1 - self.floor / (self.dark + rise) ** 2) * (self.averaged * self.gain / 4)
        return (bent * (self.dark + rise / 2) + gap) * self.unit + self.offset

    def tangent(self, raw: Floats, change: Floats) -> tuple[Floats, Floats]:
        mean = self.apply_change(raw, change)
        deviation = self.weight(mean)
        # In the dark the floor is not noise; a little of it is kept as a safety margin.
        variance = 1 - 0.85 * self.floor / deviation**2
        return (raw - mean) / (deviation * (self.unit * self.strength)), variance


class _Logarithm(Stabiliser):
    """For speckle. A floor under the intensity keeps zeros finite."""

    is_curved = True

    def __init__(self, model: NoiseModel, centre: float, unit: float, strength: float) -> None:
        from scipy.special import digamma, polygamma

        super().__init__(centre, unit, strength)
        self.offset, looks = model.offset, model.looks
        self.typical = unit * math.sqrt(looks)
        self.deviation = math.sqrt(polygamma(1, looks)) * strength
        # The bias grows as exp(1 / looks), but the floor stops it long before that overflows.
        looks = max(looks, 0.5)
        self.gap = math.exp(self.averaged * (math.log(looks) - digamma(looks)))

    def weight(self, intensity: Floats) -> Floats:
        return np.asarray(np.maximum((intensity - self.offset) / self.typical, 0) + _SPECKLE_FLOOR)

    def forward(self, raw: Floats) -> Floats:
        return np.log(self.weight(raw)) / self.deviation

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        level = self.weight(raw) * np.exp(change * self.deviation) - _SPECKLE_FLOOR
        return np.asarray(np.maximum(level, 0) * (self.gap * self.typical) + self.offset)

    def tangent(self, raw: Floats, change: Floats) -> tuple[Floats, Floats]:
        mean = self.apply_change(raw, change)
        slope = self.weight(mean) * (self.typical * self.deviation)
        variance = (self.unit * self.strength / (self.typical * self.deviation)) ** 2
        return (raw - mean) / slope, np.full_like(change, variance)


def stabiliser_for(
    model: NoiseModel, crops: Floats, strength: float, linear: bool
) -> Stabiliser | None:
    """The transform for `model` on data like `crops`; None if there is nothing to remove."""
    flat = crops.ravel()[:: max(crops.size // 20011, 1)]
    values = np.sort(flat[np.isfinite(flat)]).astype(float)
    # One of the values themselves, so that subtracting it loses no precision.
    centre = float(values[len(values) // 2]) if len(values) else 0.0
    unit = float(model.deviation(values).mean()) if len(values) else model.sigma
    if strength == 0 or (unit == 0 and not linear):
        return None
    if linear:
        spread = float(np.abs(values - centre).mean()) if len(values) else 0.0
        return Stabiliser(centre, spread or 1.0, strength)
    if model.kind == "rician":
        return _Rician(model, centre, strength)
    if model.kind == "poisson-gaussian" and model.gain:
        return _Anscombe(model, centre, unit, strength)
    if model.kind == "speckle":
        return _Logarithm(model, centre, unit, strength)
    return Stabiliser(centre, unit, strength)
