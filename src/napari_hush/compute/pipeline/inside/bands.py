"""The bands, masks and shrinkage factors behind a wavelet result."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import boxes, checks, workers
from ...arrays.axes import Index, Layout, named_axes
from ...arrays.boxes import Box
from ...arrays.types import Floats, Stop
from ...arrays.workers import Progress
from ...kernels.frame import Direction, Field
from ...methods.wavelets.filter import WaveletFilter
from ...methods.wavelets.method import WaveletMRF
from ...methods.wavelets.rules import MASK_RULES, Outcome
from ...noise.assume import Noise
from ..plan import Plan


@dataclass(frozen=True, eq=False)
class WaveletBands:
    """Arrays of (level, direction, the image's axes without S), finest level first.

    Colour images show their brightness. A band that a level does not have is zero.

    Attributes
    ----------
    details : array
        The coefficients, in deviations of their band's noise.
    shrinkage : array
        The factor that each was multiplied by.
    initial_mask, final_mask : array of uint8
        1 where the significance exceeds the threshold, and where the optimised label says
        signal. For rules without a mask, the latter is where over half is kept.
    directions : tuple of str
        The axes along which each direction takes differences, such as "X" or "YX".
    """

    details: Floats
    shrinkage: Floats
    initial_mask: NDArray[np.uint8]
    final_mask: NDArray[np.uint8]
    directions: tuple[str, ...]


def wavelet_bands(
    image: Any,
    method: WaveletMRF | None = None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    noise: Noise = None,
    strength: float = 1.0,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> WaveletBands:
    """What `denoise` does to each wavelet band, given the same arguments."""
    method = WaveletMRF() if method is None else method
    if not isinstance(method, WaveletMRF):
        raise TypeError(f"method must be a WaveletMRF, not {method!r}.")
    axes = named_axes(image) if axes is None else axes
    image = checks.as_image(image)
    plan = Plan(image, method, axes=axes, spacing=spacing, noise=noise, strength=strength)
    layout = plan.layout
    filters = [channel.filter for channel in plan.channels if not channel.is_idle]
    keys = [key for each in filters if isinstance(each, WaveletFilter) for key in each.bands]
    if not keys:
        raise ValueError("image has no noise to remove, so it has no masks; give noise a value.")
    directions = sorted({direction for _, direction in keys})
    grey_axes = layout.axes.replace("S", "")
    grey = Layout(grey_axes, tuple(map(layout.length, grey_axes)))
    shape = (max(keys)[0] + 1, len(directions), *grey.shape)
    workers.require_memory(20 * math.prod(shape), "Keeping every band", "crop the image")
    arrays: list[Any] = [np.zeros(shape, dtype) for dtype in ("f4", "f4", "u1", "u1")]

    def work(place: tuple[Index, Box], stop: Stop) -> None:
        index, tile = place
        channel = plan.channels[layout.channel(index)]
        if channel.is_idle or not isinstance(fitted := channel.filter, WaveletFilter):
            return

        def watch(level: int, direction: Direction, field: Field, outcome: Outcome) -> None:
            band = fitted.bands[level, direction]
            w, estimate = field.crop(tile), Field(outcome.estimate, field.box).crop(tile)
            factor = np.divide(estimate, w, out=np.zeros_like(w), where=w != 0)
            measure, kept = w, factor > 0.5
            if method.rule in MASK_RULES:
                assert outcome.measure is not None and outcome.labels is not None
                measure = Field(outcome.measure, field.box).crop(tile)
                kept = Field(outcome.labels, field.box).crop(tile) > 0
            initial = np.abs(measure) > band.threshold * band.deviation
            for array, values in zip(
                arrays, (w / band.deviation, factor, initial, kept), strict=True
            ):
                target = array[level, directions.index(direction)][grey.key(index, tile)]
                grey.arrange(target)[0] = values

        fitted.denoise(channel.prepare(plan.reader(image, index), tile, stop)[0], 0, watch)

    places = [
        (i, tile) for i in layout.indices() for tile in plan.tiles(boxes.whole(layout.volume))
    ]
    workers.run_all(work, places, len(places), None, progress, cancel)
    names = ("".join(a for a, used in zip("ZYX", d, strict=True) if used) for d in directions)
    return WaveletBands(arrays[0], arrays[1], arrays[2], arrays[3], tuple(names))
