"""Everything about a run that is decided once: axes, repairs, noise and fitted filters."""

import math
import threading
from collections.abc import Sequence

from numpy.typing import DTypeLike

from ..arrays import blas, boxes, checks, workers
from ..arrays.axes import Index, Layout
from ..arrays.boxes import Box, Triple
from ..arrays.crew import Crew
from ..arrays.sampling import Sample
from ..arrays.types import Image, Pixels, Stop
from ..methods.contract import Method
from ..noise.assume import Noise, assume_noise, check_noise, combine
from ..repairs.contract import RepairChoice
from ..series.windows import Frames
from .channel import Channel, Geometry, Reader, fit_channel
from .repairing.glance import defects_beside, with_warning
from .repairing.plan import RepairPlan, plan_repairs
from .repairing.views import repaired_view
from .report import Report
from .time import Series, largest_tile, plan_timeline, window_bytes

_SLOW_PIXEL = 1e-4  # seconds; a hundred times any default
_LONGEST = 3600.0  # seconds on one core
_IDLE_TILE = (8, 512, 512)  # for merely copying, where there is no noise


class Plan:
    """A method, fitted to an image. Its pickle holds no pixels of the image, so it is small."""

    @blas.single_threaded()
    def __init__(
        self,
        image: Image,
        method: Method,
        *,
        axes: str | None = None,
        spacing: Sequence[float] | None = None,
        noise: Noise = None,
        strength: float = 1.0,
        repair: RepairChoice | RepairPlan = None,
        frames: Frames = 1,
        modality: str = "",
        dtype: DTypeLike | None = None,
        threads: int | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        if not isinstance(method, Method):
            remedy = "add () after its name" if isinstance(method, type) else "e.g. NLMeans()"
            raise TypeError(f"method must be a method object, not {method!r}; {remedy}.")
        self.layout = layout = Layout.of(image.shape, axes)
        self.dtype = checks.result_dtype(image.dtype, dtype)
        relative_spacing = layout.relative_spacing(spacing)
        strength = checks.number("strength", strength, 0, 100)
        noise = check_noise(noise, layout)
        self.timeline = timeline = plan_timeline(frames, method, layout, relative_spacing)
        self.example = method._example()
        self.example_layout = (
            None if self.example is None else _example_layout(self.example, layout)
        )
        example_volume = self.example_layout.volume if self.example_layout else None
        geometry = Geometry(layout.volume, relative_spacing, example_volume)
        self.repairs = plan_repairs(image, layout, repair, cancel)
        image = self.repaired(image)
        self.channels: list[Channel | None] = []  # None where there is no noise to remove
        assumed, crew = [], Crew.of(threads, cancel)
        for c in range(layout.length("C")):
            workers.check_cancelled(cancel)
            sample = Sample.take(image, layout, c)
            assumed.append(assume_noise(noise, sample, c, crew, modality))
            series = timeline and Series(image, layout, c, timeline, relative_spacing, crew)
            self.channels.append(
                fit_channel(method, sample, assumed[-1], strength, geometry, series, crew)
            )
        left = defects_beside(self.repairs, image, layout) if isinstance(noise, str) else ()
        choices = tuple(None if each is None else each.filter.choice for each in self.channels)
        assumed_noise = with_warning(combine(assumed), left)
        alone = tuple(bool(timeline and each and not each.merges_frames) for each in self.channels)
        self._report = Report(
            assumed_noise,
            unrepaired=left,
            choices=choices,
            frame_by_frame=alone,
            uses_noise=not method._ignores_noise(),
        )
        self._refuse_hopeless_settings()

    @property
    def report(self) -> Report:
        """Ask after the work: hot pixels are counted as the frames are repaired."""
        if self.repairs is None:
            return self._report
        return self._report.with_defects(self.repairs.defects)

    def repaired(self, image: Image) -> Image:
        """The image as every later step reads it."""
        return image if self.repairs is None else repaired_view(self.repairs, image)

    @property
    def active(self) -> list[Channel]:
        return [channel for channel in self.channels if channel is not None]

    @property
    def reach(self) -> Triple:
        """How far beyond a box its result reads the image."""
        return boxes.largest(*(channel.reach for channel in self.active))

    @property
    def usual_reach(self) -> Triple:
        """`reach`, for a box with no holes near it."""
        return boxes.largest(*(channel.usual_reach for channel in self.active))

    @property
    def halo(self) -> Triple:
        """The part of `reach` on which the filters work."""
        return boxes.largest(*(channel.filter.halo for channel in self.active))

    @property
    def tile(self) -> Triple:
        """The largest box that is worth taking at once."""
        tile = self.active[0].filter.tile if self.active else _IDLE_TILE
        return tuple(map(min, tile, largest_tile(self.layout.volume))) if self.timeline else tile

    @property
    def tile_bytes(self) -> float:
        """A generous estimate of the memory that one thread needs."""
        return max(map(self._tile_bytes, self.active), default=0)

    def _tile_bytes(self, channel: Channel) -> float:
        return _filter_bytes(channel) + window_bytes(
            self.timeline, self.layout, channel.geometry.spacing
        )

    def channel_at(self, index: Index) -> Channel | None:
        return self.channels[self.layout.channel(index)]

    def denoise_box(
        self, channel: Channel | None, read: Reader, index: Index, box: Box, stop: Stop
    ) -> Pixels:
        """One box of the result, as (colours, Z, Y, X). `channel` is the one at `index`."""
        if channel is None:
            return checks.cast(checks.as_float(read(index, box)), self.dtype)
        return checks.cast(channel.denoise(read, index, box, stop, self._read_example), self.dtype)

    def _read_example(self, index: Index, box: Box) -> Pixels:
        assert self.example_layout is not None
        own_index = index if self.example_layout.outer else ()
        return self.example_layout.read(self.example, own_index, box)

    def _refuse_hopeless_settings(self) -> None:
        for channel in self.active:
            fitted = channel.filter
            seconds = fitted.seconds_per_pixel * math.prod(self.layout.shape)
            if fitted.seconds_per_pixel > _SLOW_PIXEL and seconds > _LONGEST:
                raise ValueError(
                    f"These settings would take about {seconds / 3600:,.0f} hours on one core, "
                    f"and the limit is {_LONGEST / 3600:.0f}; {fitted.remedy}, or crop the image."
                )
            needed = 2 * self._tile_bytes(channel)
            workers.require_memory(needed, "One tile with these settings", fitted.remedy)


def _filter_bytes(channel: Channel) -> float:
    fitted, volume = channel.filter, channel.geometry.volume
    block = boxes.grow(boxes.whole(fitted.tile), [2 * h for h in fitted.halo], volume)
    return fitted.bytes_per_pixel * math.prod(map(int, boxes.size(block)))


def _example_layout(example: Image, layout: Layout) -> Layout:
    """The example has the image's axes, or only those that are filtered together."""
    forms = {len(axes): axes for axes in (layout.inner, layout.axes)}
    if len(example.shape) in forms:
        own = Layout(forms[len(example.shape)], tuple(example.shape))
        if own.colours == layout.colours and all(
            own.length(a) == layout.length(a) for a in own.outer
        ):
            return own
    raise ValueError(
        f"example has shape {tuple(example.shape)}, which does not fit an image of shape "
        f"{layout.shape} with axes {layout.axes}; give it the axes {layout.inner}, or the image's "
        "own axes with other sizes along Z, Y and X only."
    )
