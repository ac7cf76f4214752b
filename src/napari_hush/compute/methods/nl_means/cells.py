"""Same-scale non-local means in which the pixels of a small cell share their weights."""

import functools
import math
from typing import Any

import numpy as np

from ...arrays import boxes
from ...arrays.boxes import Triple
from ...arrays.types import Floats
from ...kernels.filters import folded_back
from ...kernels.simd import aligned_empty, aligned_zeros, whole_vectors
from ..contract import Block, ChannelInfo, Filter
from .cell_kernels import BAND, PAIRS, divide, part_rows, smooth_parted, sum_candidates
from .weights import Weighting


class CellFilter(Filter):
    remedy = "use a smaller search_radius"

    def __init__(self, channel: ChannelInfo, weighting: Weighting, window: Triple) -> None:
        self.weighting, self.window, self.cell = weighting, window, weighting.cell
        reaches = (window, weighting.radii, weighting.guide_radii, self.cell)
        self.halo = tuple(sum(each) - 1 for each in zip(*reaches, strict=True))
        self.tile = (1, 512, 512) if channel.shape[0] == 1 else (32, 128, 256)
        self.seconds_per_pixel = 2e-10 * math.prod(2 * r + 1 for r in window)
        self.bytes_per_pixel = 40 * channel.colours
        self.guide_taps = tuple(tuple(taps.astype(np.float32)) for taps in weighting.guide_taps)
        # The kernels unroll over the lengths of tuples: the first stands for a cell's layers.
        layers, y_taps, x_taps = weighting.patch
        z_taps = tuple(layer[0] for layer in layers)
        self.patch = ((0,) * channel.colours,) * self.cell[0], z_taps, y_taps, x_taps

    @functools.cached_property
    def _runs(self) -> tuple[Any, Floats]:
        return self.weighting.half_window(self.window, 2 * PAIRS - 1)

    def apply(self, block: Block) -> Floats:
        cells = tuple(
            slice(side.start // n * n, -(-side.stop // n) * n)
            for side, n in zip(block.core, self.cell, strict=True)
        )
        margins = [-(-halo // n) * n for halo, n in zip(self.halo, self.cell, strict=True)]
        origin = np.subtract(boxes.corner(cells), margins).tolist()
        values = self._parted(block, origin, boxes.size(cells), margins)
        guide, sums = (
            aligned_zeros(*values.shape),
            aligned_zeros(1 + len(values), *values.shape[1:]),
        )
        smooth_parted(values, self.guide_taps, aligned_zeros(values.shape[3]), guide)
        core, patch = boxes.relative(cells, origin), self.patch
        region = np.array([(side.start, side.stop) for side in core]), -origin[1] % BAND - BAND
        runs, logs = self._runs
        scratch = self._scratch(boxes.size(cells)[2] // 2, logs.shape[1] + 2)
        sum_candidates(guide, values, sums, runs, logs, patch, region, scratch, block.stop)
        result = aligned_empty(len(values), *boxes.size(cells))
        divide(sums, values, boxes.corner(core), patch[0], result)
        return result[(slice(None), *boxes.relative(block.core, boxes.corner(cells)))]

    def _parted(self, block: Block, origin: list[int], size: Triple, margins: list[int]) -> Floats:
        """The block with mirrored margins, and each row's even pixels before its odd ones."""
        # Sums are stored in whole vectors, which must not reach into the other half of the row.
        width, margin = size[2] // 2, margins[2] // 2
        half = whole_vectors(margin + max(whole_vectors(width), width + margin))
        lengths = size[0] + 2 * margins[0], size[1] + 2 * margins[1], 2 * half
        z, y, x = (
            folded_back(np.arange(length) + first - side.start, side.stop - side.start, "reflect")
            for length, first, side in zip(lengths, origin, block.box, strict=True)
        )
        parted = aligned_zeros(len(block.values), len(z), len(y), len(x))
        places = z, y, np.concatenate([x[::2], x[1::2]]).astype(np.uintp)
        part_rows(np.ascontiguousarray(block.values), places, parted)
        return parted

    def _scratch(self, width: int, shifts: int) -> tuple[Floats, Floats, Floats]:
        _, z_taps, y_taps, x_taps = self.patch
        stride = whole_vectors(width + self.window[2] + len(x_taps))
        columns = aligned_zeros(2, BAND // 2 + len(y_taps) - 1, stride)
        pending = aligned_zeros(shifts // 2, (len(z_taps) - 1) * columns.size)
        return columns, pending, aligned_zeros(shifts, BAND // 2 * stride)
