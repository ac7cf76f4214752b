"""One pass over a block: the grid of reference patches, their groups, and the aggregate.

References lie on a grid that is tied to the image and are handled in a fixed order, so
that every pixel adds its terms in the same order whatever the tiling.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Box, Float32s, Floats, Integers, Offsets, Shifts, Stop, Triple, boxes
from ...kernels.filters import correlate, padded
from ...kernels.simd import LANES, aligned_zeros, flat_strides, whole_vectors
from ...noise.correlation import Correlation
from .geometry import ReferenceGrid
from .groups import Groups, PatchLayout, Sums
from .matching import Candidates, PatchCells, Penalties, match, match_scratch

# Adds the estimates of some groups, in the colour of this number, to the sums.
Estimator = Callable[[Sums, int, Groups], None]

_STRIP = 32  # references along X that are matched together
_KAISER_BETA = 2.0  # Dabov et al.'s taper, which hides the edges of patches
# What is added to a candidate's distance. One outside the image is taken only to fill a group,
# and one beyond the window, which only fills a vector, never.
_LEAST_PENALTY = 1e-3
_OUTSIDE_IMAGE = 1e30
_OUTSIDE_WINDOW = 1e36
_LEAST_WEIGHT = 1e-30  # a cancelled pass leaves pixels without any


class _Strip(NamedTuple):
    """`_STRIP` columns of the grid, of which those from `first` to `last` reach the core."""

    first: int
    last: int
    lefts: Integers  # the X of each column's corner
    penalties: Float32s  # (column, shift along X)


@dataclass(frozen=True)
class Pass:
    """Matches patches into groups, and averages what an estimator makes of them."""

    shape: Triple  # of the image
    grid: ReferenceGrid
    correlation: Correlation
    _: KW_ONLY
    window: Triple  # radii of the search
    members: int  # of a group
    shared_noise: float = 0.0  # the share of correlated noise that the guide still holds
    staggered: bool = False  # by half a stride, so that two passes' patch edges differ

    @property
    def halo(self) -> Triple:
        """A pixel's patch may be matched by a reference, which looks as far again."""
        return tuple(2 * r + p - 1 for r, p in zip(self.window, self.grid.patch, strict=True))

    @property
    def margin(self) -> Triple:
        """Room for patches that overhang the image, a filter around those, and whole vectors."""
        sides = zip(self.window, self.grid.patch, strict=True)
        z, y, x = (max(r, p - 1) + p if r + p > 1 else 0 for r, p in sides)
        return z, y, x + LANES

    def pad(self, values: Floats) -> Floats:
        """Mirror `values` outwards by the margin."""
        return padded(values, self.margin, self.margin, "symmetric")

    def layout(self, strides: Offsets) -> PatchLayout:
        """Where a patch's pixels lie in a padded image with these strides."""
        z, y, x = self._tapers
        taper = (z[:, None, None] * y[:, None] * x).ravel().astype(np.float32)
        return PatchLayout(self.grid.patch, _offsets(self.grid.patch, strides)[::4].copy(), taper)

    def run(self, guide: Floats, estimate: Estimator, *, box: Box, core: Box, stop: Stop) -> Floats:
        """The aggregate of the groups' estimates on `core`, in each of the guide's colours.

        `guide` lies on `box` and comes from `pad`. Patches are matched in its first colour.
        """
        origin = np.subtract(boxes.corner(box), self.margin).tolist()
        patches = aligned_zeros(*guide.shape)
        weights = aligned_zeros(*guide.shape)
        for groups in self.groups(guide[0], origin, core, stop):
            for colour in range(len(guide)):
                estimate(Sums(patches[colour].ravel(), weights[colour].ravel()), colour, groups)
        inner = boxes.relative(core, origin)
        around = boxes.grow(inner, [n - 1 for n in self.grid.patch], guide.shape[1:])
        # Only the core is kept from here on, which is far smaller in a volume.
        patches = patches[(slice(None), *inner)].copy()
        weights = padded(weights[(slice(None), *around)], (0, 0, 0), (0, 0, 0), "constant")
        # Each weight is spread from its corner over its patch, once for all patches.
        behind = [np.concatenate([taper, np.zeros(len(taper) - 1)]) for taper in self._tapers]
        spread = boxes.crop(correlate(weights, behind), around, inner)
        patches /= np.maximum(spread, _LEAST_WEIGHT)
        return patches

    def groups(self, guide: Floats, origin: Triple, core: Box, stop: Stop) -> Iterator[Groups]:
        """All groups that can reach `core`, strip by strip. `guide` starts at `origin`."""
        strides = flat_strides(guide)
        cells = self._cells(strides)
        candidates = self._candidates(strides)
        scratch = match_scratch(candidates, self.members, _STRIP)
        planes, rows, columns = (self._references(axis, side) for axis, side in enumerate(core))
        by_row = self._border_penalties(1, rows)
        strips = self._strips(columns)
        stride_z, stride_y, _ = self.grid.stride
        for z, by_plane in zip(planes, self._border_penalties(0, planes), strict=True):
            by_plane_and_row = (by_plane[:, None] + by_row[:, None, :]).reshape(len(rows), -1)
            for first, last, lefts, by_column in strips:
                if stop[0]:
                    return
                corners = np.empty((len(rows), self.members, _STRIP), np.int64)
                match(
                    corners,
                    guide.ravel(),
                    start=int((np.array([z, rows[0], lefts[0]]) - origin) @ strides),
                    first_column=first,
                    end_column=last + 1,
                    cells=cells,
                    candidates=candidates,
                    penalties=Penalties(self._shift_penalties, by_plane_and_row, by_column),
                    scratch=scratch,
                )
                # The other lanes repeat a real group, so that they read inside the image.
                corners[..., :first] = corners[..., first, None]
                corners[..., last + 1 :] = corners[..., last, None]
                wanted = aligned_zeros(_STRIP)
                wanted[first : last + 1] = 1
                yield Groups(corners, wanted, first_row=int(rows[0] // stride_y + z // stride_z))

    @functools.cached_property
    def _axis_shifts(self) -> tuple[Integers, Integers, Integers]:
        """From a reference to its candidates along Z, Y and X. Those along X fill whole vectors."""
        z, y, x = self.window
        return np.arange(-z, z + 1), np.arange(-y, y + 1), np.arange(whole_vectors(2 * x + 1)) - x

    @functools.cached_property
    def _shifts(self) -> Shifts:
        return np.stack(np.meshgrid(*self._axis_shifts, indexing="ij"), -1).reshape(-1, 3)

    @functools.cached_property
    def _tapers(self) -> list[Floats]:
        return [np.kaiser(n, _KAISER_BETA) if n > 2 else np.ones(n) for n in self.grid.patch]

    def _candidates(self, strides: Offsets) -> Candidates:
        offsets = self._shifts @ strides
        width = len(self._axis_shifts[2])
        own = int(np.flatnonzero(~self._shifts.any(axis=1))[0])
        return Candidates(offsets, rows=offsets[::width].copy(), width=width, own=own)

    def _strips(self, columns: Integers) -> list[_Strip]:
        """Cut the references' columns into strips, at places that are tied to the image."""
        stride = self.grid.stride[2]
        strips = []
        for _, run in itertools.groupby(columns.tolist(), lambda x: x // stride // _STRIP):
            corners = list(run)
            first = corners[0] // stride % _STRIP
            last = corners[-1] // stride % _STRIP
            lefts = corners[0] + (np.arange(_STRIP) - first) * stride
            strips.append(_Strip(first, last, lefts, self._border_penalties(2, lefts)))
        return strips

    def _cells(self, strides: Offsets) -> PatchCells:
        patch, stride = self.grid
        along_y, along_x = (2 if patch[axis] == 2 * stride[axis] else 1 for axis in (1, 2))
        return PatchCells(
            pixels=_offsets((patch[0], patch[1] // along_y, patch[2] // along_x), strides),
            along_y=along_y,
            along_x=along_x,
            stride_y=int(stride[1] * strides[1]),
            stride_x=stride[2],
        )

    def _references(self, axis: int, side: slice) -> Integers:
        """Along one axis, the corners of the references whose groups can reach `side`."""
        size = self.grid.patch[axis]
        stride = self.grid.stride[axis]
        reach = self.window[axis]
        first = -(size // 2)
        if self.staggered:
            first -= stride // 2
        corners = np.arange(first, self.shape[axis] - size // 2 + stride - 1, stride)
        corners = corners[(corners > -size) & (corners < self.shape[axis])]
        reaching = (corners + reach + size > side.start) & (corners - reach < side.stop)
        return np.asarray(corners[reaching])

    @functools.cached_property
    def _shift_penalties(self) -> Floats:
        """Near neighbours share their noise, which makes them look more alike than they are."""
        shifts = self._shifts
        correlation = np.maximum(self.correlation.at(*shifts.T), 0)
        bias = _LEAST_PENALTY + 2 * math.prod(self.grid.patch) * self.shared_noise * correlation
        return np.where(shifts[:, 2] > self.window[2], _OUTSIDE_WINDOW, bias).astype(np.float32)

    def _border_penalties(self, axis: int, corners: Integers) -> Float32s:
        """(corner, shift) along one axis. Candidates should have their centres in the image."""
        size = self.grid.patch[axis]
        centres = corners[:, None] + self._axis_shifts[axis] + size // 2
        inside = (centres >= 0) & (centres <= self.shape[axis] - size % 2)
        return np.where(inside, 0, _OUTSIDE_IMAGE).astype(np.float32)


def _offsets(shape: Triple, strides: Offsets) -> Offsets:
    """From the corner of a box to each of its pixels."""
    return np.asarray(np.indices(shape).reshape(3, -1).T @ strides)
