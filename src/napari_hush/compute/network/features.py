"""Feature maps that know where they are valid, so that each layer computes no more than it must."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Box, Float32s, Floats, boxes
from ..arrays.context import RunContext, thread_count
from ..kernels import simd
from .layers import LayerScratch, Operand, Pointwise, ResidualBlock, apply_block, apply_pointwise
from .products import Matrices
from .slabs import Slabs, Stream, remembered

_NO_RESIDUAL = Operand(np.zeros((0, 0, 0, 0), np.float32), 0, 0)
_NO_PLANE = np.zeros((0, 0, 0), np.float32)
_LEAST_WORK = 2**25  # multiplications that are worth a thread
_MOST_WORK = 2**30  # after these, in about 20 ms, a cancel is noticed


@dataclass(frozen=True)
class ValidRegion:
    """A box of rows and columns, in the cells of one resolution.

    It may reach beyond the image, and shrinks with each layer all the same.
    """

    box: Box
    extent: tuple[int, ...]  # the height and width of the whole array

    @property
    def inside(self) -> Box:
        """The part that lies in the array."""
        return boxes.overlap(self.box, boxes.whole(self.extent))

    def cut(self, values: Floats) -> Floats:
        """Its part of a whole array of (..., rows, columns)."""
        rows, columns = self.inside
        return values[..., rows, columns]

    def shrunk(self, cells: int) -> "ValidRegion":
        """Without a rim of this width."""
        return replace(self, box=boxes.widen(self.box, (-cells, -cells)))

    def coarser(self, factor: int) -> "ValidRegion":
        """The larger cells that it covers wholly."""
        box = tuple(slice(-(-side.start // factor), side.stop // factor) for side in self.box)
        return ValidRegion(box, tuple(length // factor for length in self.extent))

    def finer(self, factor: int) -> "ValidRegion":
        """The same place, in smaller cells."""
        box = tuple(slice(side.start * factor, side.stop * factor) for side in self.box)
        return ValidRegion(box, tuple(length * factor for length in self.extent))


@dataclass(frozen=True)
class Features:
    """A stream of (planes, rows, columns, channels) on `region.inside`.

    Where two streams meet, the one that reaches further is asked first, so that every step
    makes its slabs in their order.
    """

    values: Stream[Float32s]
    region: ValidRegion
    slabs: Slabs
    context: RunContext

    def remembered(self, count: int) -> "Features":
        """For a second use, which comes up to `count` - 1 slabs after the first."""
        return replace(self, values=remembered(self.values, count))

    def then(self, layer: Pointwise, plus: "Features | None" = None) -> "Features":
        """The result of a layer, with `plus` added: features from earlier on the same way."""
        cells = self.region.coarser(layer.stride)
        region = cells.finer(layer.spread)

        def values(slab: int) -> Float32s:
            source = self._operand(slab, cells.finer(layer.stride))
            residual = _NO_RESIDUAL if plus is None else plus._operand(slab, region)
            return self._pointwise(layer, source, residual, cells)

        return replace(self, values=values, region=region)

    def plus(self, layer: Pointwise, other: "Features") -> "Features":
        """These features, with what a layer makes of `other` added."""

        def values(slab: int) -> Float32s:
            residual = self._operand(slab, self.region)
            return self._pointwise(layer, other._operand(slab, self.region), residual, self.region)

        return replace(self, values=values)

    def through(self, block: ResidualBlock) -> "Features":
        """The result of a residual block."""
        looks_at_other_slabs = block.borrowed and len(self.slabs.covering()) > 1
        source = self.remembered(3) if looks_at_other_slabs else self
        region = self.region.shrunk(1)
        return replace(self, values=functools.partial(source._block, block, region), region=region)

    def _operand(self, slab: int, region: ValidRegion) -> Operand:
        place = boxes.relative(region.inside, boxes.corner(self.region.inside))
        return Operand(self.values(slab), *boxes.corner(place))

    def _pointwise(
        self, layer: Pointwise, source: Operand, residual: Operand, cells: ValidRegion
    ) -> Float32s:
        planes = len(source.values)
        channels = len(layer.matrices.bias) // layer.spread**2
        target = simd.aligned_empty(planes, *boxes.size(cells.finer(layer.spread).inside), channels)
        work = functools.partial(apply_pointwise, target, source, residual, layer)
        self._share_out(work, layer.matrices, planes * math.prod(boxes.size(cells.inside)))
        return target

    def _block(self, block: ResidualBlock, region: ValidRegion, slab: int) -> Float32s:
        planes = self.slabs.planes(slab)
        neighbours = self.slabs.neighbours[planes] - planes.start
        if not block.borrowed:
            neighbours = neighbours[:, [2, 2, 2]].copy(order="C")
        before = self.values(slab - 1)[-1] if neighbours[0, 0] < 0 else _NO_PLANE
        source = self._operand(slab, region)
        after = self.values(slab + 1)[0] if neighbours[-1, 1] == len(neighbours) else _NO_PLANE
        height, width = boxes.size(region.inside)
        target = simd.aligned_empty(len(neighbours), height, width, source.values.shape[3])
        # Squares are counted from the region's own corner, which lies alike in every tile.
        top, left = (-(min(start, 0) % 2) for start in boxes.corner(region.box))
        rows = (height - top + 1) // 2
        columns = (width - left + 1) // 2
        grid = (rows, columns, top, left)
        work = functools.partial(
            apply_block, target, source, (before, after), neighbours, block, grid
        )
        self._share_out(work, block.wide, len(neighbours) * rows * columns)
        return target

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
