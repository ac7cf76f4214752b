"""One pass over a block: the grid of reference patches, their groups, and the aggregate.

References lie on a grid that is tied to the image and are handled in a fixed order, so
that every pixel adds its terms in the same order whatever the tiling.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import boxes
from ...arrays.boxes import Box, Triple
from ...arrays.types import Floats, Stop
from ...kernels.filters import correlate, padded
from ...kernels.simd import LANES, aligned_zeros, whole_vectors
from ...noise.correlation import Correlation
from . import matching

_STRIP = 32  # references along X that are matched together
_OUTSIDE, _NEVER = 1e30, 1e36


@dataclass(frozen=True)
class Pass:
    shape: Triple  # of the image
    patch: Triple
    step: Triple
    window: Triple
    members: int
    phase: int  # the passes' grids are offset, so that their block edges differ
    correlation: Correlation
    likeness: float  # the share of correlated noise that the guide still holds

    @property
    def halo(self) -> Triple:
        """A pixel's patch may be matched by a reference, which looks as far again."""
        return tuple(2 * r + p - 1 for r, p in zip(self.window, self.patch, strict=True))

    @property
    def margin(self) -> Triple:
        """Room for patches that overhang the image, a filter around those, and whole vectors."""
        sides = zip(self.window, self.patch, strict=True)
        z, y, x = (max(r, p - 1) + p if r + p > 1 else 0 for r, p in sides)
        return z, y, x + LANES

    def pad(self, values: Floats) -> Floats:
        return padded(values, self.margin, self.margin, "symmetric")

    def tapers(self) -> list[Floats]:
        return [np.kaiser(size, 2.0) if size > 2 else np.ones(size) for size in self.patch]

    def layout(self, strides: Any) -> tuple[Any, Floats]:
        """The offsets of a patch's runs of four pixels, and the aggregation window."""
        z, y, x = self.tapers()
        window = (z[:, None, None] * y[:, None] * x).ravel().astype(np.float32)
        return _offsets(self.patch, strides)[::4].copy(), window

    def _references(self, axis: int, side: slice) -> Any:
        """The corners of the references whose groups can reach `side`."""
        size, step, reach = self.patch[axis], self.step[axis], self.window[axis]
        corners = np.arange(
            -(size // 2) - self.phase * (step // 2), self.shape[axis] - size // 2 + step - 1, step
        )
        corners = corners[(corners > -size) & (corners < self.shape[axis])]
        return corners[(corners + reach + size > side.start) & (corners - reach < side.stop)]

    def _penalties(self, axis: int, corners: Any, shifts: Any) -> Floats:
        """Candidates should have their centres in the image."""
        centres = corners[:, None] + shifts + self.patch[axis] // 2
        inside = (centres >= 0) & (centres <= self.shape[axis] - self.patch[axis] % 2)
        return np.where(inside, 0, _OUTSIDE).astype(np.float32)

    def run(
        self,
        guide: Floats,
        box: Box,
        core: Box,
        samples: int,
        estimate: Callable[[tuple[Floats, Floats], int, Any, Floats, int], None],
        stop: Stop,
    ) -> Floats:
        """Match in `guide`, which is padded `box`, and aggregate the groups' estimates.

        `estimate` gets the sums, the sample's number, the groups, which of their columns
        count, and the absolute number of their first row.
        """
        origin = np.subtract(boxes.corner(box), self.margin)
        strides = np.array(guide.strides) // 4
        sums = aligned_zeros(2, samples, *guide.shape)
        width = whole_vectors(2 * self.window[2] + 1)
        sides = [np.arange(-r, r + 1) for r in self.window[:2]] + [
            np.arange(width) - self.window[2]
        ]
        shifts = np.stack(np.meshgrid(*sides, indexing="ij"), -1).reshape(-1, 3)
        offsets = shifts @ strides
        window = (
            offsets[::width].copy(),
            width,
            int(np.flatnonzero(~shifts.any(axis=1))[0]),
            offsets,
        )
        # Near neighbours share their noise, which makes them look more alike than they are.
        bias = 1e-3 + 2 * math.prod(self.patch) * self.likeness * np.maximum(
            self.correlation.at(*shifts.T), 0
        )
        bias = np.where(shifts[:, 2] > self.window[2], _NEVER, bias).astype(np.float32)
        cells = [
            2 if size == 2 * step else 1 for size, step in zip(self.patch, self.step, strict=True)
        ]
        cell = _offsets(
            (self.patch[0], self.patch[1] // cells[1], self.patch[2] // cells[2]), strides
        )
        grid = (cell, cells[1], cells[2], int(self.step[1] * strides[1]), self.step[2])
        keys, few = (
            aligned_zeros(len(offsets)),
            aligned_zeros(self.members + matching.SPARE + LANES),
        )
        distances = aligned_zeros(2, _STRIP + 1, len(offsets) + width)
        scratch = (distances, keys, keys.view(np.int32), few, few.view(np.int32))
        planes, rows, columns = (self._references(axis, side) for axis, side in enumerate(core))
        by_row = self._penalties(1, rows, sides[1])
        for z, (_, strip) in itertools.product(planes, _strips(columns, self.step[2])):
            if stop[0]:
                break
            first, last = (int(strip[i]) // self.step[2] % _STRIP for i in (0, -1))
            lefts = strip[0] + (np.arange(_STRIP) - first) * self.step[2]
            by_plane = self._penalties(0, np.array([z]), sides[0])
            penalties = (
                bias,
                (by_plane[:, :, None] + by_row[:, None, :]).reshape(len(rows), -1),
                self._penalties(2, lefts, sides[2]),
            )
            groups = np.empty((len(rows), self.members, _STRIP), np.int64)
            corner = int((np.array([z, rows[0], lefts[0]]) - origin) @ strides)
            matching.match(
                groups, guide.ravel(), corner, grid, window, penalties, scratch, (first, last + 1)
            )
            groups[..., :first], groups[..., last + 1 :] = (
                groups[..., first, None],
                groups[..., last, None],
            )
            wanted = aligned_zeros(_STRIP)
            wanted[first : last + 1] = 1
            number = int(rows[0] // self.step[1] + z // self.step[0])
            for s in range(samples):
                estimate((sums[0, s].ravel(), sums[1, s].ravel()), s, groups, wanted, number)
        spread = [np.concatenate([taper, np.zeros(len(taper) - 1)]) for taper in self.tapers()]
        inner = (slice(None), *boxes.relative(core, origin.tolist()))
        mean: Floats = sums[0][inner] / np.maximum(correlate(sums[1], spread)[inner], 1e-30)
        return mean


def _offsets(shape: Triple, strides: Any) -> Any:
    return np.indices(shape).reshape(3, -1).T @ strides


def _strips(columns: Any, step: int) -> list[tuple[int, list[int]]]:
    strips = itertools.groupby(columns.tolist(), lambda x: x // step // _STRIP)
    return [(number, list(strip)) for number, strip in strips]
