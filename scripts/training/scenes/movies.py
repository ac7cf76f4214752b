"""What happens to a scene over time."""

import cv2
import numpy as np
from scipy import signal

from ..canvas import Canvas
from .tools import anywhere, flow_of, soften, warp


def _flash_places(time, count):
    """In half of all movies, each flash falls wholly within one frame."""
    places = anywhere(time, count)
    if time.chance(0.5):
        places[0] -= places[0] % time.spacing
    return places


def as_series(random, first, second, frames):
    """The plane `first` stands still, drifts, bends, flickers, flashes or turns into `second()`."""
    canvas = Canvas(random, (1, *first.shape))
    flow = (
        canvas.between(0.03, 4)
        * canvas.chance(0.6)
        * (random.normal(size=(2, 1, 1)) + random.random() * flow_of(canvas, canvas.between(5, 25)))
    )
    shake = canvas.between(0.1, 1.5) * canvas.chance(0.2)
    series = np.stack(
        [
            warp(first, (t - frames / 2) * flow + shake * random.normal(size=(2, 1, 1)))
            for t in range(frames)
        ]
    ).clip(0)
    time = Canvas(random, series.shape, canvas.between(0.1, 8))
    if canvas.chance(0.4):
        series *= np.exp(
            np.float32(canvas.between(0.02, 0.6)) * time.smooth(canvas.between(1.5, 12))
        )
    if canvas.chance(0.35):  # cells fire, and fade
        _, cells = cv2.connectedComponents(
            (canvas.smooth(canvas.between(1.5, 8))[0] > random.uniform(0.6, 1.8)).astype("u1")
        )
        spikes = (
            random.random((frames + 4, cells.max() + 1)) < canvas.between(0.02, 0.3)
        ) * random.exponential(size=cells.max() + 1)
        spikes[:, 0] *= canvas.chance(0.3)
        traces = signal.lfilter([1], [1, -random.uniform(0, 0.9)], spikes, axis=0)[4:].astype("f4")
        height = np.float32(canvas.between(0.05, 3))
        width = canvas.between(0.6, 2.5)
        events = np.stack([soften(trace[cells], width) for trace in traces]) * height
        series += events * (series if canvas.chance(0.6) else series.mean())
    if canvas.chance(0.4):
        events = time.marks(
            _flash_places(time, count := int(canvas.between(1, 40) * frames)),
            random.exponential(size=count),
        )
        events = np.stack(
            [soften(plane, width) for width in [canvas.between(0.8, 4)] for plane in events]
        )
        series += events * np.float32(canvas.between(0.1, 2) / events.max())
    if canvas.chance(0.25):
        share = (
            np.sin(np.arange(frames) * canvas.between(0.05, 1.5) + random.uniform(0, 3))[
                :, None, None
            ]
            ** 2
        )
        series += (share * canvas.between(0.1, 1) * (second() - series)).astype("f4")
    if canvas.chance(0.3):
        series *= np.exp(canvas.between(0.005, 0.3) * random.normal(size=(frames, 1, 1))).astype(
            "f4"
        )
    return series
