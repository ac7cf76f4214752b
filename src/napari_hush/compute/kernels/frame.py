"""The undecimated à trous frame with Mallat and Zhong's quadratic spline.

Along one axis, LOW smooths and HIGH differentiates; LOW * LOW + HIGH * BACK = 1 undoes
both. Every filter is centred, so that all levels sit at the same places: half a pixel
past the pixel of the same index.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import boxes
from ..arrays.boxes import Box, Triple
from ..arrays.types import Floats
from .filters import padded
from .jit import helper, kernel
from .simd import LANES, aligned_empty, fma, load, splat, store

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


def widen(box: Box, margin: Any) -> Box:
    return tuple(slice(s.start - int(m), s.stop + int(m)) for s, m in zip(box, margin, strict=True))


def mirrored(values: Floats, box: Box, wanted: Box) -> Field:
    """`values`, which lie on `box`, continued by mirroring to cover `wanted`."""
    before = [max(have.start - want.start, 0) for have, want in zip(box, wanted, strict=True)]
    after = [max(want.stop - have.stop, 0) for have, want in zip(box, wanted, strict=True)]
    sides = (slice(s.start - a, s.stop + b) for s, a, b in zip(box, before, after, strict=True))
    return Field(padded(values, before, after, "symmetric"), tuple(sides))


@helper
def _taps_at(source: Any, at: int, step: int, taps: Any, total: Any) -> Any:
    for k in range(len(taps)):
        total = fma(load(source, at + k * step), taps[k], total)
    return total


@kernel
def _filter(target: Any, source: Any, first: int, step: int, taps: Any) -> None:
    depth, height, width = target.shape
    for z in range(depth):
        for y in range(height):
            at = first + (z * source.shape[1] + y) * source.shape[2]
            for x in range(0, width, LANES):
                store(
                    target,
                    (z * height + y) * width + x,
                    _taps_at(source, at + x, step, taps, splat(0)),
                )


@kernel
def _merge(target: Any, low: Any, high: Any, firsts: Any, steps: Any) -> None:
    depth, height, width = target.shape
    for z in range(depth):
        for y in range(height):
            at_low = firsts[0] + (z * low.shape[1] + y) * low.shape[2]
            at_high = firsts[1] + (z * high.shape[1] + y) * high.shape[2]
            for x in range(0, width, LANES):
                total = _taps_at(low, at_low + x, steps[0], LOW, splat(0))
                total = _taps_at(high, at_high + x, steps[1], BACK, total)
                store(target, (z * height + y) * width + x, total)


def _blank(box: Box) -> Field:
    depth, height, width = boxes.size(box)
    return Field(aligned_empty(depth, height, -(-width // LANES) * LANES), box)


def _start(field: Field, box: Box, axis: int, back: int, gap: int) -> tuple[int, int]:
    """The flat index of a filter's first tap, `back` before the box, and the step between taps."""
    stride = field.values.strides[axis] // 4
    return field.index(boxes.corner(box)) - back * stride, gap * stride


def _with_side(box: Box, axis: int, side: slice) -> Box:
    return (*box[:axis], side, *box[axis + 1 :])


@dataclass(frozen=True)
class Frame:
    """The transform for one geometry. `gaps[level][axis]` is 0 where an axis is left out."""

    gaps: tuple[Triple, ...]

    @classmethod
    def of(cls, shape: Triple, steps: tuple[float, ...], levels: int) -> "Frame":
        def gap(level: int, axis: int) -> int:
            # An axis of coarse pixels joins at the level whose scale matches them.
            own = level - round(math.log2(steps[axis]))
            if own < 0 or shape[axis] <= 2**own or (axis == 0 and own >= _MOST_Z_LEVELS):
                return 0
            return int(2**own)

        gaps = (tuple(gap(level, axis) for axis in range(3)) for level in range(levels))
        return cls(tuple(level for level in gaps if any(level)))

    def directions(self, level: int) -> list[Direction]:
        options = [(False, True) if gap else (False,) for gap in self.gaps[level]]
        return list(itertools.product(*options))[1:]

    def analysis_reach(self, level: int) -> Any:
        """How far one level's filters read."""
        return (3 * np.array(self.gaps[level]) + 1) // 2

    def synthesis_reach(self, level: int) -> Any:
        return (5 * np.array(self.gaps[level]) + 1) // 2

    def analyse(
        self, source: Field, level: int, box: Box, directions: list[Direction]
    ) -> dict[Direction, Field]:
        """Bands of one level on `box`, from the smooth image of the level before."""
        parts: dict[Direction, Field] = {(): source}
        extent = widen(box, self.analysis_reach(level))
        for axis, gap in enumerate(self.gaps[level]):
            extent = _with_side(extent, axis, box[axis])
            previous, parts = parts, {}
            for key in sorted({direction[: axis + 1] for direction in directions}):
                parts[key] = field = previous[key[:-1]]
                if gap:
                    taps = HIGH if key[-1] else LOW
                    parts[key] = _blank(extent)
                    start = _start(field, extent, axis, (len(taps) - 1) * gap // 2, gap)
                    _filter(parts[key].values, field.values, *start, taps)
        return parts

    def synthesise(self, bands: dict[Direction, Field], level: int, box: Box) -> Field:
        """The smooth image of the level before on `box`, from all bands and SMOOTH."""
        extent = widen(box, self.synthesis_reach(level))
        for axis in (2, 1, 0):
            gap = self.gaps[level][axis]
            extent = _with_side(extent, axis, box[axis])
            previous, bands = bands, {}
            for key in {direction[:-1] for direction in previous}:
                bands[key] = low = previous[(*key, False)]
                if gap:
                    high, bands[key] = previous[(*key, True)], _blank(extent)
                    firsts, steps = zip(
                        _start(low, extent, axis, (3 * gap + 1) // 2, gap),
                        _start(high, extent, axis, (5 * gap + 1) // 2, gap),
                        strict=True,
                    )
                    _merge(bands[key].values, low.values, high.values, firsts, steps)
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
            for each, gaps in enumerate(self.gaps[: level + 1]):
                if gaps[axis]:
                    taps = HIGH if each == level and direction[axis] else LOW
                    spread = np.zeros((len(taps) - 1) * gaps[axis] + 1)
                    spread[:: gaps[axis]] = taps
                    total = np.convolve(total, spread)
            filters.append(total)
        return filters
