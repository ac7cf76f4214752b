"""From the edges' energies to an equivalent defocus radius."""

import functools
import json
from importlib import resources
from typing import NamedTuple, TypedDict

import numpy as np

from ..arrays import Floats
from . import pooled
from .details import DIRECTIONS, Details
from .models import convolve, pillbox
from .pooled import Edges, Pooled

SCALES = (2, 4)
LARGEST = 12.0  # the scales cannot tell larger radii apart
_TRIED = np.array([0, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, LARGEST])
UNSEEN = 0.5  # a disc within one pixel does nothing
_LEAST_UPPER_END = 0.8  # a Gaussian blur of up to this equivalent radius does next to nothing
_INTERPOLATION_ERROR = 0.05  # pixels, between the radii that are tried
_INTERVAL_ERRORS = 1.645  # standard errors to either side that hold 90% of a Gaussian
# Added to the scores, so that they rise strictly and can be inverted; steeply where they are flat.
_TIE_BREAK = 1e-6 * np.minimum(_TRIED * 100, 50 + _TRIED)
_SPECTRUM_SIDE = 96  # longer than the largest disc and a band's filter together


class Interval(NamedTuple):
    """A radius in pixels, and the range that is meant to hold the truth nine times in ten."""

    radius: float
    low: float
    high: float


class _Calibration(TypedDict):
    """What scripts/calibrate_blur.py writes."""

    radius: list[float]  # the coefficients of `terms`
    score_in_focus: list[float]  # likewise
    class_boundary: float  # the median score in focus
    limits: dict[str, tuple[float, float]]  # of the ratios that were fitted
    interval: dict[str, list[float]]  # the errors "below" and "above" each "radius"
    other_shapes: dict[str, list[float]]  # likewise, of taking a blur for a disc


def terms(signal: Floats) -> Floats:
    """The terms of a cubic in the two scale ratios, along the last axis.

    Content moves both ratios alike, and defocus moves the finer one first.
    """
    fine, coarse = np.log2(pooled.scale_ratios(signal))
    return np.stack([fine**a * coarse**b for a in range(4) for b in range(4 - a)], axis=-1)


@functools.cache
def _calibration() -> _Calibration:
    text = resources.files(__package__).joinpath("calibration.json").read_text("utf-8")
    calibration: _Calibration = json.loads(text)
    return calibration


def _within_calibration(signal: Floats) -> Floats:
    """Energies with their ratios moved into the range that the cubic was fitted on."""
    limits = _calibration()["limits"]
    fine, coarse = np.log2(pooled.scale_ratios(signal))
    fine = fine.clip(*limits["fine"])
    coarse = fine + (coarse - fine).clip(*limits["difference"])
    return np.asarray(4.0 ** np.stack([0 * fine, fine, fine + coarse]))


def blind_radius(signal: Floats) -> Floats:
    """The radius without a reference, for energies along the first axis."""
    fitted: Floats = terms(_within_calibration(signal)) @ _calibration()["radius"]
    return np.clip(fitted, 0, LARGEST)


def image_class(signal: Floats) -> str:
    """The paper's class: A has soft edges even in focus, and B fine detail."""
    in_focus = terms(_within_calibration(signal)) @ _calibration()["score_in_focus"]
    return "A" if in_focus > _calibration()["class_boundary"] else "B"


def blind_interval(measured: Pooled) -> Interval:
    """The radius, and the range that held 90% of the truth on images left out of the fit."""
    radius = float(blind_radius(measured.signal))
    table = _calibration()["interval"]
    centre = measured.signal[:, None]
    moved = np.diag(measured.signal_error)
    swing = np.linalg.norm(blind_radius(centre + moved) - blind_radius(centre - moved))
    chance = _INTERVAL_ERRORS * swing / 2
    below = np.hypot(np.interp(radius, table["radius"], table["below"]), chance)
    above = np.hypot(np.interp(radius, table["radius"], table["above"]), chance)
    high = radius + above if radius < LARGEST else np.inf
    return Interval(radius, low=max(radius - below, 0.0), high=high)


class ReferenceCurve:
    """The score that a sharp reference gets on its own edges, blurred by a disc of each radius."""

    def __init__(self, details: Details, edges: Edges) -> None:
        noise = pooled.noise_weights(details, edges)
        blurred = []
        for radius in _TRIED:
            disc = pillbox(radius)
            bands = details.bands
            if disc.size > 1:
                bands = details.decompose(convolve(details.values, disc), details.stride).bands
            left = _blurred_noise(details, disc) @ noise
            blurred.append(pooled.without_noise(bands, edges, left))
        self.scores = np.maximum.accumulate([each.score for each in blurred]) + _TIE_BREAK
        self.errors = np.array([each.error for each in blurred])  # from the reference's own noise

    def radius(self, score: float) -> float:
        """The radius of the disc that would give the reference this score."""
        return float(np.interp(score, self.scores, _TRIED))

    def interval(self, measured: Pooled) -> Interval:
        """The radius, in a range that allows for both images' noise and a blur that is no disc."""
        score = measured.score
        table = _calibration()["other_shapes"]
        error = np.hypot(measured.error, np.interp(score, self.scores, self.errors))
        low, high = (self.radius(score + side * _INTERVAL_ERRORS * error) for side in (-1, 1))
        low -= np.interp(low, table["radius"], table["below"]) + _INTERPOLATION_ERROR
        high += np.interp(high, table["radius"], table["above"]) + _INTERPOLATION_ERROR
        high = max(high, _LEAST_UPPER_END) if high < LARGEST else np.inf
        return Interval(self.radius(score), low if low > UNSEEN else 0.0, high)


def _blurred_noise(details: Details, disc: Floats) -> Floats:
    """(scale, direction): what is left of unit noise in each band after blurring by `disc`."""
    table = details.noise.correlation.table
    side = _SPECTRUM_SIDE
    noise_power = np.fft.fft2(table[len(table) // 2], (side, side))
    power = np.abs(noise_power * np.fft.fft2(disc, (side, side)) ** 2)
    variances = np.empty((len(details.bands), 2))
    for row, j in zip(variances, details.bands, strict=True):
        for d, direction in enumerate(DIRECTIONS):
            _, y_taps, x_taps = details.transform.band_taps(j - 1, direction)
            along_y = np.abs(np.fft.fft(y_taps, side)) ** 2
            along_x = np.abs(np.fft.fft(x_taps, side)) ** 2
            row[d] = along_y @ power @ along_x / side**2
    return variances
