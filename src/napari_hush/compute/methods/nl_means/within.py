"""Non-local means with candidates from the image itself, at its own scale."""

import functools
import math
from typing import Any

import numpy as np

from ...arrays import boxes
from ...arrays.boxes import Triple
from ...arrays.types import Floats
from ...kernels.filters import correlate, padded
from ...kernels.simd import aligned_empty, aligned_zeros
from ..contract import Block, ChannelInfo, Filter
from .kernels import BAND, MARGIN, RUN, average_within
from .weights import Weighting


class SameScaleFilter(Filter):
    remedy = "use a smaller search_radius, without whole_image"

    def __init__(self, channel: ChannelInfo, weighting: Weighting, window: Triple) -> None:
        self.weighting, self.window = weighting, window
        self.halo = tuple(
            map(sum, zip(window, weighting.radii, weighting.guide_radii, strict=True))
        )
        self.tile = (1, 512, 512) if channel.shape[0] == 1 else (32, 128, 128)
        self.seconds_per_pixel = 4e-10 * math.prod(
            min(2 * r + 1, length) for r, length in zip(window, channel.shape, strict=True)
        )
        self.bytes_per_pixel = 40 * channel.colours

    @functools.cached_property
    def _runs(self) -> tuple[Any, Floats]:
        return self.weighting.half_window(self.window, RUN)

    def apply(self, block: Block) -> Floats:
        weighting = self.weighting
        slack = MARGIN // 2 + RUN // 2  # what vectors and runs overhang, shared by both sides
        before = np.sum([weighting.radii, weighting.guide_radii, (0, 0, slack)], axis=0).tolist()
        values = padded(block.values, before, before, "reflect", slack)
        guide = correlate(values, weighting.guide_taps)
        sums = aligned_empty(1 + len(values), *values.shape[1:])
        sums[0], sums[1:] = 1, values  # each pixel's own term
        origin = np.subtract(boxes.corner(block.box), before).tolist()
        core, image = (boxes.relative(box, origin) for box in (block.core, block.box))
        bounds = [np.array([(side.start, side.stop) for side in box]) for box in (core, image)]
        region = (*bounds, -origin[1] % BAND - BAND)
        scratch = (
            weighting.columns(BAND, values),
            aligned_zeros(RUN, BAND, values.shape[3] + 2 * MARGIN),
        )
        runs, logs = self._runs
        average_within(
            guide, values, sums, runs, logs, weighting.patch, region, scratch, block.stop
        )
        mean: Floats = sums[(slice(1, None), *core)] / sums[0][core]
        return mean
