"""A bounded sample of one channel, the same every time and for any chunking."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from . import Box, Floats, Image, Index, Integers, Mask, Pixels, Triple, checks
from .axes import Layout
from .boxes import corner
from .drawings import is_drawing
from .holes import HoleRule, find_holes, tint

_PIXELS = 2**19
_MOST_CROPS = 64  # each may cost a lazy array a whole chunk
_MOST_REPEATS = 24  # of them are read in a second frame as well
_SECOND_LOOKS = 3
_ENOUGH = 1 / 16  # of the pixels must be measurements, or the image gets a second look
_FEWEST_FRAMES = 16  # that a long series is sampled at, to follow a level that drifts
_DEPTH = 8  # planes in a crop
_SIDE = 64  # of a crop from a volume
_PLANE_SIDE = 128  # and from a plane
_EXACTLY_GREY = 0.6  # of the pixels; colour overlays may cover the rest
_NEARLY_GREY = 0.9  # the same where lossy compression has tinted the grey
_SLIGHT_TINT = 2.5 / 255  # of the range: what such compression leaves in most pixels
_CLEAR_TINT = 4  # times as much is an overlay


class Place(NamedTuple):
    """Where a crop was taken."""

    volume: Index
    box: Box


class FrameAxis(NamedTuple):
    """The series along which repeats are found and the level of the noise may drift."""

    place: int | None  # among the outer axes; None for a single frame
    length: int

    @classmethod
    def of(cls, layout: Layout) -> "FrameAxis":
        """T, or else the last of the outer axes that is not the channels'."""
        series = [letter for letter in layout.outer if letter != "C" and layout.length(letter) > 1]
        if not series:
            return cls(None, 1)
        letter = "T" if "T" in series else series[-1]
        return cls(layout.outer.index(letter), layout.length(letter))

    def number(self, volume: Index) -> int:
        """Which frame a volume is."""
        return 0 if self.place is None else volume[self.place]

    def beside(self, volume: Index) -> Index:
        """The next frame. The last one has the one before it instead."""
        step = 1 if self.number(volume) + 1 < self.length else -1
        return tuple(at + step * (axis == self.place) for axis, at in enumerate(volume))


@dataclass(frozen=True)
class Sample:
    """Crops of one channel as (crops, colours, Z, Y, X), with NaN in the holes."""

    crops: Floats
    rules: tuple[HoleRule, ...]  # one for each colour
    grey: bool  # a grey picture that was saved as colour, perhaps with coloured overlays
    places: tuple[Place, ...]  # of each crop
    frames: FrameAxis
    volume: Triple  # the shape of one frame
    repeats: Floats | None  # like `crops`: the same places in a neighbouring frame, or NaN
    is_drawing: bool  # labels, a mask or another picture that was never measured
    largest: float  # the size of the value that is furthest from zero, holes included

    @classmethod
    def take(cls, image: Image, layout: Layout, channel: int, pixels: int = _PIXELS) -> "Sample":
        """Read about so many pixels of one channel."""
        places, everything = _choose_places(layout, channel, 0, pixels)
        raw = _read(image, layout, places)
        rules, crops = _masked(raw)
        # A small specimen in a large masked field can fall between the crops.
        for look in range(1, 1 + (0 if everything else _SECOND_LOOKS)):
            if np.isfinite(crops).sum() > _ENOUGH * pixels:
                break
            more = _choose_places(layout, channel, look, pixels)[0]
            places = places + more
            raw = np.concatenate([raw, _read(image, layout, more)])
            rules, crops = _masked(raw)
        frames = FrameAxis.of(layout)
        repeats = None
        if frames.length > 1:
            some = np.linspace(0, len(places) - 1, min(len(places), _MOST_REPEATS)).astype(int)
            beside = [Place(frames.beside(places[i].volume), places[i].box) for i in some]
            repeats = np.full_like(crops, np.nan)
            repeats[some] = _without_holes(checks.as_float(_read(image, layout, beside)), rules)
        return cls(
            crops=crops,
            rules=rules,
            grey=rules[0].most_tint is not None,
            places=tuple(places),
            frames=frames,
            volume=layout.volume,
            repeats=repeats,
            is_drawing=is_drawing(raw),
            largest=max(abs(float(raw.min())), abs(float(raw.max()))),
        )

    def of_other(self, image: Image, layout: Layout) -> "Sample":
        """The same places of another image."""
        crops = _without_holes(checks.as_float(_read(image, layout, list(self.places))), self.rules)
        return replace(self, crops=crops, repeats=None)

    def inside(self, image: Image, layout: Layout, mask: Mask) -> "Sample":
        """Crops of the same channel from where `mask` is true, with holes where it is not."""
        channel = layout.channel(self.places[0].volume)
        shape = self.crops.shape[2:]
        volumes = [index for index in layout.indices() if layout.channel(index) == channel]
        sides = [
            [slice(min(at, n - side), min(at + side, n)) for at in range(0, n, side)]
            for n, side in zip(self.volume, shape, strict=True)
        ]
        places = []
        for index in volumes:
            crops = (Place(index, box) for box in itertools.product(*sides))
            places += [place for place in crops if mask[layout.key(*place)].any()]
            if len(places) >= len(self.places):
                break
        places = places[:: max(len(places) // len(self.places), 1)] or [self.places[0]]
        area = replace(self, places=tuple(places)).of_other(image, layout)
        area.crops[_read(mask, layout, places) == 0] = np.nan
        return area

    @property
    def extent(self) -> tuple[int, ...]:
        """The channel's frames, planes, rows and columns."""
        return (self.frames.length, *self.volume)

    @property
    def origins(self) -> Integers:
        """The frame, plane, row and column at which each crop begins."""
        return np.array([(self.frames.number(at), *corner(box)) for at, box in self.places])


def sampled_pixels(image: Image, layout: Layout, channel: int) -> Pixels:
    """The crops of a sample as they are in the image, of any dtype."""
    return _read(image, layout, _choose_places(layout, channel, 0, _PIXELS)[0])


def _masked(raw: Pixels) -> tuple[tuple[HoleRule, ...], Floats]:
    crops = checks.as_float(raw.copy())
    most_tint = _most_tint(crops) if crops.shape[1] > 1 else None
    if most_tint is None:
        rules = tuple(HoleRule.learn(crops[:, s]) for s in range(crops.shape[1]))
    else:
        untinted = np.where(tint(crops.swapaxes(0, 1)) > most_tint, np.nan, crops[:, 1])
        rules = (replace(HoleRule.learn(untinted), most_tint=most_tint),) * crops.shape[1]
    return rules, _without_holes(crops, rules)


def _without_holes(crops: Floats, rules: tuple[HoleRule, ...]) -> Floats:
    colours = crops.swapaxes(0, 1)
    holes = find_holes(rules, colours)
    if holes is not None:
        colours[holes] = np.nan
    return crops


def _most_tint(crops: Floats) -> float | None:
    """How far the colours of a grey pixel may differ; None if the picture is not grey."""
    pixels = crops.swapaxes(0, 1).reshape(crops.shape[1], -1)[:, ::7]
    pixels = pixels[:, np.isfinite(pixels).all(axis=0)].astype(float)
    if not pixels.size:
        return None
    # A black or a white background is grey in any picture, and so is what is nearly black.
    lowest = pixels.min()
    highest = pixels.max()
    slight = _SLIGHT_TINT * (highest - lowest)
    tints = tint(pixels)
    telling = (pixels.max(axis=0) > lowest + _CLEAR_TINT * slight) & (pixels.min(axis=0) < highest)
    if not tints.any():
        return 0.0
    if not telling.any():
        return None
    if np.mean(tints[telling] == 0) > _NEARLY_GREY * np.mean(tints[telling] <= slight):
        return 0.0 if np.mean(tints[telling] == 0) > _EXACTLY_GREY else None
    # Faint noise of its own in each colour tints a pixel as little, but hardly ever not at all.
    compressed = np.mean(tints[telling] == 0) > _EXACTLY_GREY / 2
    nearly = np.mean(tints[telling] <= slight) > _EXACTLY_GREY
    return float(_CLEAR_TINT * slight) if compressed and nearly else None


def _crop_shape(layout: Layout, pixels: int) -> tuple[int, ...]:
    depth, height, width = layout.volume
    if depth * height * width * min(FrameAxis.of(layout).length, _FEWEST_FRAMES) <= pixels:
        return layout.volume
    depth = min(depth, _DEPTH)
    area = (_SIDE if depth > 2 or pixels < _PIXELS else _PLANE_SIDE) ** 2
    height = min(height, max(math.isqrt(area), area // width))
    return depth, height, min(width, area // height)


def _choose_places(
    layout: Layout, channel: int, look: int, pixels: int
) -> tuple[list[Place], bool]:
    """The crops of one look, and whether they cover the whole channel."""
    shape = _crop_shape(layout, pixels)
    outer = [1 if letter == "C" else layout.length(letter) for letter in layout.outer]
    grid = outer + [-(-length // side) for length, side in zip(layout.volume, shape, strict=True)]
    total = math.prod(grid)
    count = min(total, max(pixels // math.prod(shape), 1), _MOST_CROPS)
    # One cell from each of `count` equal runs: spread out, yet in step with no pattern.
    jitter = np.random.default_rng(look).random(count)
    places = []
    for i in range(count):
        first = total * i // count
        last = total * (i + 1) // count
        cell = [int(c) for c in np.unravel_index(first + int(jitter[i] * (last - first)), grid)]
        index = tuple(channel if a == "C" else c for a, c in zip(layout.outer, cell, strict=False))
        starts = [
            min(c * s, n - s) for c, s, n in zip(cell[-3:], shape, layout.volume, strict=True)
        ]
        box = tuple(slice(a, a + s) for a, s in zip(starts, shape, strict=True))
        places.append(Place(index, box))
    return places, count == total


def _read(image: Image, layout: Layout, places: list[Place]) -> Pixels:
    parts = checks.loaded([image[layout.key(*place)] for place in places])
    return np.stack([layout.arrange(part)[: layout.colours] for part in parts])
