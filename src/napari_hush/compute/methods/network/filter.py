"""The network as a filter: plane by plane, each with what the planes around it show."""

import numpy as np

from ...arrays import Box, Floats, boxes
from ..channel_info import ChannelInfo
from ..filters import Block, Filter
from . import inputs, layers

_SAMPLE_PIXELS = 2**17  # that give an image's traits
_PLANE_TILE, _VOLUME_TILE = (1, 768, 768), (32, 512, 512)
_LEAST_GRAIN = 0.002  # deviations, on average; one photon in a thousand pixels gives that
_SECONDS_PER_PIXEL = 5e-7
_BYTES_PER_VALUE, _BYTES_PER_PLANE_PIXEL = 24, 500


def _variances(block: Block, guide: Floats, plane: Box) -> Floats | None:
    """Of the noise in part of one plane, which falls short of 1 between sparse photons."""
    if block.measurements is None:
        return None
    linearised = block.measurements.linearise(block.values_on(plane), guide, plane)
    return np.asarray(linearised.variances[0])


def _sample_channels(blocks: list[Block], colour: int) -> Floats:
    """(planes, Y, X, channels)"""
    depth, height, width = blocks[0].values.shape[1:]
    step = max(len(blocks) * depth * height * width // _SAMPLE_PIXELS, 1)
    along_z = min(step, max(depth // 2, 1))
    found = []
    for block in blocks[:: max(step // along_z, 1)]:
        levels = inputs.Levels.of(block.values[colour])
        found += [inputs.channels_of(levels, z, None) for z in range(along_z // 2, depth, along_z)]
    return np.stack(found)


class NetworkFilter(Filter):
    remedy = "crop the image"

    def __init__(self, channel: ChannelInfo, sample: list[Block]) -> None:
        self.shape, is_volume = channel.shape, channel.shape[0] > 1
        # The traits, and not the networks, so that a plan's pickle stays small.
        self.traits = [
            inputs.traits_of(_sample_channels(sample, c), channel.correlation)
            for c in range(channel.colours)
        ]
        # It has never seen values far smoother than their noise, and its own error would show.
        self.trust = [min(own[inputs.MIXED] / _LEAST_GRAIN, 1) for own in self.traits]
        in_plane = inputs.REACH[1] + layers.REACH
        self.halo = (inputs.REACH[0] * is_volume, in_plane, in_plane)
        self.tile = _VOLUME_TILE if is_volume else _PLANE_TILE
        self.seconds_per_pixel = _SECONDS_PER_PIXEL
        self.bytes_per_pixel = _BYTES_PER_VALUE * channel.colours + _BYTES_PER_PLANE_PIXEL / min(
            self.tile[0], self.shape[0]
        )

    def apply(self, block: Block) -> Floats:
        block = block.around(block.core, self.halo, self.shape)
        # The network's grid is tied to the image, and only the image's own edge is extended.
        near = boxes.grow(block.core, (0, layers.REACH, layers.REACH), self.shape)
        starts = [side.start + -side.start % layers.GRID for side in near[1:]]
        ends = [
            s.stop if s.stop == n else s.stop - s.stop % layers.GRID
            for s, n in zip(near[1:], self.shape[1:], strict=True)
        ]
        near = (near[0], *map(slice, starts, ends))
        part, (_, height, width) = boxes.relative(near, boxes.corner(block.box)), boxes.size(near)
        inner = boxes.relative(block.core, boxes.corner(near))[1:]
        result = block.values_on(block.core).copy()
        levels = [inputs.Levels.of(colour, part[1:], layers.GRID) for colour in block.values]
        networks = [layers.Network(each, self.shape[0] > 1) for each in self.traits]
        for number, z in enumerate(range(part[0].start, part[0].stop)):
            guide = np.stack([each.guide[z : z + 1, :height, :width] for each in levels])
            first = near[0].start + number
            variances = _variances(block, guide, (slice(first, first + 1), *near[1:]))
            for c, network in enumerate(networks):
                if block.stop[0]:
                    return result
                change = network.change(inputs.channels_of(levels[c], z, variances))
                result[c, number] += self.trust[c] * change[inner]
        return result
