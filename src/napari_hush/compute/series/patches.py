"""Cutting the same patch from each frame of a window, and adding its estimates up again."""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Float32s, Integers, Spacing, Triple
from ..kernels.jit import kernel

_FLAT = (1, 16, 16)
_THICK = (4, 6, 6)
_COARSEST_Z = 2.5  # planes that are further apart, in pixels, share too little


class PatchGrid(NamedTuple):
    """Patches that overlap by half. They are placed in the volume, not in a tile."""

    patch: Triple
    volume: Triple

    @classmethod
    def of(cls, volume: Triple, spacing: Spacing) -> "PatchGrid":
        thick = volume[0] >= _THICK[0] and spacing[0] < _COARSEST_Z * max(spacing[1:])
        return cls(_THICK if thick else _FLAT, volume)

    def starts(self, axis: int, side: slice, *, beyond_edges: bool = False) -> Integers:
        """Where the patches that overlap `side` begin along one axis."""
        size = self.patch[axis]
        stride = max(self.patch[axis] // 2, 1)
        starts = np.arange(((side.start - size) // stride + 1) * stride, side.stop + size, stride)
        if not beyond_edges:
            starts = np.unique(starts.clip(0, max(self.volume[axis] - size, 0)))
        return np.asarray(starts[(starts < side.stop) & (starts + size > side.start)])

    def corners(self, box: Box) -> Integers:
        """Those of the patches that overlap `box`: (patches, 3)."""
        return every_corner(*(self.starts(axis, side) for axis, side in enumerate(box)))

    @property
    def taper(self) -> Float32s:
        """The weight of each pixel of a patch, which hides the seams between patches."""
        sines = (np.sin(np.pi * (np.arange(size) + 0.5) / size) for size in self.patch)
        return np.asarray(functools.reduce(np.multiply.outer, sines), np.float32)


def every_corner(*starts: Integers) -> Integers:
    """All combinations of the starts along each axis, as (corners, axes)."""
    return np.stack(np.meshgrid(*starts, indexing="ij"), -1).reshape(-1, len(starts))


@kernel
def _cut(frames: Float32s, paths: Integers, stacks: Float32s) -> None:
    """Copy from `frames` into `stacks` along `paths`, as `cut` describes."""
    depth, height, width = stacks.shape[2:]
    for i in range(len(paths)):
        for t in range(len(frames)):
            z, y, x = paths[i, t]
            left = max(-x, 0)
            right = min(width, frames.shape[3] - x)
            for dz in range(max(-z, 0), min(depth, frames.shape[1] - z)):
                for dy in range(max(-y, 0), min(height, frames.shape[2] - y)):
                    source = frames[t, z + dz, y + dy, x + left :]
                    target = stacks[i, t, dz, dy]
                    for dx in range(right - left):
                        target[np.uint64(left + dx)] = source[dx]


def cut(frames: Float32s, paths: Integers, patch: Triple) -> Float32s:
    """(patches, frames, pixels) from (frames, Z, Y, X), with NaN beyond their edges.

    `paths` holds the corner of each patch in each frame: (patches, frames, 3).
    """
    stacks = np.full((*paths.shape[:2], *patch), np.nan, np.float32)
    _cut(frames, np.ascontiguousarray(paths, np.int64), stacks)
    return stacks.reshape(*paths.shape[:2], -1)


@kernel
def add_patches(
    sums: Float32s,
    first: int,
    paths: Integers,
    values: Float32s,
    deviations: Float32s,
    weights: Float32s,
) -> None:
    """Add estimates to `sums`, from the frame `first` on.

    `sums` is (3, frames, Z, Y, X): of the weights, the weighted values and the weighted
    deviations. `values` and `deviations` are (patches, frames, Z, Y, X), and lie along `paths`
    as in `cut`. `weights` are those of a patch's pixels.
    """
    depth, height, width = weights.shape
    for i in range(len(paths)):
        for t in range(paths.shape[1]):
            z, y, x = paths[i, t]
            left = max(-x, 0)
            right = min(width, sums.shape[4] - x)
            for dz in range(max(-z, 0), min(depth, sums.shape[2] - z)):
                for dy in range(max(-y, 0), min(height, sums.shape[3] - y)):
                    rows = sums[:, first + t, z + dz, y + dy]
                    for dx in range(left, right):
                        own = np.uint64(dx)  # no test for wrapping round
                        at = np.uint64(x + dx)
                        weight = weights[dz, dy, own]
                        rows[0, at] += weight
                        rows[1, at] += weight * values[i, t, dz, dy, own]
                        rows[2, at] += weight * deviations[i, t, dz, dy, own]
