"""Transforms after which the noise has deviation 1 at every intensity, and their inverses."""

import copy
import math
from typing import Self

import numpy as np

from ..arrays import Floats
from ..kernels.jit import Kernel
from . import anscombe
from .model import NoiseModel

_SPECKLE_FLOOR = 0.05  # of the typical intensity
_ANSCOMBE_FLOOR = 3 / 8  # photons, added under the root: the variance is then flattest
_FLOOR_AS_MARGIN = 0.15  # the share of that floor that the tangent keeps as a safety margin
_FEWEST_LOOKS = 0.5  # the bias grows as exp(1 / looks), but the floor stops it from here on
_STEPS = 4  # of a curve's table, between two of its points
_BEYOND = 1.0  # deviations past each end, where that table has a last point
_STEEPEST = 0.7  # the slope of the deviation against the intensity that a curve is followed to
_VALUES = 20011  # that give the typical level; a prime, so that they are in step with no row


class Stabiliser:
    """For noise of one level. The other kinds bend the intensity scale first."""

    is_curved = False

    def __init__(self, centre: float, unit: float, strength: float) -> None:
        self.centre = centre
        self.unit = unit
        self.strength = strength
        # Little is averaged at a low strength, so there is little bias to undo.
        self.averaged: Floats | float = min(strength, 1.0) ** 2
        self.factors: Floats | float = 1.0

    def with_map(self, factors: Floats | None) -> Self:
        """For pixels whose deviation is `factors` times the law's."""
        if factors is None:
            return self
        local = copy.copy(self)
        local.factors = factors
        return local

    def after_merging(self, noise_left: Floats) -> Self:
        """For means of frames, which have this share of the noise, and so less of a bias."""
        local = copy.copy(self)
        local.averaged = self.averaged * np.square(noise_left)
        return local

    @property
    def scale(self) -> Floats | float:
        """The noise that is to count as 1, in units of the law's deviation."""
        return self.strength * self.factors

    def forward(self, raw: Floats) -> Floats:
        """The stabilised values."""
        values = raw - self.centre
        values /= self.unit * self.scale
        return values

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        """The intensities whose stabilised values are those of `raw`, plus `change`."""
        return raw + change.astype(raw.dtype, copy=False) * (self.unit * self.scale)

    def weight(self, intensity: Floats) -> Floats:
        """The deviation at `intensity`, relative to the typical one."""
        return np.ones_like(intensity)

    def tangent(self, raw: Floats, change: Floats) -> tuple[Floats, Floats]:
        """The noise that `change` removes, on the scale's tangent at the estimate; its variance."""
        return -change, np.ones_like(change)


class _Anscombe(Stabiliser):
    """The generalised Anscombe transform, continued as a straight line below the dark level."""

    is_curved = True

    def __init__(self, model: NoiseModel, centre: float, unit: float, strength: float) -> None:
        super().__init__(centre, unit, strength)
        # In units of the typical deviation, so that no scale overflows float32.
        gain = model.gain / unit
        floor = _ANSCOMBE_FLOOR * gain**2
        dark = math.sqrt((model.read_noise / unit) ** 2 + floor)
        self.law = anscombe.Law(model.offset, unit, gain=gain, dark=dark, floor=floor)
        above = (centre - model.offset) / unit
        self.origin = 2 * above / (math.sqrt(gain * max(above, 0) + dark**2) + dark)

    def _run(self, kernel: Kernel, values: Floats, *others: Floats | float) -> Floats:
        result = np.empty(values.shape, np.result_type(values.dtype, 1.0, np.float32))
        flat = (np.asarray(each, result.dtype).ravel() for each in (values, *others))
        kernel(result.ravel(), *flat, self.law.like(result))
        return result

    def weight(self, intensity: Floats) -> Floats:
        return self._run(anscombe.deviations, intensity)

    def forward(self, raw: Floats) -> Floats:
        bent = self._run(anscombe.bend, raw)
        bent -= self.origin
        bent /= self.scale
        return bent

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        # The mean of a square root is below the root of the mean, by up to a quarter photon.
        quarter = self.averaged * self.law.gain / 4 * self.factors**2
        gaps = np.broadcast_to(quarter, raw.shape) if np.ndim(quarter) else quarter
        changes = np.broadcast_to(change, raw.shape) * self.scale
        return self._run(anscombe.unbend, raw, changes, gaps)

    def tangent(self, raw: Floats, change: Floats) -> tuple[Floats, Floats]:
        mean = self.apply_change(raw, change)
        deviation = self.weight(mean)
        # In the dark, the floor is not noise.
        variance = 1 - (1 - _FLOOR_AS_MARGIN) * self.law.floor / deviation**2
        return (raw - mean) / (deviation * (self.unit * self.scale)), variance


class _Logarithm(Stabiliser):
    """For speckle. A floor under the intensity keeps zeros finite."""

    is_curved = True

    def __init__(self, model: NoiseModel, centre: float, unit: float, strength: float) -> None:
        from scipy.special import digamma, polygamma

        super().__init__(centre, unit, strength)
        self.offset = model.offset
        looks = model.looks
        self.typical = unit * math.sqrt(looks)
        self.deviation = math.sqrt(polygamma(1, looks))  # of the logarithm
        looks = max(looks, _FEWEST_LOOKS)
        self.gap = math.log(looks) - float(digamma(looks))  # of its mean

    def weight(self, intensity: Floats) -> Floats:
        return np.asarray(np.maximum((intensity - self.offset) / self.typical, 0) + _SPECKLE_FLOOR)

    def forward(self, raw: Floats) -> Floats:
        return np.log(self.weight(raw)) / (self.deviation * self.scale)

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        level = self.weight(raw) * np.exp(change * (self.deviation * self.scale)) - _SPECKLE_FLOOR
        unbiased = self.typical * math.e ** (self.averaged * self.gap * self.factors**2)
        return np.asarray(np.maximum(level, 0) * unbiased + self.offset)

    def tangent(self, raw: Floats, change: Floats) -> tuple[Floats, Floats]:
        mean = self.apply_change(raw, change)
        slope = self.weight(mean) * (self.typical * self.deviation * self.scale)
        variance = (self.unit / (self.typical * self.deviation)) ** 2
        return (raw - mean) / slope, np.full_like(change, variance)


class _Curve(Stabiliser):
    """For any law: the integral of 1 / deviation, from a table, and straight beyond its ends."""

    is_curved = True

    def __init__(self, model: NoiseModel, centre: float, unit: float, strength: float) -> None:
        super().__init__(centre, unit, strength)
        # In units of the typical deviation, so that no scale overflows float32.
        means = (np.array(model.curve)[:, 0] - centre) / unit
        steps = np.interp(np.arange(0, len(means) - 0.99, 1 / _STEPS), range(len(means)), means)
        steps = np.concatenate([[steps[0] - _BEYOND], steps, [steps[-1] + _BEYOND]])
        own = model.deviation(centre + unit * steps) / unit
        # Noise spans a steep part of the law, and so is not made even by following it.
        self.deviations = (own - _STEEPEST * np.abs(steps[:, None] - steps)).max(axis=1)
        rises = 2 * np.diff(steps) / (self.deviations[1:] + self.deviations[:-1])
        # Summed from the inner end, where the precision is needed.
        self.steps = steps
        self.bent = np.concatenate([[-rises[0], 0], rises[1:].cumsum()])
        self.bent -= np.interp(0, steps, self.bent)

    def _bend(self, raw: Floats) -> Floats:
        return _through((raw - self.centre) / self.unit, self.steps, self.bent)

    def weight(self, intensity: Floats) -> Floats:
        found = np.interp((intensity - self.centre) / self.unit, self.steps, self.deviations)
        return np.asarray(found, intensity.dtype)

    def forward(self, raw: Floats) -> Floats:
        return self._bend(raw) / self.scale

    def apply_change(self, raw: Floats, change: Floats) -> Floats:
        steps = _through(self._bend(raw) + change * self.scale, self.bent, self.steps)
        return np.asarray(self.centre + self.unit * steps, raw.dtype)

    def tangent(self, raw: Floats, change: Floats) -> tuple[Floats, Floats]:
        mean = self.apply_change(raw, change)
        return (raw - mean) / (self.weight(mean) * (self.unit * self.scale)), np.ones_like(change)


def _through(values: Floats, xs: Floats, ys: Floats) -> Floats:
    """Linear interpolation, whose first and last pieces go on for ever."""
    slopes = np.diff(ys) / np.diff(xs)
    below = np.minimum(values - xs[0], 0)
    above = np.maximum(values - xs[-1], 0)
    return np.asarray(np.interp(values, xs, ys) + below * slopes[0] + above * slopes[-1])


def stabiliser_for(
    model: NoiseModel, crops: Floats, strength: float, linear: bool
) -> Stabiliser | None:
    """The transform for `model` on data like `crops`; None if there is nothing to remove."""
    flat = crops.ravel()[:: max(crops.size // _VALUES, 1)]
    values = np.sort(flat[np.isfinite(flat)]).astype(float)
    # One of the values themselves, so that subtracting it loses no precision.
    centre = float(values[len(values) // 2]) if len(values) else 0.0
    unit = float(model.deviation(values).mean()) if len(values) else model.sigma
    if unit == 0 and not linear:
        return None
    if linear:
        spread = float(np.abs(values - centre).mean()) if len(values) else 0.0
        return Stabiliser(centre, spread or 1.0, strength)
    if model.kind == "rician":
        return Stabiliser(centre, model.sigma, strength)  # its level varies too little to matter
    if model.kind == "poisson-gaussian" and model.gain:
        return _Anscombe(model, centre, unit, strength)
    if model.kind == "curve":
        return _Curve(model, centre, unit, strength)
    if model.kind == "speckle":
        return _Logarithm(model, centre, unit, strength)
    return Stabiliser(centre, unit, strength)
