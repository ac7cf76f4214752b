"""A method that keeps what the pipeline hands it, and is itself a plain mean of 3 × 3 pixels."""

import dataclasses

import numpy as np

import napari_hush as hush
from napari_hush.compute.methods.contract import StabilisedMethod, method
from napari_hush.compute.methods.filters import Filter


class _Mean(Filter):
    halo, tile, remedy = (0, 1, 1), (64, 512, 512), ""
    seconds_per_pixel = bytes_per_pixel = 0

    def __init__(self, blocks):
        self.blocks = blocks

    def apply(self, block):
        self.blocks.append(dataclasses.replace(block, values=block.values.copy()))
        padded = np.pad(block.values, [(0, 0), (0, 0), (1, 1), (1, 1)], "edge")
        height, width = block.values.shape[2:]
        total = sum(padded[..., y : y + height, x : x + width] for y, x in np.ndindex(3, 3))
        return total[:, *block.inner] / 9


def spy():
    """The method, and the lists that fill with its channels and its blocks."""
    channels, blocks = [], []

    @method
    class Spy(StabilisedMethod):
        _name = _title = "spy"

        def _fit(self, channel):
            channels.append(channel)
            return _Mean(blocks)

    return Spy(), channels, blocks


def handed_over(image, **options):
    """The channel and the block that a method gets for an image of one tile."""
    watching, channels, blocks = spy()
    hush.denoise(image, watching, threads=1, **options)
    (channel,), (block,) = channels, blocks
    return channel, block
