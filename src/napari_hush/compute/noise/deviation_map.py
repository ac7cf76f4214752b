"""The deviation of the noise at each pixel of an image, to look at."""

import uuid
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Box, Floats, Image, Index, boxes, checks
from ..arrays.axes import Layout, named_axes
from ..arrays.context import ONE_THREAD
from ..arrays.holes import HoleRule, find_holes
from ..arrays.sampling import FrameAxis, Sample
from . import local
from .assume import assume_noise, check_noise
from .local import LocalLevels
from .model import NoiseModel
from .pixels import MEAN_REACH, deviations_at

_CHUNK = 1024  # pixels along Y and X


class _ChannelMap(NamedTuple):
    models: tuple[NoiseModel, ...]
    rules: tuple[HoleRule, ...]
    levels: LocalLevels | None

    @classmethod
    def of(cls, noise: str | NoiseModel, sample: Sample, channel: int) -> "_ChannelMap":
        assumed = assume_noise(noise, sample, channel, ONE_THREAD)
        levels = LocalLevels.of(assumed, sample, list(range(len(sample.rules))), ONE_THREAD)
        return cls(assumed.models, sample.rules, levels)

    def deviations(self, image: Image, layout: Layout, index: Index, box: Box) -> Floats:
        frame = FrameAxis.of(layout).number(index)
        # The second margin covers the squares by which flat areas are found.
        margin = boxes.added(local.REACH if self.levels else MEAN_REACH, MEAN_REACH)
        wide = boxes.grow(box, margin, layout.volume)
        colours = checks.as_float(layout.read(image, index, wide)[: layout.colours])
        holes = find_holes(self.rules, colours)
        if holes is not None:
            colours[holes] = np.nan
        deviations = deviations_at(self.models, colours, wide, frame)
        if self.levels:
            deviations *= self.levels.factors(colours, wide, frame)
        deviations[np.isnan(colours)] = 0
        return np.asarray(boxes.crop(deviations, wide, box).mean(axis=0))


def deviation_map(image: ArrayLike, model: NoiseModel, axes: str | None = None) -> Image:
    """A lazy float32 array of the image's shape, without its colour axis; 0 in holes.

    For a colour image it is the mean over the colours.
    """
    import dask.array

    axes = named_axes(image) if axes is None else axes
    pixels = checks.as_image(image)
    layout = Layout.of(pixels.shape, axes)
    noise = check_noise(model, layout)
    channels = [
        _ChannelMap.of(noise, Sample.take(pixels, layout, c), c) for c in range(layout.length("C"))
    ]
    grey = layout.grey

    def chunk(block_info: dict[None, dict[str, list[tuple[int, int]]]]) -> Floats:
        part = tuple(slice(*ends) for ends in block_info[None]["array-location"])
        (index,) = grey.indices(part)
        box = grey.box(part)
        result = np.empty(boxes.size(part), np.float32)
        target = grey.arrange(result[grey.key(index, box, within=part)])
        target[0] = channels[layout.channel(index)].deviations(pixels, layout, index, box)
        return result

    sides = tuple(_CHUNK if letter in "YX" else 1 for letter in grey.axes)
    chunks = dask.array.core.normalize_chunks(sides, grey.shape)
    empty = np.empty((0,) * len(sides), np.float32)
    return dask.array.map_blocks(chunk, chunks=chunks, meta=empty, name=f"noise-{uuid.uuid4().hex}")
