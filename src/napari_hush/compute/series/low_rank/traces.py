"""Smoothing time courses, without rounding off their steps and spikes."""

import numpy as np

from ...arrays.types import Floats

_SCALES = 3  # of the Haar transform; the coarsest spans 8 frames
_SHORTEST = 20  # frames; fewer cannot show whether a trace is smooth
_NOISE_MARGIN = 3.0  # the local power that a detail must exceed to count as an event
_MEDIAN_SQUARE = 0.455  # of unit noise
_ROUGH = 1.3  # above this typical power a trace changes in every frame, as in diffusion MRI


def smoothed(traces: Floats) -> Floats:
    """Wiener shrinkage of the undecimated Haar details of (traces, frames) with unit noise."""
    count = traces.shape[1]
    if count < _SHORTEST or len(traces) == 0:
        return traces
    coarse, details = np.concatenate([traces, traces[:, ::-1]], axis=1), []
    for lag in (2**scale for scale in range(_SCALES)):
        later = np.roll(coarse, -lag, axis=1)
        coarse, detail = (coarse + later) / 2, (coarse - later) / 2
        power = np.square(detail) * (2 * lag)
        local = (np.roll(power, 1, axis=1) + 2 * power + np.roll(power, -1, axis=1)) / 4
        typical = np.median(power, axis=1, keepdims=True) / _MEDIAN_SQUARE
        signal = np.maximum(local - _NOISE_MARGIN, 0) + np.maximum(typical - _ROUGH, 0)
        details.append((lag, detail * signal / (signal + 1)))
    for lag, detail in reversed(details):
        coarse = (coarse + detail + np.roll(coarse - detail, lag, axis=1)) / 2
    return coarse[:, :count]
