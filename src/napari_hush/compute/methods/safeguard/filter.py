"""A filter, followed by a check of what it has removed."""

import dataclasses
import math

import numpy as np

from ...arrays import Floats, boxes
from ...kernels.filters import gaussian_taps, smooth
from ..channel_info import ChannelInfo
from ..filters import Block, Filter
from . import spots

_ENERGY_REACH = (0, 3, 3)
_ENERGY_TAPS = [gaussian_taps(1.5, radius) for radius in _ENERGY_REACH]
_RARE = 5.0  # normal deviations: the local energy that noise reaches once in 3,000,000 pixels
_HEAVY_TAILS = 1.3  # a margin on that, since real detectors have more outliers than a Gaussian
_BYTES_PER_VALUE = 32


class SafeguardedFilter(Filter):
    """A learned prior can miss what was not in its sample, and any filter dims rare spots."""

    def __init__(self, channel: ChannelInfo, inner: Filter) -> None:
        self.shape = channel.shape
        self.inner = inner
        self.templates = spots.templates_for(channel.correlation)
        # Wilson and Hilferty's approximation of a chi-squared quantile.
        spread = channel.correlation.relative_deviation(_ENERGY_TAPS) / 3
        self.most_noise = _HEAVY_TAILS * math.pow(1 - spread**2 + _RARE * spread, 3)
        self.margin = boxes.largest(_ENERGY_REACH, spots.REACH)
        self.depth = (spots.DEPTH * (self.shape[0] > 1), 0, 0)
        self.halo = boxes.largest(boxes.added(inner.halo, self.margin), self.depth)
        self.tile = inner.tile
        self.remedy = inner.remedy
        self.seconds_per_pixel = inner.seconds_per_pixel
        self.bytes_per_pixel = inner.bytes_per_pixel + _BYTES_PER_VALUE * channel.colours

    def apply(self, block: Block) -> Floats:
        wide = boxes.grow(block.core, self.margin, self.shape)
        noisy = block.values_on(wide)
        result = self.inner.apply(dataclasses.replace(block, core=wide))
        energy = smooth(np.square(noisy - result), _ENERGY_TAPS, "symmetric")
        deep = boxes.grow(wide, self.depth, self.shape)
        around = block.values_on(deep)[0]
        first = wide[0].start - deep[0].start
        result[0] += spots.lost_from_spots(result[0], around, first, self.templates)
        if energy.max() > self.most_noise:
            result += (noisy - result) * (1 - (self.most_noise / energy.clip(self.most_noise)) ** 2)
        return boxes.crop(result, wide, block.core)
