"""A bounded sample of one channel, the same every time and for any chunking."""

import math
from dataclasses import dataclass

import numpy as np

from . import checks
from .axes import Index, Layout
from .boxes import Box
from .holes import HoleRule
from .types import Floats, Image, Pixels

_PIXELS = 2**19
_MOST_CROPS = 64
_SECOND_LOOKS = 3


@dataclass(frozen=True)
class Sample:
    """Crops of one channel as (crops, colours, Z, Y, X), with NaN in the holes."""

    crops: Floats
    rules: tuple[HoleRule, ...]  # one for each colour
    places: tuple[tuple[Index, Box], ...]  # where each crop lies
    grey: bool  # a grey picture that was saved as colour

    @classmethod
    def take(cls, image: Image, layout: Layout, channel: int, pixels: int = _PIXELS) -> "Sample":
        places, everything = _places(layout, channel, 0, pixels)
        crops = _read_crops(image, layout, places)
        sample = cls._of(crops, places)
        # A small specimen in a large masked field can fall between the crops.
        for look in range(1, 1 + (0 if everything else _SECOND_LOOKS)):
            if np.isfinite(sample.crops).sum() > pixels // 16:
                break
            more = _places(layout, channel, look, pixels)[0]
            crops, places = np.concatenate([crops, _read_crops(image, layout, more)]), places + more
            sample = cls._of(crops, places)
        return sample

    @classmethod
    def _of(cls, raw: Pixels, places: list[tuple[Index, Box]]) -> "Sample":
        crops = checks.as_float(raw)
        rules = tuple(HoleRule.learn(crops[:, s]) for s in range(crops.shape[1]))
        for s, rule in enumerate(rules):
            holes = rule.find(crops[:, s])
            if holes is not None:
                crops[:, s][holes] = np.nan
        grey = False
        if len(rules) > 1:
            # Not all of them: burnt-in text and markers are often coloured.
            equal = (crops == crops[:, :1]).all(axis=1).sum()
            grey = bool(equal > 0.9 * np.isfinite(crops).any(axis=1).sum())
        return cls(crops, rules, tuple(places), grey)


def _crop_shape(layout: Layout, pixels: int) -> tuple[int, ...]:
    depth, height, width = layout.volume
    if depth * height * width <= pixels:
        return layout.volume
    depth = min(depth, 8)
    area = 64 * 64 if depth > 2 or pixels < _PIXELS else 128 * 128
    height = min(height, max(math.isqrt(area), area // width))
    return depth, height, min(width, area // height)


def _places(
    layout: Layout, channel: int, look: int, pixels: int
) -> tuple[list[tuple[Index, Box]], bool]:
    shape = _crop_shape(layout, pixels)
    outer = [1 if letter == "C" else layout.length(letter) for letter in layout.outer]
    grid = outer + [-(-length // side) for length, side in zip(layout.volume, shape, strict=True)]
    total = math.prod(grid)
    count = min(total, max(pixels // math.prod(shape), 1), _MOST_CROPS)
    # One cell from each of `count` equal runs: spread out, yet in step with no pattern.
    jitter = np.random.default_rng(look).random(count)
    places = []
    for i in range(count):
        first, last = total * i // count, total * (i + 1) // count
        cell = [int(c) for c in np.unravel_index(first + int(jitter[i] * (last - first)), grid)]
        index = tuple(channel if a == "C" else c for a, c in zip(layout.outer, cell, strict=False))
        starts = [
            min(c * s, n - s) for c, s, n in zip(cell[-3:], shape, layout.volume, strict=True)
        ]
        places.append((index, tuple(slice(a, a + s) for a, s in zip(starts, shape, strict=True))))
    return places, count == total


def _read_crops(image: Image, layout: Layout, places: list[tuple[Index, Box]]) -> Pixels:
    parts = [image[layout.key(*place)] for place in places]
    if checks.is_dask(image):
        import dask.base

        # Copies, or each small crop would keep its whole chunk alive.
        parts = list(dask.base.compute(*(part.map_blocks(np.copy) for part in parts)))
    return np.stack([layout.arrange(np.asarray(p))[: layout.colours] for p in parts])
