"""The two passes, sized for one channel's geometry and noise."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Box, Floats, Offsets, boxes
from ...kernels.filters import correlate, gaussian_taps, smooth
from ...kernels.simd import flat_strides
from ...noise.tangent import Linearised
from ..channel_info import ChannelInfo
from ..filters import Block, Filter
from .geometry import choose_geometry, search_window
from .groups import Groups, Sums
from .passes import Pass
from .ridge import RidgeImages, RidgeNoise, regress_groups, ridge_scratch
from .threshold import BASES, FIRST_MEMBERS, Thresholds, threshold_groups, threshold_scratch


class _GroupTuning(NamedTuple):
    members: int  # of a group in the second pass
    # The less similar members help to estimate the others, but are poorly estimated.
    estimated: int
    threshold: float  # of the first pass, in deviations of a coefficient's noise
    ridge: float  # of the second pass, as a share of the noise's variance


# Members that overlap share noise, more so in 3-D and where the noise is correlated, which
# makes a group's low coefficients noisier than a single patch's.
_FLAT_PATCHES = _GroupTuning(members=36, estimated=16, threshold=2.7, ridge=0.6)
_THICK_PATCHES = _GroupTuning(members=32, estimated=24, threshold=3.1, ridge=0.7)
_THRESHOLD_PER_CORRELATION = 1.5  # times the squared correlation between neighbours
# Matching favours patches whose noise is alike where it is strongest, and that noise then adds
# up along the group. So a coefficient's variance counts with this power.
_SHARED_POWER = 1.5

# The first pass matches in the noisy image, and the second in a guide that is free of noise.
_RAW_GUIDE_NOISE = 1.2

# A measured or given correlation need not be positive definite, so it is scaled down until it
# is: always a little, and to just short of a spectrum that touches zero.
_LARGEST_CORRELATION_SCALE = 0.95
_SHORT_OF_SINGULAR = 0.99
_NEGLIGIBLE_CORRELATION = 0.15  # below this the second pass takes its faster path for white noise
_LEAST_VARIANCE = 1e-3  # of a patch's noise; its inverse is a weight, which must stay finite

_SPOT_SIGMA = 1.3  # pixels: a well-sampled point of light
_SPOT_RADIUS = 3
_SPOT_THRESHOLD = 2.7  # deviations: noise seldom passes it; one more, and the spot is certain
_SPOT_GAIN = 2  # the matched filter halves a spot's peak

_PLANE_TILE = (1, 768, 768)
_VOLUME_TILE = (48, 160, 160)  # large, for the halo is wide
_SECONDS_PER_TERM = 1e-8  # a pair of members, or a candidate
_BYTES_PER_VALUE = 80


class CollaborativeFilter(Filter):
    """Hard thresholding of groups gives a guide, and ridge regression on that the result."""

    remedy = "use a smaller search_radius or group_size"

    def __init__(
        self,
        channel: ChannelInfo,
        *,
        search_radius: int | None = None,
        group_size: int | None = None,
    ) -> None:
        self.shape = channel.shape
        self.correlation = channel.correlation

        grid, first_radius, second_radius = choose_geometry(channel)
        first_window = search_window(channel, search_radius or first_radius)
        second_window = search_window(channel, search_radius or second_radius)
        tuning = _THICK_PATCHES if grid.patch[0] > 1 else _FLAT_PATCHES
        candidates = math.prod(2 * radius + 1 for radius in second_window)
        members = min(group_size or tuning.members, candidates) // 4 * 4
        make_pass = functools.partial(Pass, channel.shape, grid, channel.correlation)

        self.first = make_pass(
            window=first_window, members=FIRST_MEMBERS, shared_noise=_RAW_GUIDE_NOISE
        )
        self.thresholds = self._fit_thresholds(tuning.threshold)

        self.spot_radii = channel.radii(_SPOT_RADIUS)
        self.spot_taps = [
            gaussian_taps(_SPOT_SIGMA / spacing, radius)
            for spacing, radius in zip(channel.spacing, self.spot_radii, strict=True)
        ]
        self.spot_noise = math.sqrt(channel.correlation.variance(self.spot_taps))

        self.second = make_pass(window=second_window, members=members, staggered=True)
        self.estimated = min(members, tuning.estimated)
        self.ridge = tuning.ridge
        self.correlation_scale = min(
            _LARGEST_CORRELATION_SCALE,
            _SHORT_OF_SINGULAR / (1 - min(channel.correlation.least_power(), 0)),
        )

        self.halo = boxes.added(self.first.halo, self.spot_radii, self.second.halo)
        self.tile = _PLANE_TILE if channel.shape[0] == 1 else _VOLUME_TILE
        terms = members**2 + candidates
        self.seconds_per_pixel = _SECONDS_PER_TERM * terms / math.prod(grid.stride)
        self.bytes_per_pixel = _BYTES_PER_VALUE * channel.colours

    def _fit_thresholds(self, for_white_noise: float) -> Thresholds:
        patch = self.first.grid.patch
        variances = [
            self.correlation.variances([basis(side) for side in patch]).ravel() for basis in BASES
        ]
        extra = _THRESHOLD_PER_CORRELATION * self.correlation.between_neighbours**2
        in_group = np.array(variances, np.float32) ** _SHARED_POWER
        return Thresholds(in_group, deviations=for_white_noise + extra)

    def apply(self, block: Block) -> Floats:
        middle = boxes.grow(block.core, self.second.halo, self.shape)
        return self.second_pass(block, middle, self.first_pass(block, middle))

    def second_pass(self, block: Block, middle: Box, guide: Floats) -> Floats:
        """Estimate the core, from a guide on `middle`: the core and the second pass's halo."""
        second = self.second
        noisy, variances = self._measured(block, middle, guide)
        # One by one, so that each plain image is freed before the next is padded.
        variances = self._patch_variances(variances)
        noisy = second.pad(noisy)
        return self._regress(block, middle, second.pad(guide), noisy, variances)

    def _measured(self, block: Block, box: Box, guide: Floats) -> Linearised:
        noisy = block.values_on(box)
        if block.measurements is not None and not block.stop[0]:
            return block.measurements.linearise(noisy, guide, box)
        return Linearised(noisy, np.ones(guide.shape[1:], np.float32))

    def _patch_variances(self, variances: Floats) -> Floats:
        """Pad `variances`, and average them over the patch whose corner is at each pixel."""
        patch = self.second.grid.patch
        ahead = [np.concatenate([np.zeros(n - 1), np.full(n, 1 / n)]) for n in patch]
        means = correlate(self.second.pad(variances), ahead)
        np.maximum(means, _LEAST_VARIANCE, out=means)
        return means

    def first_pass(self, block: Block, box: Box) -> Floats:
        """The first pass, with the dim spots that it has lost put back.

        A lone spot has no like in its group, so its coefficients fall below the threshold. A
        matched filter still finds it in what was removed, and the second pass then keeps it.
        """
        wide = boxes.grow(box, self.spot_radii, self.shape)
        guide = self._threshold(block, wide)
        found = smooth(block.values_on(wide) - guide, self.spot_taps, "constant")
        certainty = np.clip(np.abs(found) / self.spot_noise - _SPOT_THRESHOLD, 0, 1)
        guide += _SPOT_GAIN * found * certainty
        return boxes.crop(guide, wide, box)

    def _threshold(self, block: Block, core: Box) -> Floats:
        """The first pass on `core`."""
        noisy = self.first.pad(block.values)
        layout = self.first.layout(flat_strides(noisy))
        scratch = threshold_scratch(len(layout.taper))

        def estimate(sums: Sums, colour: int, groups: Groups) -> None:
            threshold_groups(
                sums, noisy[colour], groups, layout, thresholds=self.thresholds, scratch=scratch
            )

        return self.first.run(noisy, estimate, box=block.box, core=core, stop=block.stop)

    def _regress(
        self, block: Block, box: Box, guide: Floats, noisy: Floats, variances: Floats
    ) -> Floats:
        """The second pass on the block's core, from padded images that lie on `box`."""
        second = self.second
        strides = flat_strides(guide)
        layout = second.layout(strides)
        noise = RidgeNoise(self.ridge, self._correlation_by_offset(strides))
        scratch = ridge_scratch(second.members, self.estimated, len(layout.taper))

        def estimate(sums: Sums, colour: int, groups: Groups) -> None:
            images = RidgeImages(guide[colour], noisy[colour], variances)
            regress_groups(sums, images, groups, layout, noise=noise, scratch=scratch)

        return second.run(guide, estimate, box=box, core=block.core, stop=block.stop)

    def _correlation_by_offset(self, strides: Offsets) -> Floats:
        """The table that `RidgeNoise` holds, for an image with these strides."""
        table = self.correlation.table
        if np.sort(np.abs(table), axis=None)[:-1].max(initial=0) < _NEGLIGIBLE_CORRELATION:
            return np.zeros(0, np.float32)
        lags = np.indices(table.shape).reshape(3, -1).T - np.array(table.shape) // 2
        lags = lags[(np.abs(lags) <= np.multiply(2, self.second.window)).all(axis=1)]
        offsets = np.abs(lags @ strides)
        by_offset = np.zeros(offsets.max() + 2, np.float32)
        by_offset[offsets] = self.correlation_scale * self.correlation.at(*lags.T)
        by_offset[0] = 1
        return by_offset
