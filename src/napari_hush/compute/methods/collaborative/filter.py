"""The two passes, sized for one channel's geometry and noise."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import boxes
from ...arrays.boxes import Box, Triple
from ...arrays.types import Floats
from ...kernels.filters import correlate, gaussian_taps, smooth
from ...kernels.simd import LANES, TAGS, aligned_zeros
from ..contract import Block, ChannelInfo, Filter
from .passes import Pass
from .ridge import regress_groups
from .threshold import BASES, FIRST_MEMBERS, threshold_groups

if TYPE_CHECKING:
    from .method import Collaborative


def _patch(channel: ChannelInfo) -> tuple[Triple, Triple, tuple[int, int]]:
    """Patch, step and each pass's search radius. Thick or few planes get flatter patches."""
    depth, height, _ = channel.shape
    coarse_z = channel.spacing[0] / max(channel.spacing[1:])
    if depth >= 16 and coarse_z < 1.75:
        patch, step, radii = (4, 4, 4), (3, 4, 2), (3, 3)
    elif depth >= 2 and coarse_z < 3.5:
        patch, step, radii = (2, 8, 8), (2 if depth >= 8 else 1, 4, 4), (7, 7)
    else:
        patch, step, radii = (
            (1, 8, 8),
            (1, 4, 4),
            (11, 15) if depth == 1 or coarse_z > 14 else (7, 7),
        )
    if height < patch[1]:
        rows = 2 ** int(math.log2(height))
        patch, step = (patch[0], rows, patch[2]), (step[0], max(rows // 2, 1), step[2])
    return patch, step, radii


def _window(channel: ChannelInfo, radius: int) -> Triple:
    z, y, x = channel.radii(radius * min(channel.spacing[1:]))
    z, y, x = min(z, 3), min(y, radius), min(x, radius)
    while (2 * z + 1) * (2 * y + 1) * (2 * x + 1) < FIRST_MEMBERS:
        x += 1
    while (2 * z + 1) * (2 * y + 1) * (2 * x + 16) > TAGS:
        z -= 1
    return z, y, x


class CollaborativeFilter(Filter):
    remedy = "use a smaller search_radius or group_size"

    def __init__(self, settings: "Collaborative", channel: ChannelInfo) -> None:
        patch, step, radii = _patch(channel)
        near, far = (_window(channel, settings.search_radius or radius) for radius in radii)
        candidates = math.prod(2 * r + 1 for r in far)
        thick = patch[0] > 1
        members = min(settings.group_size or (32 if thick else 36), candidates) // 4 * 4
        # The less similar members help to estimate the others, but are poorly estimated.
        self.estimated = min(members, 24 if thick else 16)
        self.shape, self.correlation = channel.shape, channel.correlation
        self.first = Pass(
            channel.shape, patch, step, near, FIRST_MEMBERS, 0, channel.correlation, 1.2
        )
        self.second = Pass(channel.shape, patch, step, far, members, 1, channel.correlation, 0.0)
        # Members that overlap share noise, more so in 3-D and where the noise is correlated,
        # which makes a group's low coefficients noisier than a single patch's.
        self.threshold = (3.1 if thick else 2.7) + 2 * channel.correlation.between_neighbours**2
        self.ridge = 0.7 if thick else 0.6
        # A measured or given table need not be positive definite, so it is shrunk until it is.
        self.trust = min(0.95, 0.99 / (1 - min(channel.correlation.least_power(), 0)))
        self.variances = np.array(
            [
                [
                    channel.correlation.variance(taps)
                    for taps in itertools.product(*map(basis, patch))
                ]
                for basis in BASES
            ],
            np.float32,
        )
        self.spot_radii = channel.radii(3)
        self.spot_taps = [
            gaussian_taps(1.3 / s, r) for s, r in zip(channel.spacing, self.spot_radii, strict=True)
        ]
        self.spot_noise = math.sqrt(channel.correlation.variance(self.spot_taps))
        self.halo = tuple(np.sum([self.first.halo, self.spot_radii, self.second.halo], 0).tolist())
        self.tile = (1, 768, 768) if channel.shape[0] == 1 else (48, 160, 160)
        self.seconds_per_pixel = 1e-8 * (members**2 + candidates) / math.prod(step)
        self.bytes_per_pixel = 80 * channel.colours

    def apply(self, block: Block) -> Floats:
        middle = boxes.grow(block.core, self.second.halo, self.shape)
        guide = self._guide(block, middle)
        noisy = block.values[(slice(None), *boxes.relative(middle, boxes.corner(block.box)))]
        variances: Floats = np.ones(guide.shape[1:], np.float32)
        if block.measurements is not None and not block.stop[0]:
            noisy, variances = block.measurements.linearise(noisy, guide, middle)
        return self._regress(block, middle, guide, noisy, variances)

    def _guide(self, block: Block, box: Box) -> Floats:
        """The first pass, with the dim spots that it has lost put back.

        A lone spot has no like in its group, so its coefficients fall below the threshold. A
        matched filter still finds it in what was removed, and the second pass then keeps it.
        """
        wide = boxes.grow(box, self.spot_radii, self.shape)
        guide = self._threshold(block, wide)
        noisy = block.values[(slice(None), *boxes.relative(wide, boxes.corner(block.box)))]
        found = smooth(noisy - guide, self.spot_taps, "constant")
        certainty = np.clip(np.abs(found) / self.spot_noise - 2.7, 0, 1)
        guide += 2 * found * certainty  # the filter halves a spot's peak
        return guide[(slice(None), *boxes.relative(box, boxes.corner(wide)))]

    def _threshold(self, block: Block, core: Box) -> Floats:
        this = self.first
        noisy = this.pad(block.values)
        layout = this.layout(np.array(noisy.strides[1:]) // 4)
        scratch = (
            aligned_zeros(this.members, len(layout[1]) + 1, LANES),
            aligned_zeros(this.members, LANES),
        )

        def estimate(sums: Any, s: int, groups: Any, wanted: Floats, row: int) -> None:
            noise = (self.variances, self.threshold, row)
            threshold_groups(sums, noisy[s], groups, wanted, this.patch, layout, noise, scratch)

        return this.run(noisy[0], block.box, core, len(noisy), estimate, block.stop)

    def _regress(
        self, block: Block, box: Box, guide: Floats, noisy: Floats, variances: Floats
    ) -> Floats:
        this, count = self.second, self.second.members
        guide, noisy, variances = this.pad(guide), this.pad(noisy), this.pad(variances)
        # The mean over the patch whose corner is here.
        ahead = [
            np.concatenate([np.zeros(size - 1), np.full(size, 1 / size)]) for size in this.patch
        ]
        variances = np.maximum(correlate(variances, ahead), 1e-3, out=variances)
        strides = np.array(guide.strides[1:]) // 4
        layout = this.layout(strides)
        noise = (self.ridge, self._correlation_by_distance(strides))
        # Rows one vector longer than needed do not compete for the same cache lines.
        patches = [aligned_zeros(count, len(layout[1]) + 1, LANES) for _ in range(2)]
        matrices = [aligned_zeros(count, count + 1, LANES) for _ in range(3)]
        vectors = [aligned_zeros(rows, LANES) for rows in (count, self.estimated)]
        scratch = (*patches, *matrices, aligned_zeros(4, count, LANES), *vectors)

        def estimate(sums: Any, s: int, groups: Any, wanted: Floats, row: int) -> None:
            images = (guide[s], noisy[s], variances)
            regress_groups(sums, images, groups, wanted, layout, noise, scratch)

        return this.run(guide[0], box, block.core, len(guide), estimate, block.stop)

    def _correlation_by_distance(self, strides: Any) -> Floats:
        table = self.correlation.table
        if np.sort(np.abs(table), axis=None)[:-1].max(initial=0) < 0.15:
            return np.zeros(0, np.float32)
        lags = np.indices(table.shape).reshape(3, -1).T - np.array(table.shape) // 2
        lags = lags[(np.abs(lags) <= np.multiply(2, self.second.window)).all(axis=1)]
        distances = np.abs(lags @ strides)
        by_distance = np.zeros(distances.max() + 2, np.float32)
        by_distance[distances] = self.trust * self.correlation.at(*lags.T)
        by_distance[0] = 1
        return by_distance
