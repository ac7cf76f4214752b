"""How much of a measured power to take for signal."""

import numpy as np

from ...arrays import Floats

TINY = np.float32(1e-6)  # in place of a power of zero; the noise's is about 1
_SCALES = 3  # of the Haar transform; the coarsest spans 8 frames
_SHORTEST = 20  # frames; fewer cannot show whether a trace is smooth
_NOISE_MARGIN = 3.0  # the local power that a detail must exceed to count as an event
_MEDIAN_SQUARE = 0.455  # of unit noise
_ROUGH = 1.3  # above this typical power a trace changes in every frame, as in diffusion MRI


def noise_edge(aspect: Floats) -> Floats:
    """The largest eigenvalue of unit noise, by Marchenko and Pastur; `aspect` is rows/columns."""
    return np.asarray((1 + np.sqrt(aspect)) ** 2)


def optimal_gain(powers: Floats, aspect: Floats) -> Floats:
    """Gavish and Donoho's factor for a component of this power, in a matrix of unit noise."""
    excess = np.sqrt(np.maximum((powers - aspect - 1) ** 2 - 4 * aspect, 0))
    return np.where(powers > noise_edge(aspect), excess / np.maximum(powers, TINY), 0)


def wiener_gain(powers: Floats, noise: Floats) -> Floats:
    """The share of these powers that exceeds the noise."""
    return np.asarray(np.maximum(1 - noise / np.maximum(powers, TINY), 0))


def with_margin(noise: Floats, count: Floats, errors: float) -> Floats:
    """The power that lies so many standard errors above a mean of `count` squares of noise."""
    return np.asarray(noise * (1 + errors * np.sqrt(2 / count)))


def firm(gains: Floats) -> Floats:
    """Gains that leave what is clearly there at its full height, since people measure it."""
    return np.asarray(gains * (2 - gains))


def smoothed(traces: Floats) -> Floats:
    """Wiener shrinkage of the undecimated Haar details of (traces, frames) with unit noise."""
    count = traces.shape[1]
    if count < _SHORTEST or len(traces) == 0:
        return traces
    coarse = np.concatenate([traces, traces[:, ::-1]], axis=1)
    details = []
    for lag in (2**scale for scale in range(_SCALES)):
        later = np.roll(coarse, -lag, axis=1)
        detail = (coarse - later) / 2
        coarse = (coarse + later) / 2
        power = np.square(detail) * (2 * lag)
        local = (np.roll(power, 1, axis=1) + 2 * power + np.roll(power, -1, axis=1)) / 4
        typical = np.median(power, axis=1, keepdims=True) / _MEDIAN_SQUARE
        signal = np.maximum(local - _NOISE_MARGIN, 0) + np.maximum(typical - _ROUGH, 0)
        details.append((lag, detail * signal / (signal + 1)))
    for lag, detail in reversed(details):
        coarse = (coarse + detail + np.roll(coarse - detail, lag, axis=1)) / 2
    return coarse[:, :count]
