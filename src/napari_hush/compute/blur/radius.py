"""From the edges' energies to an equivalent defocus radius."""

import functools
import json
from importlib import resources
from typing import Any

import numpy as np

from ..arrays.types import Floats
from . import pooled
from .details import DIRECTIONS, Details
from .models import convolve, pillbox
from .pooled import Edges, Pooled

SCALES = (2, 4)
LARGEST = 12.0  # the scales cannot tell larger radii apart
_TRIED = np.array([0, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, LARGEST])


def terms(signal: Floats) -> Floats:
    """The terms of a cubic in the two step ratios, along the last axis.

    Content moves both ratios alike, and defocus moves the finer one first.
    """
    fine, coarse = np.log2(pooled.step_ratios(signal))
    return np.stack([fine**a * coarse**b for a in range(4) for b in range(4 - a)], axis=-1)


@functools.cache
def _calibration() -> Any:
    return json.loads(resources.files(__package__).joinpath("calibration.json").read_text())


def _within_calibration(signal: Floats) -> Floats:
    """Energies with their ratios moved into the range that the cubic was fitted on."""
    limits = _calibration()["limits"]
    fine, coarse = np.log2(pooled.step_ratios(signal))
    fine = fine.clip(*limits["fine"])
    coarse = fine + (coarse - fine).clip(*limits["difference"])
    return np.asarray(4.0 ** np.stack([0 * fine, fine, fine + coarse]))


def blind_radius(signal: Floats) -> Any:
    """The radius without a reference, for energies along the first axis."""
    return np.clip(terms(_within_calibration(signal)) @ _calibration()["radius"], 0, LARGEST)


def image_class(signal: Floats) -> str:
    """The paper's class: A has soft edges even in focus, and B fine detail."""
    in_focus = terms(_within_calibration(signal)) @ _calibration()["score_in_focus"]
    return "A" if in_focus > _calibration()["class_boundary"] else "B"


def blind_interval(measured: Pooled) -> tuple[float, float, float]:
    """The radius, and the range that held 90% of the truth on images left out of the fit."""
    radius, table = float(blind_radius(measured.signal)), _calibration()["interval"]
    centre, moved = measured.signal[:, None], np.diag(measured.scatter)
    chance = 1.645 * np.linalg.norm(blind_radius(centre + moved) - blind_radius(centre - moved)) / 2
    below, above = (
        np.hypot(np.interp(radius, table["radius"], table[k]), chance) for k in ("below", "above")
    )
    return radius, max(radius - below, 0.0), radius + above if radius < LARGEST else np.inf


class ReferenceCurve:
    """The score that a sharp reference gets on its own edges, at each radius."""

    def __init__(self, details: Details, edges: Edges) -> None:
        noise = pooled.noise_weights(details, edges)
        scores = []
        for radius in _TRIED:
            disc = pillbox(radius)
            bands = (
                details.transform(convolve(details.values, disc))[0]
                if disc.size > 1
                else details.bands
            )
            scores.append(
                pooled.ratio_of(
                    pooled.energies(bands, edges) - _blurred_noise(details, disc) @ noise
                )
            )
        # Strictly rising, so that it can be inverted; a disc within one pixel does nothing.
        self.scores = np.maximum.accumulate(scores) + 1e-6 * np.minimum(_TRIED * 100, 50 + _TRIED)

    def interval(self, measured: Pooled) -> tuple[float, float, float]:
        scores = measured.score + 1.645 * measured.error * np.array([0, -1, 1])
        radius, low, high = np.interp(scores, self.scores, _TRIED)
        low, high = low - 0.05, high + 0.05  # the curve is interpolated
        low = low if low > 0.5 else 0.0
        return radius, low, max(high, 0.55) if high < LARGEST else np.inf


def _blurred_noise(details: Details, disc: Floats, side: int = 96) -> Floats:
    """(scale, direction): what is left of unit noise in each band after blurring by `disc`."""
    table = details.noise.correlation.table
    power = np.abs(
        np.fft.fft2(table[len(table) // 2], (side, side)) * np.fft.fft2(disc, (side, side)) ** 2
    )
    variances = np.empty((len(details.bands), 2))
    for row, j in zip(variances, details.bands, strict=True):
        for d, direction in enumerate(DIRECTIONS):
            y, x = (
                np.abs(np.fft.fft(t, side)) ** 2
                for t in details.frame.band_taps(j - 1, direction)[1:]
            )
            row[d] = y @ power @ x / side**2
    return variances
