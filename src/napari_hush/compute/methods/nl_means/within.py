"""Non-local means with candidates from the image itself, at its own scale."""

import functools
import math

import numpy as np

from ...arrays import boxes
from ...arrays.boxes import Triple
from ...arrays.types import Floats
from ...kernels.filters import correlate, padded
from ...kernels.patches import HalfWindow
from ...kernels.simd import aligned_empty, aligned_zeros
from ..contract import Block, ChannelInfo, Filter
from .kernels import MARGIN, RUN, STRIP, Region, Scratch, average_within
from .weights import BYTES_PER_VALUE, Weighting

_PLANE_TILE, _VOLUME_TILE = (1, 512, 512), (32, 128, 128)  # a strip of these stays in the cache
_SECONDS_PER_CANDIDATE = 4e-10


class SameScaleFilter(Filter):
    remedy = "use a smaller search_radius, without whole_image"

    def __init__(self, channel: ChannelInfo, weighting: Weighting, window: Triple) -> None:
        self.weighting, self.window = weighting, window
        self.halo = boxes.added(window, weighting.radii, weighting.guide_radii)
        self.tile = _PLANE_TILE if channel.shape[0] == 1 else _VOLUME_TILE
        self.seconds_per_pixel = _SECONDS_PER_CANDIDATE * math.prod(
            min(2 * r + 1, length) for r, length in zip(window, channel.shape, strict=True)
        )
        self.bytes_per_pixel = BYTES_PER_VALUE * channel.colours

    @functools.cached_property
    def _half_window(self) -> HalfWindow:
        return self.weighting.half_window(self.window, RUN)

    def apply(self, block: Block) -> Floats:
        weighting = self.weighting
        slack = MARGIN // 2 + RUN // 2  # what vectors and runs overhang, shared by both sides
        before = boxes.added(weighting.radii, weighting.guide_radii, (0, 0, slack))
        values = padded(block.values, before, before, "reflect", slack)
        sums = aligned_empty(1 + len(values), *values.shape[1:])
        sums[0], sums[1:] = 1, values  # each pixel's own term
        origin = np.subtract(boxes.corner(block.box), before).tolist()
        core, image = (boxes.relative(box, origin) for box in (block.core, block.box))
        bounds = [np.array([(side.start, side.stop) for side in box]) for box in (core, image)]
        average_within(
            sums,
            guide=correlate(values, weighting.guide_taps),
            values=values,
            window=self._half_window,
            patch=weighting.patch,
            region=Region(bounds[0], bounds[1], first_strip=-origin[1] % STRIP - STRIP),
            scratch=Scratch(
                columns=weighting.columns(STRIP, values),
                weights=aligned_zeros(RUN, STRIP, values.shape[3] + 2 * MARGIN),
            ),
            stop=block.stop,
        )
        mean: Floats = sums[(slice(1, None), *core)] / sums[0][core]
        return mean
