"""Everything about a run that is decided once: axes, noise, fitted filters and tiles."""

import functools
import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..arrays import boxes, checks, workers
from ..arrays.axes import Index, Layout
from ..arrays.boxes import Box, Triple
from ..arrays.sampling import Sample
from ..arrays.types import Floats, Image, Stop
from ..arrays.workers import Progress
from ..methods.contract import Method
from ..noise.assume import Noise, assume_noise, check_noise, combine
from .channel import Channel, Reader

_SLOW_PIXEL = 1e-4  # seconds; a hundred times any default
_LONGEST = 3600.0  # seconds on one core


class Plan:
    """A method, fitted to an image. It holds no pixels of the image, so it pickles cheaply."""

    def __init__(
        self,
        image: Image,
        method: Method,
        *,
        axes: str | None = None,
        spacing: Sequence[float] | None = None,
        noise: Noise = None,
        strength: float = 1.0,
        dtype: DTypeLike | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        if not isinstance(method, Method):
            remedy = "add () after its name" if isinstance(method, type) else "e.g. NLMeans()"
            raise TypeError(f"method must be a method object, not {method!r}; {remedy}.")
        self.layout = layout = Layout.of(image.shape, axes)
        self.dtype = checks.result_dtype(image.dtype, dtype)
        steps = layout.relative_spacing(spacing)
        strength = checks.number("strength", strength, 0, 100)
        noise = check_noise(noise, layout)
        self.example = method._example()
        self.example_layout = (
            None if self.example is None else _example_layout(self.example, layout)
        )
        geometry = layout.volume, steps, self.example_layout.volume if self.example_layout else None
        self.channels, assumed = [], []
        for c in range(layout.length("C")):
            workers.check_cancelled(cancel)
            sample = Sample.take(image, layout, c)
            models, likeness = assume_noise(noise, sample, c)
            assumed.append((models, likeness))
            self.channels.append(Channel(method, sample, models, likeness, strength, geometry))
        self.noise = combine(assumed)
        self._active = [channel for channel in self.channels if not channel.is_idle]
        self._refuse_hopeless_settings()

    @property
    def reach(self) -> Triple:
        """How far beyond a box its result reads the image."""
        return tuple(max(c.reach[axis] for c in self.channels) for axis in range(3))

    @property
    def usual_reach(self) -> Triple:
        """`reach`, for a box with no holes near it."""
        return tuple(max(c.reach[a] - c.fill_margin[a] for c in self.channels) for a in range(3))

    @property
    def tile(self) -> Triple:
        return self._active[0].filter.tile if self._active else (8, 512, 512)

    @property
    def tile_bytes(self) -> float:
        """A generous estimate of the memory that one thread needs."""
        return max(map(_tile_bytes, self._active), default=0)

    def tiles(self, box: Box, enough: int = 1) -> list[Box]:
        """`box` in tiles: at least `enough` of them, unless the halo would then dominate."""
        largest = list(self.tile)
        halo = self._active[0].halo if self._active else (0, 0, 0)
        while len(tiles := boxes.split(box, largest)) < enough:
            sides = boxes.size(tiles[-1])
            axis = max((1, 2, 0), key=lambda a: sides[a] / (halo[a] + 8))
            if sides[axis] < 4 * (halo[axis] + 8):
                break
            largest[axis] = -(-sides[axis] // 2)
        return tiles

    def denoise_box(self, read: Reader, index: Index, box: Box, stop: Stop) -> NDArray[Any]:
        """One box of the result, as (samples, Z, Y, X)."""
        channel = self.channels[self.layout.channel(index)]
        values: Floats = channel.denoise(read, box, stop, self._example_reader(index))
        return checks.cast(values, self.dtype)

    def reader(self, image: Image, index: Index) -> Reader:
        return functools.partial(self.layout.read, image, index)

    def run(
        self,
        image: Image,
        threads: int | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> NDArray[Any]:
        """The whole result, in memory."""
        layout = self.layout
        volumes = math.prod(layout.length(letter) for letter in layout.outer)
        threads = workers.thread_count(threads)
        tiles = self.tiles(boxes.whole(layout.volume), -(-threads // volumes))
        result = np.empty(layout.shape, self.dtype)

        def work(place: tuple[Index, Box], stop: Stop) -> None:
            values = self.denoise_box(self.reader(image, place[0]), *place, stop)
            layout.arrange(result[layout.key(*place)])[...] = values

        places = ((index, tile) for index in layout.indices() for tile in tiles)
        workers.run_all(work, places, volumes * len(tiles), threads, progress, cancel)
        return result

    def _example_reader(self, index: Index) -> Reader | None:
        if self.example_layout is None:
            return None
        own_index = index if self.example_layout.outer else ()
        return functools.partial(self.example_layout.read, self.example, own_index)

    def _refuse_hopeless_settings(self) -> None:
        for channel in self._active:
            fitted = channel.filter
            seconds = fitted.seconds_per_pixel * math.prod(self.layout.shape)
            if fitted.seconds_per_pixel > _SLOW_PIXEL and seconds > _LONGEST:
                raise ValueError(
                    f"These settings would take about {seconds / 3600:,.0f} hours on one core, "
                    f"and the limit is {_LONGEST / 3600:.0f}; {fitted.remedy}, or crop the image."
                )
            needed = 2 * _tile_bytes(channel)
            workers.require_memory(needed, "One tile with these settings", fitted.remedy)


def _tile_bytes(channel: Channel) -> float:
    fitted = channel.filter
    block = boxes.grow(boxes.whole(fitted.tile), [2 * h for h in fitted.halo], channel.shape)
    return fitted.bytes_per_pixel * math.prod(map(int, boxes.size(block)))


def _example_layout(example: Image, layout: Layout) -> Layout:
    """The example has the image's axes, or only those that are filtered together."""
    inner = "".join(letter for letter in layout.axes if letter not in layout.outer)
    forms = {len(axes): axes for axes in (inner, layout.axes)}
    if len(example.shape) in forms:
        own = Layout(forms[len(example.shape)], tuple(example.shape))
        if own.colours == layout.colours and all(
            own.length(a) == layout.length(a) for a in own.outer
        ):
            return own
    raise ValueError(
        f"example has shape {tuple(example.shape)}, which does not fit an image of shape "
        f"{layout.shape} with axes {layout.axes}; give it the axes {inner}, or the image's own "
        "axes with other sizes along Z, Y and X only."
    )
