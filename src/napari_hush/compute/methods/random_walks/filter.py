"""Random walks fitted to one channel: learned steps, bandwidths and the kernels' tables."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import boxes
from ...arrays.types import Floats
from ...arrays.workers import require_memory
from ...kernels.filters import gaussian_taps, padded, smooth
from ...kernels.patches import patch_taps
from ...kernels.simd import LANES, aligned_zeros, whole_vectors
from ..contract import Block, ChannelInfo, Filter
from . import kernels
from .kernels import PIECE
from .learning import ball, learn, local_features

if TYPE_CHECKING:
    from .method import RandomWalks

# Chosen for the mean PSNR over photographs and real fluorescence frames.
_GUIDE_BLUR = 0.45  # pixels
_SIGMA_G_PER_SCATTER = (2.2, 3.0)  # for planes, and for volumes
_SIGMA_V = 3.0
_NOISE_DISCOUNT = 1.2
_OWN_WEIGHT = 0.35  # of the origin in each walk's value
_DEGENERATE = 0.8  # resample below this effective share of particles


class WalkFilter(Filter):
    remedy = "use fewer particles or steps, or a smaller step_scale"

    def __init__(self, settings: "RandomWalks", channel: ChannelInfo) -> None:
        self.settings, self.samples = settings, channel.colours
        thick = channel.patch_radii(1)[0] > 0
        scale = settings.step_scale or (2 if thick else 3)
        radius = settings.patch_radius
        self.radii = channel.patch_radii((2 if thick else 3) if radius is None else radius)
        self.feature_radii = channel.patch_radii(1)
        # Few walks stray further than this, and the table of distances ends here.
        limit = min(scale * settings.steps, 1.35 * scale * math.sqrt(settings.steps))
        self.window = channel.radii(limit)
        table_bytes = (
            4 * math.prod(2 * r + 1 for r in self.window) * (math.prod(PIECE) + 8 * scale**3)
        )
        require_memory(4 * table_bytes, "The table of patch distances", self.remedy)
        self.places = ball(channel, limit)
        self.model = learn(channel, scale, settings.learn_steps)
        self._fit_bandwidths(channel)
        self._link_places()
        rim = np.maximum(np.add(self.radii, self.feature_radii), np.multiply(2, self.feature_radii))
        self.halo = tuple((rim + self.window).tolist())
        self.tile = (8, 64, 128) if channel.shape[0] > 1 else (1, 128, 256)
        self.seconds_per_pixel = 5e-9 * settings.particles * settings.steps + 6e-10 * len(
            self.places
        )
        self.bytes_per_pixel = 40 * channel.colours

    def _fit_bandwidths(self, channel: ChannelInfo) -> None:
        settings, correlation = self.settings, channel.correlation
        self.guide_taps = [
            gaussian_taps(_GUIDE_BLUR / s, r)
            for s, r in zip(channel.spacing, self.feature_radii, strict=True)
        ]
        patch = [gaussian_taps(0.6 * r, r) for r in self.radii]
        variance, guide_correlation = (
            correlation.variance(self.guide_taps),
            correlation.filtered(self.guide_taps),
        )
        scatter = guide_correlation.relative_deviation(patch) / channel.colours**0.25
        sigma_g = _SIGMA_G_PER_SCATTER[self.feature_radii[0]] * math.sqrt(variance * scatter)
        sigma_g *= 1 + 0.7 * correlation.between_neighbours**2  # or walks follow the noise
        sigma_v = _SIGMA_V
        if settings.sigma_g is not None:
            sigma_g = min(max(settings.sigma_g / channel.unit, 1e-4), 1e15)
        if settings.sigma_v is not None:
            sigma_v = min(max(settings.sigma_v / channel.unit, 1e-4), 1e15)
        per_distance = math.log2(math.e) / (2 * sigma_g**2)
        self.per_intra = math.log2(math.e) / (2 * sigma_v**2)
        self.patch = patch_taps(patch, channel.colours, -per_distance)
        noise = 2 * variance * (1 - guide_correlation.at(*self.places.T))
        self.biases = (_NOISE_DISCOUNT * noise * per_distance).astype(np.float32)
        self.centre = int(np.flatnonzero(~self.places.any(axis=1))[0])
        # A walk that returns to its origin finds nothing new.
        self.biases[self.centre] = math.log2(_OWN_WEIGHT)

    def _link_places(self) -> None:
        """For each place and move, the place it leads to; a move out of the window stays."""
        moves = self.model.moves
        reach = np.abs(self.places).max(axis=0) + np.abs(moves).max(axis=0)
        numbers = np.full(2 * reach + 1, -1, np.int32)
        own = np.arange(len(self.places), dtype=np.int32)
        numbers[tuple((self.places + reach).T)] = own
        onward = np.stack([numbers[tuple((self.places + move + reach).T)] for move in moves], 1)
        self.onward = np.where(onward < 0, own[:, None], onward).astype(np.uint32)
        self.draws = self.model.draws().astype(np.uint16)

    def apply(self, block: Block) -> Floats:
        return self.run(block, np.empty((0, 2, 0), np.int64))[0]

    def run(self, block: Block, trace: Any) -> tuple[Floats, Floats, int]:
        """The denoised core, and the last pixel's final weights and class."""
        settings = self.settings
        margin = np.add(self.window, self.radii).tolist()
        after = (*margin[:2], margin[2] + LANES)
        guide = padded(smooth(block.values, self.guide_taps), margin, after, "reflect")
        values = padded(block.values, margin, after, "constant")
        mean, deviation = local_features(block.values[0], self.feature_radii)
        origin = np.subtract(boxes.corner(block.box), margin).tolist()
        classes = np.full(guide.shape[1:], kernels.OUTSIDE, np.uint8)
        classes[boxes.relative(block.box, origin)] = self.model.classify(mean, deviation)
        image = (
            classes.ravel(),
            padded(mean, margin, after, "constant").ravel(),
            tuple(v.ravel() for v in values),
        )
        strides = np.array(guide.strides[1:]) // 4
        offsets = self.places @ strides
        # An odd number of cache lines between places, or all would compete for the same few.
        table = aligned_zeros(len(offsets), math.prod(PIECE) + 16)
        columns = aligned_zeros(
            PIECE[0] + 2 * self.radii[1], whole_vectors(PIECE[1] + 2 * self.radii[2]) + LANES
        )
        state = aligned_zeros(kernels.SUMS + self.samples, whole_vectors(settings.particles))
        scratch = (
            state,
            aligned_zeros(settings.particles),
            *np.empty((2, settings.particles), np.uint32),
        )
        numbers = (
            settings.steps,
            self.centre,
            _OWN_WEIGHT,
            self.per_intra,
            _DEGENERATE * settings.particles,
        )
        result = np.empty((self.samples, *boxes.size(block.core)), np.float32)
        # Short pieces where a pixel is slow, so that a cancel is heard in time.
        rows = PIECE[0] if self.seconds_per_pixel < 1e-4 else 1
        for piece in boxes.split(block.core, (1, rows, PIECE[1])):
            if block.stop[0]:
                return block.values[(slice(None), *block.inner)], state[0], 0
            z, y, x = boxes.corner(piece)
            corner, size = int(np.subtract((z, y, x), origin) @ strides), boxes.size(piece)[1:]
            kernels.tabulate(
                table, guide, corner, size, (offsets, self.biases), self.patch, columns
            )
            part = np.empty((self.samples, *size), np.float32)
            place = (corner, int(strides[1]), hash((settings.seed, z)) % 2**32, y, x)
            kernels.walk(
                part,
                place,
                table,
                image,
                (self.draws, self.onward, offsets),
                numbers,
                scratch,
                trace,
            )
            result[(slice(None), *boxes.relative(piece, boxes.corner(block.core)))] = part[:, None]
        last = tuple(side.stop - 1 for side in boxes.relative(block.core, origin))
        return result, state[kernels.WEIGHT, : settings.particles], int(classes[last])
