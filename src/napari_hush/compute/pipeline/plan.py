"""Everything about a run that is decided once: axes, repairs, noise and fitted filters."""

import math

from numpy.typing import DTypeLike

from ..arrays import Box, Image, Index, Pixels, Stop, Triple, blas, boxes, checks, workers
from ..arrays.axes import Layout
from ..arrays.context import ALL_CORES, RunContext
from ..arrays.sampling import Sample
from ..noise.assume import assume_noise, combine
from ..noise.model import NoiseModel
from ..repairs.plan import RepairPlan, plan_repairs
from ..repairs.screening import defects_beside, with_warning
from ..repairs.views import repaired_view
from ..series.plan import Series, largest_tile, plan_timeline, window_bytes
from .channel import Channel, Geometry, Reader, fit_channel
from .estimate import noise_to_assume
from .report import Report
from .settings import Settings

_SLOW_PIXEL = 1e-4  # seconds; a hundred times any default
_LONGEST = 3600.0  # seconds on one core
_IDLE_TILE = (8, 512, 512)  # for merely copying, where there is no noise


class Plan:
    """A method, fitted to an image. Its pickle holds no pixels of the image, so it is small."""

    @blas.single_threaded()
    def __init__(
        self,
        image: Image,
        settings: Settings,
        context: RunContext = ALL_CORES,
        dtype: DTypeLike | None = None,
        repairs: RepairPlan | None = None,
    ) -> None:
        """`repairs` may be those that another plan has found in this image."""
        self.layout = layout = Layout.of(image.shape, settings.axes)
        self.dtype = checks.result_dtype(image.dtype, dtype)
        geometry = self._lay_out(settings)
        noise = noise_to_assume(image, layout, settings)
        self.repairs = repairs or plan_repairs(image, layout, settings.repair, context.cancel)
        image = self.repaired(image)
        assumed = self._fit_channels(image, settings, noise, geometry, context)
        self._report = self._first_report(image, settings, assumed)
        self._refuse_hopeless_settings()

    def _lay_out(self, settings: Settings) -> Geometry:
        """In space, in time, and beside the method's example."""
        layout, method = self.layout, settings.method
        spacing = layout.relative_spacing(settings.spacing)
        self.timeline = plan_timeline(settings.frames, method, layout, spacing)
        self.example = example = method._example()
        self.example_layout = own = None if example is None else _example_layout(example, layout)
        return Geometry(layout.volume, spacing, own.volume if own else None)

    def _fit_channels(
        self,
        image: Image,
        settings: Settings,
        noise: str | NoiseModel,
        geometry: Geometry,
        context: RunContext,
    ) -> NoiseModel:
        """Gives the noise that they have assumed."""
        self.channels: list[Channel | None] = []  # None where there is no noise to remove
        layout, timeline = self.layout, self.timeline
        assumed = []
        for c in range(layout.length("C")):
            context.check()
            sample = Sample.take(image, layout, c)
            assumed.append(assume_noise(noise, sample, c, context, settings.modality))
            series = timeline and Series(image, layout, c, timeline, geometry.spacing, context)
            self.channels.append(
                fit_channel(settings, sample, assumed[-1], geometry, series, context)
            )
        return combine(assumed)

    def _first_report(self, image: Image, settings: Settings, noise: NoiseModel) -> Report:
        left = defects_beside(self.repairs, image, self.layout) if settings.estimates_noise else ()
        return Report(
            with_warning(noise, left),
            unrepaired=left,
            choices=tuple(None if each is None else each.filter.choice for each in self.channels),
            frame_by_frame=tuple(
                bool(self.timeline and each and not each.merges_frames) for each in self.channels
            ),
            uses_noise=not settings.method._ignores_noise(),
        )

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
