"""Random walks fitted to one channel: learned steps, weights and the kernels' tables."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...arrays import Floats, Integers, Triple, boxes
from ...arrays.workers import require_memory
from ...kernels.filters import padded, smooth
from ...kernels.simd import LANES, LINE_FLOATS, aligned_zeros, flat_strides, whole_vectors
from ..channel_info import ChannelInfo
from ..filters import Block, Filter
from . import kernels
from .kernels import SUBTILE, Moves, Particles, Pixels, Rules, Subtile
from .learning import ball, learn, local_features
from .weights import adaptive_weighting, published_weighting


class WalkSettings(NamedTuple):
    """The fields of `RandomWalks`, which says what they mean."""

    particles: int
    steps: int
    patch_radius: int | None
    step_scale: int | None
    learn_steps: bool
    sigma_g: float | None
    sigma_v: float | None
    seed: int
    weights: Literal["adaptive", "paper"]


class WalkResult(NamedTuple):
    """A block's result, and how its last pixel's walks ended."""

    denoised: Floats
    weights: Floats  # of the particles
    own_class: int  # which density the first step was drawn from


# The longest step, in pixels: with flat patches, and with thick ones.
_FLAT_STEP = 3
_THICK_STEP = 2
_DEGENERATE = 0.8  # resample below this effective share of particles
# Times the longest step and the root of their number. Few walks stray further than this, and
# the table of distances ends here; sooner with thick patches, where it grows with the cube.
_STRAY = 1.35
_THICK_STRAY = 1.15

# Small, since pixels are slow.
_PLANE_TILE = (1, 128, 256)
_VOLUME_TILE = (16, 64, 128)
_SECONDS_PER_STEP = 5e-9
_SECONDS_PER_POSITION = 6e-10
_SLOW_PIXEL = 1e-4  # seconds; beyond it a subtile is one row, so that a cancel is heard in time
_CACHED_ENTRIES = 2**18  # of the table; the walks wait for memory if it holds many more
_FEWEST_ROWS = 4  # or most of the table's work would be on the rows around them
_BYTES_PER_VALUE = 40
_TABLE_COPIES = 4  # room for several threads, and for building the tables


class WalkFilter(Filter):
    """Runs a particle filter from each pixel, over a table of patch distances."""

    remedy = "use fewer particles or steps, or a smaller step_scale"

    def __init__(self, settings: WalkSettings, channel: ChannelInfo) -> None:
        self.settings = settings
        self.colours = channel.colours
        self.feature_radii = channel.patch_radii(1)
        published = settings.weights == "paper"
        scale = settings.step_scale or (_THICK_STEP if self.feature_radii[0] else _FLAT_STEP)
        limit: float = scale * settings.steps
        if not published:
            stray = _THICK_STRAY if self.feature_radii[0] else _STRAY
            limit = min(limit, stray * scale * math.sqrt(settings.steps))
        self.window = channel.radii(limit)
        # Each position has a distance for each pixel of a subtile, and a destination for each move.
        entries = math.prod(2 * r + 1 for r in self.window) * (math.prod(SUBTILE) + 8 * scale**3)
        require_memory(_TABLE_COPIES * 4 * entries, "The table of patch distances", self.remedy)
        self.shifts = ball(channel, limit)  # of each position
        self.origin = int(np.flatnonzero(~self.shifts.any(axis=1))[0])
        self.model = learn(channel, scale, settings.learn_steps)
        self.draws = self.model.draws().astype(np.uint16)
        self.destinations = self._destinations().astype(np.uint32)
        make_weighting = published_weighting if published else adaptive_weighting
        self.weighting = make_weighting(
            channel,
            self.shifts,
            radius=settings.patch_radius,
            sigma_g=settings.sigma_g,
            sigma_v=settings.sigma_v,
        )
        self.radii = self.weighting.radii
        self.rules = Rules(
            steps=settings.steps,
            origin=self.origin,
            own_weight=self.weighting.own_weight,
            per_intra=self.weighting.per_intra,
            fewest=_DEGENERATE * settings.particles,
            published=published,
        )
        reach = np.maximum(self.radii, self.feature_radii) + self.feature_radii
        self.halo = tuple((reach + self.window).tolist())
        self.tile = _PLANE_TILE if channel.shape[0] == 1 else _VOLUME_TILE
        walking = _SECONDS_PER_STEP * settings.particles * settings.steps
        self.seconds_per_pixel = walking + _SECONDS_PER_POSITION * len(self.shifts)
        self.bytes_per_pixel = _BYTES_PER_VALUE * channel.colours

    def _destinations(self) -> Integers:
        """For each position and move, the position it leads to; a move out of the window stays."""
        moves = self.model.moves
        reach = np.abs(self.shifts).max(axis=0) + np.abs(moves).max(axis=0)
        numbers = np.full(2 * reach + 1, -1, np.int32)
        own = np.arange(len(self.shifts), dtype=np.int32)
        numbers[tuple((self.shifts + reach).T)] = own
        onward = np.stack([numbers[tuple((self.shifts + move + reach).T)] for move in moves], 1)
        return np.where(onward < 0, own[:, None], onward)

    def _subtile_rows(self) -> int:
        if self.seconds_per_pixel >= _SLOW_PIXEL:
            return 1
        fitting = _CACHED_ENTRIES // (len(self.shifts) * SUBTILE[1])
        return min(max(fitting, _FEWEST_ROWS), SUBTILE[0])

    def _particles(self) -> Particles:
        count = self.settings.particles
        return Particles(
            state=aligned_zeros(kernels.SUMS + self.colours, whole_vectors(count)),
            positions=np.empty(count, np.uint32),
            parents=np.empty(count, np.uint32),
            spare=aligned_zeros(count),
        )

    def apply(self, block: Block) -> Floats:
        return self.run(block, trace=np.empty((0, 2, 0), np.int64)).denoised

    def _pixels(self, block: Block, before: Triple, after: Triple) -> Pixels:
        """What the walks find at each pixel of the block, with these margins."""
        mean, deviation = local_features(block.values[0], self.feature_radii)
        means = padded(block.values[0] if self.rules.published else mean, before, after, "constant")
        classes = np.full(means.shape, kernels.OUTSIDE, np.uint8)
        origin = np.subtract(boxes.corner(block.box), before).tolist()
        classes[boxes.relative(block.box, origin)] = self.model.classify(mean, deviation)
        values = padded(block.values, before, after, "constant")
        return Pixels(classes.ravel(), means.ravel(), tuple(colour.ravel() for colour in values))

    def run(self, block: Block, trace: Integers) -> WalkResult:
        """Denoise the block's core, and fill `trace` as `kernels.walk` says."""
        reach = boxes.added(self.window, self.radii)
        # The first patches then begin on a whole vector, and load faster.
        unaligned = block.inner[2].start + self.window[2]
        before = (*reach[:2], reach[2] + -unaligned % LANES)
        after = (*reach[:2], reach[2] + LANES)
        origin = np.subtract(boxes.corner(block.box), before).tolist()
        guide = padded(smooth(block.values, self.weighting.guide_taps), before, after, "reflect")
        image = self._pixels(block, before, after)
        strides = flat_strides(guide)
        moves = Moves(self.draws, self.destinations, offsets=self.shifts @ strides)
        rows = self._subtile_rows()
        # An odd number of cache lines between positions, or all would compete for the same few.
        table = aligned_zeros(len(self.shifts), rows * SUBTILE[1] + LINE_FLOATS)
        columns = aligned_zeros(SUBTILE[0], whole_vectors(SUBTILE[1] + 2 * self.radii[2]) + LANES)
        particles = self._particles()
        weights = particles.state[kernels.WEIGHT, : self.settings.particles]
        result = np.empty((self.colours, *boxes.size(block.core)), np.float32)
        for box in boxes.split(block.core, (1, rows, SUBTILE[1])):
            if block.stop[0]:
                return WalkResult(block.values_on(block.core), weights, own_class=0)
            z, y, x = boxes.corner(box)
            size = boxes.size(box)[1:]
            corner = int(np.subtract((z, y, x), origin) @ strides)
            kernels.tabulate(
                table,
                guide,
                corner,
                size,
                offsets=moves.offsets,
                biases=self.weighting.biases,
                patch=self.weighting.patch,
                least=self.weighting.least_log,
                columns=columns,
            )
            key = hash((self.settings.seed, z)) % 2**32
            subtile = Subtile(corner, row_stride=int(strides[1]), plane_key=key, top=y, left=x)
            part = np.empty((self.colours, *size), np.float32)
            kernels.walk(
                part,
                subtile,
                table,
                image,
                moves,
                rules=self.rules,
                particles=particles,
                trace=trace,
            )
            boxes.crop(result, block.core, box)[...] = part[:, None]
        last_pixel = np.array([side.stop - 1 for side in block.core]) - origin
        return WalkResult(result, weights, own_class=int(image.classes[last_pixel @ strides]))
