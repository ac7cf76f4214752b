"""Feature maps that know where they are valid, so that each layer computes no more than it must."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Box, Float32s, Integers, Triple, boxes
from ..arrays.context import RunContext, thread_count
from ..kernels import simd
from .layers import LayerScratch, Operand, Pointwise, ResidualBlock, apply_block, apply_pointwise
from .products import Matrices

_NO_RESIDUAL = Operand(np.zeros((0, 0, 0, 0), np.float32), 0, 0, 0)
_LEAST_WORK = 2**25  # multiplications that are worth a thread
_MOST_WORK = 2**30  # after these, in about 20 ms, a cancel is noticed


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
        self, layer: Pointwise, plus: "Features | None" = None, within: Region | None = None
    ) -> "Features":
        """The result of a layer, with `plus` added. `within` asks for only a part."""
        cells = within or self.region.coarser(layer.stride)
        region = cells.finer(layer.spread)
        channels = len(layer.matrices.bias) // layer.spread**2
        target = simd.aligned_empty(*boxes.size(region.inside), channels)
        source = self._operand(cells.finer(layer.stride))
        residual = _NO_RESIDUAL if plus is None else plus._operand(region)
        work = functools.partial(apply_pointwise, target, source, residual, layer)
        self._share_out(work, layer.matrices, math.prod(boxes.size(cells.inside)))
        return replace(self, values=target, region=region)

    def through(self, block: ResidualBlock) -> "Features":
        """The result of a residual block."""
        region = self.region.shrunk(1 if block.borrowed else 0, 1)
        planes, height, width = boxes.size(region.inside)
        target = simd.aligned_empty(planes, height, width, self.values.shape[3])
        neighbours = self.neighbours[region.inside[0]] - self.region.inside[0].start
        # Squares are counted from the region's own corner, which lies alike in every tile.
        _, top, left = (-(min(start, 0) % 2) for start in boxes.corner(region.box))
        rows = (height - top + 1) // 2
        columns = (width - left + 1) // 2
        grid = (rows, columns, top, left)
        work = functools.partial(
            apply_block, target, self._operand(region), neighbours, block, grid
        )
        self._share_out(work, block.wide, planes * rows * columns)
        return replace(self, values=target, region=region)

    def _operand(self, region: Region) -> Operand:
        place = boxes.relative(region.inside, boxes.corner(self.region.inside))
        return Operand(self.values, *boxes.corner(place))

    def _share_out(
        self, work: Callable[[LayerScratch, int, int], None], matrices: Matrices, count: int
    ) -> None:
        """Call `work` on the threads, for runs of places that add up to `count`."""
        cost = 2 * matrices.pairs.size
        even_share = -(-count // thread_count(self.context.threads))
        length = min(max(even_share, _LEAST_WORK // cost), _MOST_WORK // cost)
        runs = [run for (run,) in boxes.split((slice(0, count),), (length,))]
        context = self.context.shared_by(len(runs))[0]
        context.for_each(lambda run: work(LayerScratch.of(matrices), run.start, run.stop), runs)
