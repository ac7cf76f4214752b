"""Same-scale non-local means in which the pixels of a small cell share their weights."""

import functools
import math

import numpy as np

from ...arrays import Floats, Triple, boxes
from ...kernels.filters import folded_back
from ...kernels.patches import HalfWindow
from ...kernels.simd import aligned_empty, aligned_zeros, whole_vectors
from ..channel_info import ChannelInfo
from ..filters import Block, Filter
from .cell_kernels import PAIRS, STRIP, CellPatch, CellScratch, sum_candidates
from .deinterleaved import divide, reordered, smooth_deinterleaved
from .weights import BYTES_PER_VALUE, Weighting

# A strip of these stays in the cache.
_PLANE_TILE = (1, 512, 512)
_VOLUME_TILE = (32, 128, 256)
_SECONDS_PER_CANDIDATE = 2e-10


class CellFilter(Filter):
    """Averages nearby candidates, with one weight for each cell and shift."""

    remedy = "use a smaller search_radius"

    def __init__(self, channel: ChannelInfo, weighting: Weighting, window: Triple) -> None:
        self.weighting = weighting
        self.window = window
        self.cell = weighting.cell
        reaches = (window, weighting.radii, weighting.guide_radii, self.cell)
        self.halo = tuple(sum(each) - 1 for each in zip(*reaches, strict=True))
        self.tile = _PLANE_TILE if channel.shape[0] == 1 else _VOLUME_TILE
        self.seconds_per_pixel = _SECONDS_PER_CANDIDATE * math.prod(2 * r + 1 for r in window)
        self.bytes_per_pixel = BYTES_PER_VALUE * channel.colours
        self.guide_taps = tuple(tuple(taps.astype(np.float32)) for taps in weighting.guide_taps)
        self.patch = CellPatch(
            cell=((0,) * channel.colours,) * self.cell[0],
            z=tuple(by_colour[0] for by_colour in weighting.patch.z),
            y=weighting.patch.y,
            x=weighting.patch.x,
        )

    @functools.cached_property
    def _half_window(self) -> HalfWindow:
        return self.weighting.half_window(self.window, 2 * PAIRS - 1)

    def apply(self, block: Block) -> Floats:
        cells = tuple(
            slice(side.start // n * n, math.ceil(side.stop / n) * n)
            for side, n in zip(block.core, self.cell, strict=True)
        )
        margins = [math.ceil(halo / n) * n for halo, n in zip(self.halo, self.cell, strict=True)]
        origin = np.subtract(boxes.corner(cells), margins).tolist()
        values = self._deinterleaved(block, origin, boxes.size(cells), margins)
        guide = aligned_zeros(*values.shape)
        sums = aligned_zeros(1 + len(values), *values.shape[1:])
        smooth_deinterleaved(guide, values, self.guide_taps, line=aligned_zeros(values.shape[3]))
        core = boxes.relative(cells, origin)
        sum_candidates(
            sums,
            guide,
            values,
            window=self._half_window,
            patch=self.patch,
            core=np.array([(side.start, side.stop) for side in core]),
            first_strip=-origin[1] % STRIP - STRIP,
            scratch=self._scratch(boxes.size(cells)[2] // 2),
            stop=block.stop,
        )
        result = aligned_empty(len(values), *boxes.size(cells))
        divide(result, sums, values, boxes.corner(core), self.patch.cell)
        return boxes.crop(result, cells, block.core)

    def _deinterleaved(
        self, block: Block, origin: list[int], size: Triple, margins: list[int]
    ) -> Floats:
        """The block with mirrored margins, and each row's even pixels before its odd ones."""
        # Sums are stored in whole vectors, which must not reach into the other half of the row.
        width = size[2] // 2
        margin = margins[2] // 2
        half = whole_vectors(margin + max(whole_vectors(width), width + margin))
        lengths = size[0] + 2 * margins[0], size[1] + 2 * margins[1], 2 * half
        z, y, x = (
            folded_back(np.arange(length) + first - side.start, side.stop - side.start, "reflect")
            for length, first, side in zip(lengths, origin, block.box, strict=True)
        )
        return reordered(block.values, z, y, np.concatenate([x[::2], x[1::2]]))

    def _scratch(self, width: int) -> CellScratch:
        """For a core that is `width` cells wide."""
        shifts = self._half_window.caps.shape[1] + 2  # a run is filled up to pairs at both ends
        stride = whole_vectors(width + self.window[2] + len(self.patch.x))
        columns = aligned_zeros(2, STRIP // 2 + len(self.patch.y) - 1, stride)
        return CellScratch(
            columns,
            pending=aligned_zeros(shifts // 2, (len(self.patch.z) - 1) * columns.size),
            weights=aligned_zeros(shifts, STRIP // 2 * stride),
        )
