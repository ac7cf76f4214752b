"""The low cosine coefficients of all patches on a grid, and the image back from them.

The image is dealt into one plane for each position within a cell of the grid. Along each axis,
both ways are then sums of shifted planes, in an order that does not depend on the tile.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Box, Float32s, Floats, Triple, boxes
from ...kernels.bases import cosines
from ...kernels.simd import aligned_empty, aligned_zeros
from .kernels import BATCH, ROWS_AT_ONCE, mix_planes

_MIRROR_NOISE = 0.6  # along an axis, at most: all of the doubling would blur the edges of the image


class CellPlanes(NamedTuple):
    """Values for each cell of a grid, flattened along the last axis and padded to whole batches.

    A patch belongs to the cell at its corner. The last cells along each axis have none, and hold
    meaningless numbers.
    """

    values: Float32s  # (colours, Z, Y, X, length): by frequency, or by position within the cell
    cells: Triple

    @property
    def flat(self) -> Float32s:
        return self.values.reshape(-1, self.values.shape[-1])

    def on_grid(self) -> Float32s:
        """A view with the last axis unfolded."""
        used = self.values[..., : math.prod(self.cells)]
        return used.reshape(*self.values.shape[:-1], *self.cells)


@functools.cache
def waves(length: int) -> Floats:
    """An orthonormal basis by rising frequency: a constant, a ramp, and then nearly cosines.

    These are the modes of a free beam. True cosines need all frequencies to make a slope, and
    dropping the high ones would print the grid into every smooth gradient.
    """
    if length < 3:
        return cosines(length)
    bending = np.diff(np.eye(length), 2, axis=0)
    modes = np.linalg.eigh(bending.T @ bending)[1].T
    modes[0] = 1
    modes[1] = np.linspace(1, -1, length)
    return np.asarray(modes * np.sign(modes[:, :1]) / np.linalg.norm(modes, axis=1, keepdims=True))


def _padded_matrix(matrix: Floats) -> Float32s:
    return np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % ROWS_AT_ONCE))).astype(np.float32)


def product(matrix: Floats, planes: Float32s) -> Float32s:
    """Multiply `matrix` by `planes`. Unlike BLAS, this wakes no threads and always rounds alike."""
    count, length = planes.shape
    terms = np.arange(count)
    result = aligned_empty(1, len(matrix), 1, length)
    source = planes.reshape(1, count, 1, length)
    mix_planes(result, source, _padded_matrix(matrix.T), terms * length, terms)
    return result[0, :, 0]


def _with_room(shape: tuple[int, ...], room: int) -> Float32s:
    """An array that is followed by `room` zeros."""
    size = math.prod(shape)
    whole = aligned_empty(size + room)
    whole[size:] = 0
    return whole[:size].reshape(shape)


@dataclass(frozen=True)
class PatchLattice:
    """Patches of `side` at every multiple of `stride`, and their lowest `frequencies`."""

    side: Triple
    stride: Triple
    frequencies: Triple

    @property
    def overlap(self) -> Triple:
        """How many cells a patch spans."""
        return tuple(side // stride for side, stride in zip(self.side, self.stride, strict=True))

    @property
    def halo(self) -> Triple:
        return tuple(side - 1 for side in self.side)

    def region(self, core: Box) -> Box:
        """Whole cells, under all the patches that touch `core`. It may overhang the image."""
        sides = []
        for side, stride, overlap in zip(core, self.stride, self.overlap, strict=True):
            first_cell = side.start // stride - (overlap - 1)
            end_cell = math.ceil(side.stop / stride) + (overlap - 1)
            sides.append(slice(first_cell * stride, end_cell * stride))
        return tuple(sides)

    def analyse(self, values: Floats) -> CellPlanes:
        """The patches of (colours, Z, Y, X), from its corner on. Incomplete cells are dropped."""
        cells = tuple(n // step for n, step in zip(values.shape[1:], self.stride, strict=True))
        gz, gy, gx = cells
        sz, sy, sx = self.stride
        # An odd number of batches keeps the planes out of each other's cache sets.
        length = (-(-math.prod(cells) // BATCH) | 1) * BATCH
        shape = (len(values), *self.stride, length)
        planes = CellPlanes(_with_room(shape, self._room(cells)), cells)
        planes.values[..., math.prod(cells) :] = 0
        dealt = values[:, : gz * sz, : gy * sy, : gx * sx].reshape(-1, gz, sz, gy, sy, gx, sx)
        planes.on_grid()[...] = dealt.transpose(0, 2, 4, 6, 1, 3, 5)
        for axis in range(3):
            basis = self.basis(axis)
            planes = self._along(planes, axis, basis.reshape(len(basis), -1, self.stride[axis]).T)
        return planes

    def synthesise(self, planes: CellPlanes) -> Floats:
        """The tapered mean of the patches, in the cells that all their neighbours cover."""
        for axis in (2, 1, 0):
            basis = self.basis(axis) * self.taper(axis)
            by_cell = basis.reshape(len(basis), -1, self.stride[axis])
            planes = self._along(planes, axis, by_cell[:, ::-1])
        z, y, x = (n - 2 * (cells - 1) for n, cells in zip(planes.cells, self.overlap, strict=True))
        dealt = planes.on_grid()[..., :z, :y, :x].transpose(0, 4, 1, 5, 2, 6, 3)
        return dealt.reshape(len(dealt), *np.multiply((z, y, x), self.stride))

    def covered(self, region: Box) -> Box:
        """What `synthesise` gives of `region`."""
        margins = np.subtract(self.side, self.stride).tolist()
        return tuple(slice(s.start + m, s.stop - m) for s, m in zip(region, margins, strict=True))

    def basis(self, axis: int) -> Floats:
        """The kept waves along one axis, one to a row."""
        return waves(self.side[axis])[: self.frequencies[axis]]

    def mirror_factors(self, region: Box, shape: Triple) -> Floats:
        """For each cell of `region`: by how much mirroring at the edges raises its patch's noise.

        A pixel and its mirror image add up as signal would, and could pass for a spot.
        """
        variances = []
        for part, side, step, length in zip(region, self.side, self.stride, shape, strict=True):
            starts = np.arange(part.start, part.stop, step)
            outside = np.clip(np.maximum(-starts, starts + side - length), 0, side)
            doubled = 2 * np.minimum(outside, side - outside) / side
            variances.append(1 + np.minimum(doubled, _MIRROR_NOISE))
        return np.asarray(np.sqrt(np.einsum("z,y,x->zyx", *variances)))

    def taper(self, axis: int) -> Floats:
        """A Hann window, scaled so that those of overlapping patches add up to 1."""
        side = self.side[axis]
        cells = self.overlap[axis]
        if cells == 1:
            return np.ones(side)
        return np.asarray(np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2 * 2 / cells)

    def _room(self, cells: Triple) -> int:
        """How far past the last cell a patch there would read."""
        return int(np.dot(self.overlap, (cells[1] * cells[2], cells[2], 1)))

    def _along(self, planes: CellPlanes, axis: int, weights: Floats) -> CellPlanes:
        """`weights[i, shift, o]` leads from plane i, that many cells on, to plane o."""
        inputs, shifts, outputs = weights.shape
        if weights.size == 1:
            return planes
        shape = list(planes.values.shape)
        length = planes.values.shape[-1]
        outer = math.prod(shape[: axis + 1])
        inner = math.prod(shape[axis + 2 : -1])
        shape[axis + 1] = outputs
        target = _with_room(tuple(shape), self._room(planes.cells))
        cell_step = math.prod(planes.cells[axis + 1 :])
        offsets = np.add.outer(np.arange(inputs) * inner * length, np.arange(shifts) * cell_step)
        mix_planes(
            target.reshape(outer, outputs, inner, length),
            planes.values.reshape(outer, inputs, inner, length),
            _padded_matrix(weights.reshape(-1, outputs)),
            offsets.ravel(),
            np.arange(offsets.size),
        )
        return CellPlanes(target, planes.cells)


def mirrored(values: Floats, box: Box, region: Box) -> Floats:
    """(colours, Z, Y, X) on `region`, from `values` on `box` and their mirror image beyond it."""
    pairs = zip(box, region, strict=True)
    margins = [(max(a.start - b.start, 0), max(b.stop - a.stop, 0)) for a, b in pairs]
    inside = boxes.crop(values, box, boxes.overlap(box, region))
    return np.pad(inside, [(0, 0), *margins], "symmetric") if np.any(margins) else inside


def as_planes(columns: Floats) -> Float32s:
    """Copy (rows, count) into planes, padded with zeros to whole batches."""
    planes = aligned_zeros(len(columns), -(-columns.shape[1] // BATCH) * BATCH)
    planes[:, : columns.shape[1]] = columns
    return planes
