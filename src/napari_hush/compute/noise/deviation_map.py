"""The deviation of the noise at each pixel of an image, to look at."""

import uuid

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Box, Floats, Image, Index, boxes, checks
from ..arrays.axes import Layout, named_axes
from ..arrays.context import ONE_THREAD
from ..arrays.holes import HoleRule, find_holes
from ..arrays.sampling import FrameAxis, Sample
from ..kernels.filters import gaussian_taps, smooth
from .assume import assume_noise, check_noise
from .estimate.channel import ChannelNoise
from .model import NoiseModel
from .reader.local import REACH

_MARGIN = (0, 6, 6)  # covers the smoothing, and the squares by which flat areas are found
_TAPS = [gaussian_taps(2.0, radius) for radius in _MARGIN]  # the law is of the local mean
_CHUNK = 1024  # pixels along Y and X


def deviation_map(image: ArrayLike, model: NoiseModel, axes: str | None = None) -> Image:
    """A lazy float32 array of the image's shape, without its colour axis; 0 in holes.

    For a colour image it is the mean over the colours.
    """
    import dask.array

    axes = named_axes(image) if axes is None else axes
    pixels = checks.as_image(image)
    layout = Layout.of(pixels.shape, axes)
    noise, frames = check_noise(model, layout), FrameAxis.of(layout)
    channels = []
    for channel in range(layout.length("C")):
        sample = Sample.take(pixels, layout, channel)
        channels.append((assume_noise(noise, sample, channel, ONE_THREAD), sample.rules))
    grey, letters = layout.grey, layout.grey.axes

    def chunk(block_info: dict[None, dict[str, list[tuple[int, int]]]]) -> Floats:
        part = tuple(slice(*ends) for ends in block_info[None]["array-location"])
        (index,), box = grey.indices(part), grey.box(part)
        result = np.empty(boxes.size(part), np.float32)
        target = grey.arrange(result[grey.key(index, box, within=part)])
        own, rules = channels[layout.channel(index)]
        target[0] = _deviations(pixels, layout, index, box, own, rules, frames.number(index))
        return result

    sides = tuple(_CHUNK if letter in "YX" else 1 for letter in letters)
    chunks = dask.array.core.normalize_chunks(sides, grey.shape)
    empty = np.empty((0,) * len(letters), np.float32)
    return dask.array.map_blocks(chunk, chunks=chunks, meta=empty, name=f"noise-{uuid.uuid4().hex}")


def _deviations(
    image: Image,
    layout: Layout,
    index: Index,
    box: Box,
    noise: ChannelNoise,
    rules: tuple[HoleRule, ...],
    frame: int,
) -> Floats:
    wide = boxes.grow(box, boxes.added(_MARGIN, REACH if noise.local else _MARGIN), layout.volume)
    colours = checks.as_float(layout.read(image, index, wide)[: layout.colours])
    holes = find_holes(rules, colours)
    known = np.ones(colours.shape, bool) if holes is None else ~holes
    sums, weights = (
        smooth(part.astype(np.float32), _TAPS, "symmetric")
        for part in (np.where(known, colours, 0), known)
    )
    total, models = np.zeros(colours.shape[1:]), noise.models
    local = noise.local.factors(np.where(known, colours, np.nan), wide, frame) if noise.local else 1
    for model, means, measured in zip(
        models, sums / np.maximum(weights, 1e-6), known * local, strict=True
    ):
        factors = 1 if model.level_map is None else model.level_map.factors(frame, wide)
        total += measured * factors * model.deviation(means)
    return np.asarray(boxes.crop(total[None], wide, box)[0] / len(models))
