"""Feature maps that know where they are valid, so that each layer computes no more than it must."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Box, Float32s, Integers, Triple, boxes
from ..arrays.context import RunContext, thread_count
from ..kernels import simd
from ..kernels.layers import Convolution, Operand, Scratch, convolve
from . import weights

_NO_RESIDUAL = Operand(np.zeros((0, 0, 0, 0), np.float32), 0, 0, 0)
_CELLS_AT_ONCE = 2**14  # some milliseconds of work, after which a cancel is noticed
_FEWEST_CELLS = 2**9  # that are worth a thread


@dataclass(frozen=True)
class Region:
    """A box of planes, rows and columns, in the cells of one resolution.

    It may reach beyond the image, and shrinks with each layer all the same.
    """

    box: Box
    extent: Triple  # the shape of the whole array

    @property
    def inside(self) -> Box:
        """The part that lies in the array."""
        return boxes.overlap(self.box, boxes.whole(self.extent))

    def shrunk(self, planes: int, cells: int) -> "Region":
        """Without a rim of this width."""
        return replace(self, box=boxes.widen(self.box, (-planes, -cells, -cells)))

    def coarser(self, factor: int) -> "Region":
        """The larger cells that it covers wholly."""
        planes, *sides = self.box
        count, height, width = self.extent
        box = (planes, *(slice(-(-side.start // factor), side.stop // factor) for side in sides))
        return Region(box, (count, height // factor, width // factor))

    def finer(self, factor: int) -> "Region":
        """The same place, in smaller cells."""
        planes, *sides = self.box
        count, height, width = self.extent
        box = (planes, *(slice(side.start * factor, side.stop * factor) for side in sides))
        return Region(box, (count, height * factor, width * factor))


@dataclass(frozen=True)
class Features:
    """Values as (planes, rows, columns, channels) on `region.inside`."""

    values: Float32s
    region: Region
    neighbours: Integers  # for each plane of the array: the one before, the next, and itself
    context: RunContext

    def then(
        self,
        convolution: Convolution,
        plus: "Features | None" = None,
        within: Region | None = None,
    ) -> "Features":
        """The result of a convolution, with `plus` added. `within` asks for only a part."""
        first, second, _, stride, spread, borrowed = convolution
        rim = (first.weights.shape[1] - stride) // 2
        cells = within or self.region.shrunk(1 if borrowed else 0, rim).coarser(stride)
        region = cells.finer(spread)
        target = simd.aligned_empty(*boxes.size(region.inside), len(second.bias) // spread**2)
        source = self._operand(cells.finer(stride))
        residual = _NO_RESIDUAL if plus is None else plus._operand(region)
        neighbours = self.neighbours[region.inside[0]] - self.region.inside[0].start
        planes, height, width = boxes.size(cells.inside)

        def compute(rows: Box) -> None:
            scratch = Scratch.of(convolution, width)
            start = rows[0].start
            stop = rows[0].stop
            convolve(target, source, residual, neighbours, convolution, scratch, start, stop)

        runs = _runs_of_rows(planes * height, width, thread_count(self.context.threads))
        self.context.shared_by(len(runs))[0].for_each(compute, runs)
        return replace(self, values=target, region=region)

    def block(self, name: str, *, across: bool = False) -> "Features":
        """A residual block: 3 x 3, rectified, 1 x 1, added."""
        return self.then(weights.double(f"{name}.wide", f"{name}.back", across=across), plus=self)

    def _operand(self, region: Region) -> Operand:
        place = boxes.relative(region.inside, boxes.corner(self.region.inside))
        return Operand(self.values, *boxes.corner(place))


def _runs_of_rows(rows: int, width: int, threads: int) -> list[Box]:
    even_share = max(-(-rows // threads), _FEWEST_CELLS // width)
    return boxes.split((slice(0, rows),), (max(min(even_share, _CELLS_AT_ONCE // width), 1),))
