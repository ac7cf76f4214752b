"""Mixtures at up to three scales, each of which gives the band that it knows best."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Box, Floats, Triple, boxes
from ...kernels.filters import gaussian_taps, smooth
from ...kernels.simd import aligned_empty
from ...noise.correlation import Correlation
from ..channel_info import ChannelInfo
from ..filters import Block, Filter
from .kernels import Tables
from .learning import Effort, Patches, learn
from .mixture import Coordinates, estimate, tables_of
from .sample import Drawn, NoiseCurve, PatchSample
from .scales import PatchScale, finest_width
from .transform import as_planes, mirrored, product

# For each scale, finest first. Large patches are fewer, and are classed well from the start.
_EFFORTS = (
    Effort(classes=48, rounds=7),
    Effort(classes=24, rounds=4),
    Effort(classes=18, rounds=3),
)
_PATCHES_PER_CLASS = 120  # with fewer, a class learns more noise than shape
_FEWEST_PATCHES = 500  # to learn a scale at all; that is a plane of about 50 × 50 pixels
_QUANTILES = np.linspace(0, 1, 17)  # at which brightness is ranked
# A coarser scale takes over what passes a Gaussian of this deviation, in pixels times its band.
_CROSSOVER = 0.75
_COARSE_SHARE = 0.75  # of that; the scales' errors partly cancel, so the finer keeps a say
_PLANE_TILE = (1, 768, 768)
_VOLUME_TILE = (48, 160, 160)
_SECONDS_PER_PRODUCT = 6e-11
_COEFFICIENTS_AT_ONCE = 2**21  # 8 MB; they are up to 32 for each pixel
_BYTES_PER_VALUE = 32


class Fitted(NamedTuple):
    """The mixture of one scale."""

    scale: PatchScale
    tables: Tables
    quantiles: Floats  # of a patch's first coefficient

    @classmethod
    def of(
        cls, scale: PatchScale, drawn: Drawn, correlation: Correlation, effort: Effort
    ) -> "Fitted":
        """Learn the mixture from the patches that were drawn."""
        whiten, unwhiten = scale.noise_roots(correlation)
        quantiles = np.quantile(drawn.sums, _QUANTILES)
        context = as_planes(np.stack([drawn.sums, _brightness(drawn.sums, quantiles)]))
        context[0] = 1
        planes = as_planes(drawn.coefficients)
        white = planes if correlation.is_white else product(whiten, planes)
        mixture = learn(scale, Patches(white, context, drawn.weights), effort)
        coordinates = [
            Coordinates(scale.planes[own], whiten[np.ix_(own, own)], unwhiten[np.ix_(own, own)])
            for own in scale.parities
        ]
        return cls(scale, tables_of(mixture, coordinates), quantiles)

    def denoise(self, block: Block, noise: NoiseCurve, box: Box, shape: Triple) -> Floats:
        """Each patch's posterior mean, averaged where patches overlap, on a box of `shape`."""
        result = np.empty((len(block.values), *boxes.size(box)), np.float32)
        largest = list(boxes.size(box))
        while self.coefficients_per_pixel * math.prod(largest) > _COEFFICIENTS_AT_ONCE:
            axis = int(np.divide(largest, self.scale.grid.side).argmax())
            largest[axis] = -(-largest[axis] // 2)
        for part in boxes.split(box, largest):
            boxes.crop(result, box, part)[...] = self._denoise_part(block, noise, part, shape)
        return result

    def _denoise_part(self, block: Block, noise: NoiseCurve, box: Box, shape: Triple) -> Floats:
        grid = self.scale.grid
        region = grid.region(box)
        planes = grid.analyse(mirrored(block.values, block.box, region))
        flat = planes.flat
        context = aligned_empty(2, flat.shape[1])
        context[0] = noise.deviations(grid, flat[0])
        context[0, : math.prod(planes.cells)] *= grid.mirror_factors(region, shape).ravel()
        context[1] = _brightness(flat[0], self.quantiles)
        estimate(self.tables, flat, context, block.stop)
        means = slice(None, None, len(flat) // len(block.values))  # a plane for each colour
        dropped = np.ones(len(flat), bool)
        dropped[self.scale.planes] = False
        dropped[means] = False
        flat[dropped] = 0
        return boxes.crop(grid.synthesise(planes), grid.covered(region), box)

    def crossover_taps(self) -> list[Floats]:
        """The low-pass filter below which this scale takes over from the next finer one."""
        sigmas = np.where(np.array(self.scale.grid.side) > 1, _CROSSOVER / self.scale.band, 0)
        return [gaussian_taps(sigma, math.ceil(2 * sigma)) for sigma in sigmas]

    @property
    def coefficients_per_pixel(self) -> float:
        grid = self.scale.grid
        colours = self.scale.kept[:, 0].max() + 1
        return float(colours * math.prod(grid.frequencies) / math.prod(grid.stride))

    @property
    def products_per_pixel(self) -> float:
        return self.tables.projections.size / math.prod(self.scale.grid.stride)


def _brightness(sums: Floats, quantiles: Floats) -> Floats:
    """Rank patches by their first coefficients, from -1 to 1."""
    return np.asarray(np.interp(sums, quantiles, 2 * _QUANTILES - 1))


class MixtureFilter(Filter):
    """Denoises with a mixture at each scale, and blends the results by frequency."""

    remedy = "use fewer classes"

    def __init__(self, channel: ChannelInfo, fitted: list[Fitted], noise: NoiseCurve) -> None:
        """`fitted` starts with the finest scale."""
        self.shape = channel.shape
        self.fitted = fitted
        self.noise = noise
        self.taps = [each.crossover_taps() for each in fitted[1:]]
        self.margin = boxes.added(*([len(t) // 2 for t in taps] for taps in self.taps))
        patches = boxes.largest(*(each.scale.grid.halo for each in fitted))
        self.halo = boxes.added(patches, self.margin)
        self.tile = _PLANE_TILE if channel.shape[0] == 1 else _VOLUME_TILE
        self.seconds_per_pixel = _SECONDS_PER_PRODUCT * sum(f.products_per_pixel for f in fitted)
        self.bytes_per_pixel = _BYTES_PER_VALUE * channel.colours

    def apply(self, block: Block) -> Floats:
        wide = boxes.grow(block.core, self.margin, self.shape)
        result = self.fitted[-1].denoise(block, self.noise, wide, self.shape)
        for finer, taps in zip(self.fitted[-2::-1], self.taps[::-1], strict=True):
            own = finer.denoise(block, self.noise, wide, self.shape)
            result = own + _COARSE_SHARE * smooth(result - own, taps, "symmetric")
        return boxes.crop(result, wide, block.core)


def learn_filter(
    channel: ChannelInfo, sample: PatchSample, *, sharp: bool, classes: int | None, seed: int
) -> MixtureFilter | None:
    """Learn a mixture at each scale, or give None if there is too little to learn from.

    The finest scale is for `sharp` images.
    """

    def fit(level: int) -> Fitted | None:
        scale = PatchScale.of(channel, finest_width(channel) << level)
        effort = _EFFORTS[level]
        drawn = sample.draw(scale, seed)
        if len(drawn.sums) < _FEWEST_PATCHES or min(map(len, scale.parities)) == 0:
            return None
        count = classes or min(effort.classes, len(drawn.sums) // _PATCHES_PER_CLASS)
        return Fitted.of(scale, drawn, channel.correlation, Effort(count, effort.rounds))

    found = list(channel.context.map(fit, range(0 if sharp else 1, len(_EFFORTS))))
    if found[0] is None and not sharp:
        found = [fit(0)]
    fitted = [each for each in found if each is not None]
    return None if found[0] is None else MixtureFilter(channel, fitted, sample.noise)
