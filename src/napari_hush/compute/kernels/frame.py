"""The undecimated à trous frame with Mallat and Zhong's quadratic spline.

Along one axis, LOW smooths and HIGH differentiates; LOW * LOW + HIGH * BACK = 1 undoes
both. Every filter is centred, so that all levels are aligned: half a pixel
past the pixel of the same index.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import boxes
from ..arrays.boxes import Box, Triple
from ..arrays.types import Float32s, Floats, Integers, Spacing
from .filters import padded
from .jit import helper, kernel
from .simd import LANES, Taps, Vector, aligned_empty, fma, load, splat, store, whole_vectors

LOW = tuple(np.array([1, 3, 3, 1], np.float32) / 8)
HIGH = tuple(np.array([-1, 1], np.float32) / 2)
BACK = tuple(np.array([1, 7, 22, -22, -7, -1], np.float32) / 32)

# Whether a band holds differences along Z, Y and X.
Direction = tuple[bool, ...]
SMOOTH: Direction = (False, False, False)
_MOST_Z_LEVELS = 2  # more would make a tile's halo deeper than most stacks


@dataclass(frozen=True)
class Field:
    """Values on a box that may reach beyond the image. Rows may be longer than the box."""

    values: Floats
    box: Box

    def index(self, point: Triple) -> int:
        z, y, x = (at - side.start for at, side in zip(point, self.box, strict=True))
        return int((z * self.values.shape[1] + y) * self.values.shape[2] + x)

    def crop(self, box: Box) -> Floats:
        return self.values[boxes.relative(box, boxes.corner(self.box))]


def widen(box: Box, margin: Sequence[int] | Integers) -> Box:
    return tuple(slice(s.start - int(m), s.stop + int(m)) for s, m in zip(box, margin, strict=True))


def mirrored(values: Floats, box: Box, wanted: Box) -> Field:
    """`values`, which lie on `box`, continued by mirroring to cover `wanted`."""
    before = [max(have.start - want.start, 0) for have, want in zip(box, wanted, strict=True)]
    after = [max(want.stop - have.stop, 0) for have, want in zip(box, wanted, strict=True)]
    sides = (slice(s.start - a, s.stop + b) for s, a, b in zip(box, before, after, strict=True))
    return Field(padded(values, before, after, "symmetric"), tuple(sides))


class _Reading(NamedTuple):
    """Where a filter finds its taps in a source."""

    first: int  # the flat index of the first tap, for the target's first pixel
    stride: int  # the flat offset from one tap to the next


@helper
def _taps_at(source: Float32s, at: int, stride: int, taps: Taps, total: Vector) -> Vector:
    for k in range(len(taps)):
        total = fma(load(source, at + k * stride), taps[k], total)
    return total


@kernel
def _filter(target: Float32s, source: Float32s, reading: _Reading, taps: Taps) -> None:
    """Analysis along one axis.

    target : (Z, Y, X), with rows of whole vectors
    source, reading : a larger array, and where the taps lie in it
    taps : LOW or HIGH
    """
    depth, height, width = target.shape
    for z in range(depth):
        for y in range(height):
            at = reading.first + (z * source.shape[1] + y) * source.shape[2]
            for x in range(0, width, LANES):
                total = _taps_at(source, at + x, reading.stride, taps, splat(0))
                store(target, (z * height + y) * width + x, total)


@kernel
def _merge(
    target: Float32s, low: Float32s, high: Float32s, in_low: _Reading, in_high: _Reading
) -> None:
    """Synthesis along one axis: LOW * low + BACK * high.

    target : (Z, Y, X), with rows of whole vectors
    low, high : the smooth band and the differences, both larger
    in_low, in_high : where the taps lie in each
    """
    depth, height, width = target.shape
    for z in range(depth):
        for y in range(height):
            at_low = in_low.first + (z * low.shape[1] + y) * low.shape[2]
            at_high = in_high.first + (z * high.shape[1] + y) * high.shape[2]
            for x in range(0, width, LANES):
                total = _taps_at(low, at_low + x, in_low.stride, LOW, splat(0))
                total = _taps_at(high, at_high + x, in_high.stride, BACK, total)
                store(target, (z * height + y) * width + x, total)


def _blank(box: Box) -> Field:
    depth, height, width = boxes.size(box)
    return Field(aligned_empty(depth, height, whole_vectors(width)), box)


def _reading(field: Field, box: Box, axis: int, back: int, dilation: int) -> _Reading:
    """For a filter along `axis` whose first tap lies `back` pixels before `box`."""
    stride = field.values.strides[axis] // field.values.itemsize
    return _Reading(field.index(boxes.corner(box)) - back * stride, dilation * stride)


def _with_side(box: Box, axis: int, side: slice) -> Box:
    return (*box[:axis], side, *box[axis + 1 :])


@dataclass(frozen=True)
class Frame:
    """The transform for one geometry."""

    # By level and axis, the pixels from one tap to the next; 0 where the axis is left out.
    dilations: tuple[Triple, ...]

    @classmethod
    def of(cls, shape: Triple, spacing: Spacing, levels: int) -> "Frame":
        def dilation(level: int, axis: int) -> int:
            # An axis of coarse pixels joins at the level whose scale matches them.
            own = level - round(math.log2(spacing[axis]))
            if own < 0 or shape[axis] <= 2**own or (axis == 0 and own >= _MOST_Z_LEVELS):
                return 0
            return int(2**own)

        dilations = (tuple(dilation(level, axis) for axis in range(3)) for level in range(levels))
        return cls(tuple(level for level in dilations if any(level)))

    def directions(self, level: int) -> list[Direction]:
        options = [(False, True) if dilation else (False,) for dilation in self.dilations[level]]
        return list(itertools.product(*options))[1:]

    def analysis_reach(self, level: int) -> Integers:
        """How far one level's filters read."""
        return np.array([(3 * dilation + 1) // 2 for dilation in self.dilations[level]])

    def synthesis_reach(self, level: int) -> Integers:
        return np.array([(5 * dilation + 1) // 2 for dilation in self.dilations[level]])

    def analyse(
        self, source: Field, level: int, box: Box, directions: list[Direction]
    ) -> dict[Direction, Field]:
        """Bands of one level on `box`, from the smooth image of the level before."""
        parts: dict[Direction, Field] = {(): source}
        extent = widen(box, self.analysis_reach(level))
        for axis, dilation in enumerate(self.dilations[level]):
            extent = _with_side(extent, axis, box[axis])
            previous, parts = parts, {}
            for key in sorted({direction[: axis + 1] for direction in directions}):
                parts[key] = field = previous[key[:-1]]
                if dilation:
                    taps = HIGH if key[-1] else LOW
                    parts[key] = _blank(extent)
                    reading = _reading(
                        field, extent, axis, (len(taps) - 1) * dilation // 2, dilation
                    )
                    _filter(parts[key].values, field.values, reading, taps)
        return parts

    def synthesise(self, bands: dict[Direction, Field], level: int, box: Box) -> Field:
        """The smooth image of the level before on `box`, from all bands and SMOOTH."""
        extent = widen(box, self.synthesis_reach(level))
        for axis in (2, 1, 0):
            dilation = self.dilations[level][axis]
            extent = _with_side(extent, axis, box[axis])
            previous, bands = bands, {}
            for key in {direction[:-1] for direction in previous}:
                bands[key] = low = previous[(*key, False)]
                if dilation:
                    high, bands[key] = previous[(*key, True)], _blank(extent)
                    in_low = _reading(low, extent, axis, (3 * dilation + 1) // 2, dilation)
                    in_high = _reading(high, extent, axis, (5 * dilation + 1) // 2, dilation)
                    _merge(bands[key].values, low.values, high.values, in_low, in_high)
        return bands[()]

    def smooth_boxes(self, band_boxes: list[Box], last: Box | None = None) -> list[Box]:
        """Where each level's input is needed, for its bands and for the levels after it."""
        needed: list[Box] = []
        for level in reversed(range(len(band_boxes))):
            later = needed[0] if needed else last or band_boxes[level]
            both = tuple(
                slice(min(a.start, b.start), max(a.stop, b.stop))
                for a, b in zip(band_boxes[level], later, strict=True)
            )
            needed.insert(0, widen(both, self.analysis_reach(level)))
        return needed

    def smooth_images(self, source: Field, needed: list[Box]) -> list[Field]:
        """The input of each level, on the boxes from `smooth_boxes`."""
        images = [source]
        for level, box in enumerate(needed[1:]):
            images.append(self.analyse(images[-1], level, box, [SMOOTH])[SMOOTH])
        return images

    @functools.cache  # noqa: B019 - frames are few and tiny
    def band_taps(self, level: int, direction: Direction) -> list[Floats]:
        """The filters along Z, Y and X that take the image straight to one band."""
        filters: list[Floats] = []
        for axis in range(3):
            total = np.ones(1)
            for each, dilations in enumerate(self.dilations[: level + 1]):
                if dilations[axis]:
                    taps = HIGH if each == level and direction[axis] else LOW
                    dilated = np.zeros((len(taps) - 1) * dilations[axis] + 1)
                    dilated[:: dilations[axis]] = taps
                    total = np.convolve(total, dilated)
            filters.append(total)
        return filters
