"""The undecimated à trous wavelet transform with Mallat and Zhong's quadratic spline.

Along one axis, LOW smooths and HIGH differentiates; LOW * LOW + HIGH * BACK = 1 undoes
both. Every filter is centred, so that all levels are aligned: half a pixel
past the pixel of the same index. The image is mirrored about its edges, and so are its bands:
those have one more value along each filtered axis, at the index -1.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Box, Float32s, Floats, Integers, Spacing, Triple, boxes
from ..arrays.boxes import overlap, widen
from . import atrous_kernels
from .atrous_kernels import HIGH, LOW, Axis, FilterInput
from .filters import padded
from .simd import LANES, LINE_FLOATS, aligned_empty, aligned_zeros, whole_vectors

# Whether a band holds differences along Z, Y and X.
Direction = tuple[bool, ...]
SMOOTH: Direction = (False, False, False)
# By whether they hold differences along Z, in the kernels' order.
_PLANE_DIRECTIONS: list[list[Direction]] = [
    [(z, y, x) for y in (False, True) for x in (False, True)] for z in (False, True)
]
_MOST_Z_LEVELS = 2  # more would make a tile's halo deeper than most stacks


@dataclass(frozen=True)
class Field:
    """Values on a box that may reach beyond the image. Rows may be longer than the box."""

    values: Floats
    box: Box
    ends: Box | None = None  # where it is mirrored, if not at the ends of `box`

    def crop(self, box: Box) -> Floats:
        """A view of the values on a part of the box."""
        return self.values[boxes.relative(box, boxes.corner(self.box))]


def mirrored(values: Floats, box: Box, wanted: Box) -> Field:
    """Continue `values`, which lie on `box`, by mirroring until they cover `wanted`."""
    before = [max(have.start - want.start, 0) for have, want in zip(box, wanted, strict=True)]
    after = [max(want.stop - have.stop, 0) for have, want in zip(box, wanted, strict=True)]
    sides = (slice(s.start - a, s.stop + b) for s, a, b in zip(box, before, after, strict=True))
    return Field(padded(values, before, after, "symmetric"), tuple(sides))


def _blank(box: Box, wanted: bool = True) -> Field:
    """A target that may be read one vector before its start. Unless `wanted`, it has no planes."""
    depth, height, width = boxes.size(box)
    shape = (depth if wanted else 0, height, whole_vectors(width))
    storage = aligned_empty(LINE_FLOATS + math.prod(shape))
    return Field(storage[LINE_FLOATS:].reshape(shape), box)


def _line(box: Box, reach: Integers, wanted: bool = True) -> Float32s:
    """Scratch space for one row of `box` with its margins. Unless `wanted`, it is empty."""
    length = boxes.size(box)[2] + 2 * int(reach[2]) + 3 * LANES
    return aligned_zeros(length if wanted else 0)


@dataclass(frozen=True)
class AtrousTransform:
    """The à trous transform for images of one shape and spacing."""

    # By level and axis, the pixels from one tap to the next; 0 where the axis is left out.
    dilations: tuple[Triple, ...]

    @classmethod
    def of(cls, shape: Triple, spacing: Spacing, levels: int) -> "AtrousTransform":
        """Lay out up to `levels` levels: as many as an image of `shape` has room for."""

        def dilation(level: int, axis: int) -> int:
            # An axis of coarse pixels joins at the level whose scale matches them.
            own = level - round(math.log2(spacing[axis]))
            if own < 0 or shape[axis] <= 2**own or (axis == 0 and own >= _MOST_Z_LEVELS):
                return 0
            return int(2**own)

        dilations = (tuple(dilation(level, axis) for axis in range(3)) for level in range(levels))
        return cls(tuple(level for level in dilations if any(level)))

    def directions(self, level: int) -> list[Direction]:
        """The directions of a level's bands of detail."""
        options = [(False, True) if dilation else (False,) for dilation in self.dilations[level]]
        return list(itertools.product(*options))[1:]

    def analysis_reach(self, level: int) -> Integers:
        """How far one level's analysis reads along Z, Y and X."""
        return np.array([(3 * dilation + 1) // 2 for dilation in self.dilations[level]])

    def synthesis_reach(self, level: int) -> Integers:
        """How far one level's synthesis reads along Z, Y and X."""
        return np.array([(5 * dilation + 1) // 2 for dilation in self.dilations[level]])

    def extent(self, shape: Triple, levels: int) -> Box:
        """Where an image of `shape` has values of its own after that many levels."""
        sides = zip(self._shifts[levels], shape, strict=True)
        return tuple(slice(-shift, length) for shift, length in sides)

    @functools.cached_property
    def _shifts(self) -> list[Triple]:
        """After each number of levels, 1 for the axes whose values lie between the pixels."""
        filtered = np.cumsum([(0, 0, 0), *self.dilations], axis=0) > 0
        return [tuple(map(int, axes)) for axes in filtered]

    def _source(self, field: Field, box: Box, level: int, after: int) -> FilterInput:
        """Describe how the filters of `level` on `box` read a field made by `after` levels."""
        ends = field.ends or field.box
        axes = [
            Axis(
                start=box[axis].start - origin,
                length=box[axis].stop - box[axis].start,
                dilation=self.dilations[level][axis],
                first=ends[axis].start - origin,
                last=ends[axis].stop - 1 - origin,
                beyond=1 - self._shifts[after][axis],
            )
            for axis, origin in enumerate(boxes.corner(field.box))
        ]
        return FilterInput(field.values, *axes)

    def analyse(
        self, source: Field, level: int, box: Box, directions: list[Direction]
    ) -> dict[Direction, Field]:
        """Bands of one level on `box`, from the smooth image of the level before.

        Their rows end in zeros.
        """
        reach = self.analysis_reach(level)
        parts = [source]
        if self.dilations[level][0]:
            extent = box[0], overlap(widen(box, reach), source.box)[1], source.box[2]
            parts = [_blank(extent, any(d[0] == z for d in directions)) for z in (False, True)]
            reading = self._source(source, extent, level, after=level)
            atrous_kernels.analyse_depth(parts[0].values, parts[1].values, reading)
        found: dict[Direction, Field] = {}
        for z, part in zip((False, True), parts, strict=False):
            bands = {d: _blank(box, d in directions) for d in _PLANE_DIRECTIONS[z]}
            lines = (_line(box, reach, any(d[:2] == (z, y) for d in directions)) for y in (0, 1))
            if part.values.size:
                targets = tuple(band.values for band in bands.values())
                atrous_kernels.analyse_planes(
                    targets, self._source(part, box, level, after=level), tuple(lines)
                )
            found |= bands
        return {direction: found[direction] for direction in sorted(directions)}

    def synthesise(self, bands: dict[Direction, Field], level: int, box: Box) -> Field:
        """The smooth image of the level before on `box`, from all bands and SMOOTH.

        All have the same `ends` wherever a filter reads beyond them.
        """
        reach = self.synthesis_reach(level)
        any_band = bands[max(bands)]  # stands in for a band that this level lacks, and is not read
        planes = overlap(widen(box, reach), any_band.ends or any_band.box)[0]
        extent = (planes, *box[1:])
        merged = []
        for directions in _PLANE_DIRECTIONS if reach[0] else _PLANE_DIRECTIONS[:1]:
            sources = tuple(
                self._source(bands.get(direction, any_band), extent, level, after=level + 1)
                for direction in directions
            )
            target = _blank(extent)
            lines = (_line(box, reach), _line(box, reach))
            atrous_kernels.synthesise_planes(target.values, sources, lines)
            merged.append(target)
        if len(merged) == 1:
            return merged[0]
        result = _blank(box)
        low, high = (self._source(part, box, level, after=level + 1) for part in merged)
        atrous_kernels.synthesise_depth(result.values, low, high)
        return result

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

    @functools.cache  # noqa: B019 - transforms are few and tiny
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
