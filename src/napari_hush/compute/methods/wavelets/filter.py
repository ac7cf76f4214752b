"""Transform a block, shrink its bands from coarse to fine, and transform back."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Box, Floats, Integers, Triple, boxes
from ...arrays.boxes import overlap, widen
from ...kernels.atrous import SMOOTH, AtrousTransform, Direction, Field, mirrored
from ...kernels.filters import padded
from ..channel_info import THIN, ChannelInfo
from ..filters import Block, Filter
from . import laplacian, rules
from .neighbours import ActiveAxes, couplings
from .rules import Band, ShrunkBand
from .settings import WaveletSettings

# Is shown each band: its level and direction, its coefficients, and what became of them.
BandCallback = Callable[[int, Direction, Field, ShrunkBand], None]

_LEVELS = 4  # coarser ones hold little of the noise, and each doubles the halo
# In deviations of a band's noise. Coarse bands hold more of the signal, and diagonal ones less.
_FINEST_THRESHOLD = 1.75
_PER_LEVEL = 0.74
_PER_FURTHER_AXIS = 1.1
# Times the squared correlation between neighbours. Correlated noise forms clusters of its own,
# which the prior would keep.
_THRESHOLD_PER_CORRELATION = 0.6
_PER_BAND_POWER = 0.06  # more so in the bands that it fills: the exponent of their noise's power
_PRIOR_CROPS = 16  # enough for two moments of each band

# Several halos wide.
_PLANE_TILE = (1, 512, 512)
_VOLUME_TILE = (40, 160, 160)
_WHOLE_AXIS = 1.5  # halos longer than a tile, an axis is cheaper uncut, and needs no more memory
_SECONDS_PER_SWEEP = 1e-9  # for one coefficient
_TRANSFORM_SWEEPS = 3  # analysing and synthesising a band take as long as these
_BYTES_PER_PIXEL = 120


class BandKey(NamedTuple):
    """Which band of the transform is meant."""

    level: int
    direction: Direction


class WaveletFilter(Filter):
    """Shrinks the bands of an à trous transform, each by a threshold that suits its noise."""

    remedy = "use fewer levels or sweeps"

    def __init__(self, settings: WaveletSettings, channel: ChannelInfo) -> None:
        self.settings = settings
        self.shape = channel.shape
        # Mirroring a thin stack would repeat its noise, which the thresholds do not expect.
        shape = channel.shape if channel.shape[0] >= THIN else (1, *channel.shape[1:])
        self.transform = AtrousTransform.of(shape, channel.spacing, settings.levels or _LEVELS)
        # Coarser axes join later and Z leaves early, so each level has its own neighbours.
        active = [tuple(map(bool, level)) for level in self.transform.dilations]
        self.bands = self._describe_bands(channel, active)
        self._fit_margins(active)
        self.halo = (0, 0, 0)
        if active:
            point = boxes.whole((0, 0, 0))
            around_point = self.transform.smooth_boxes([widen(point, m) for m in self.needed])[0]
            self.halo = tuple(side.stop for side in around_point)
        usual = _PLANE_TILE if self.halo[0] == 0 else _VOLUME_TILE
        self.tile = tuple(
            max(side, length) if length <= side + _WHOLE_AXIS * halo else side
            for side, length, halo in zip(usual, channel.shape, self.halo, strict=True)
        )
        core = np.minimum(self.tile, channel.shape)
        worked = np.minimum(core + 2.0 * np.array(self.halo), channel.shape)
        per_band = _SECONDS_PER_SWEEP * float(np.prod(worked / core))
        sweeps = _TRANSFORM_SWEEPS + rules.sweep_count(settings)
        self.seconds_per_pixel = per_band * len(self.bands) * sweeps
        self.bytes_per_pixel = _BYTES_PER_PIXEL

    def _fit_margins(self, active: list[ActiveAxes]) -> None:
        """Around a tile: where each level's result is `used`, and its bands are `needed`.

        Beyond the image, bands are needed only as far as their `overhang`.
        """
        settings = self.settings
        self.used: list[Integers] = [np.zeros(3, int)]
        self.needed: list[Integers] = []
        self.overhang: list[Triple] = []
        for level, axes in enumerate(active):
            self.used.append(self.used[-1] + self.transform.synthesis_reach(level))
            wanted = self.used[-1]
            if level and settings.rule == "map":
                wanted = np.maximum(wanted, self.needed[-1])
            margin = wanted + rules.reach(settings, axes)
            if level and settings.significance != "magnitude":
                margin = np.maximum(margin, self.needed[-1])
            self.needed.append(margin)
            z, y, x = rules.overhang(settings, axes)
            finer = self.overhang[-1] if level and self._has_parents else (0, 0, 0)
            if settings.rule == "map":  # the finer level reads estimates out there
                x += finer[2]
            self.overhang.append(boxes.largest((z, y, x), finer))

    @property
    def _has_parents(self) -> bool:
        """Whether a band's rule looks at the same band of the coarser level."""
        if self.settings.rule in rules.MASK_RULES:
            return self.settings.significance != "magnitude"
        return self.settings.rule == "map"

    def _describe_bands(
        self, channel: ChannelInfo, active: list[ActiveAxes]
    ) -> dict[BandKey, Band]:
        transform = self.transform
        settings = self.settings
        keys = [
            BandKey(level, d) for level in range(len(active)) for d in transform.directions(level)
        ]
        deviations = {key: math.sqrt(self._variance(key, channel)) for key in keys}
        sample = self._sample_bands(channel) if settings.rule == "laplacian" else {}
        bands = {}
        for number, (key, deviation) in enumerate(deviations.items()):
            prior = laplacian.fit_prior(sample[key] / deviation) if sample else None
            bands[key] = Band(
                number=number,
                deviation=deviation,
                threshold=self._threshold(key, channel, deviation),
                couplings=couplings(
                    active[key.level],
                    tuple(max(spacing / 2**key.level, 1) for spacing in channel.spacing),
                    order=1 if settings.neighbourhood == "first" else 2,
                    by_distance=settings.prior != "ising",
                    direction=key.direction if settings.directional else None,
                ),
                parent_deviation=deviations.get(BandKey(key.level + 1, key.direction)),
                map_factors=laplacian.map_factors(*prior) if prior else None,
            )
        return bands

    def _white_variance(self, key: BandKey) -> float:
        return math.prod(float(np.square(taps).sum()) for taps in self.transform.band_taps(*key))

    def _variance(self, key: BandKey, channel: ChannelInfo) -> float:
        """The variance of a band's noise."""
        if channel.correlation.is_white:
            return self._white_variance(key)
        return channel.correlation.variance(self.transform.band_taps(*key))

    def _threshold(self, key: BandKey, channel: ChannelInfo, deviation: float) -> float:
        if self.settings.threshold is not None:
            return self.settings.threshold
        if self.settings.rule in ("hard", "soft"):
            return math.sqrt(2 * math.log(math.prod(channel.shape)))  # the universal threshold
        clusters = 1 + _THRESHOLD_PER_CORRELATION * channel.correlation.between_neighbours**2
        clusters *= (deviation**2 / self._white_variance(key)) ** _PER_BAND_POWER
        along_one_axis = clusters * _FINEST_THRESHOLD * _PER_LEVEL**key.level
        return float(along_one_axis * _PER_FURTHER_AXIS ** (sum(key.direction) - 1))

    def _sample_bands(self, channel: ChannelInfo) -> dict[BandKey, Floats]:
        """Some of each band's coefficients."""
        transform = self.transform
        parts: dict[BandKey, list[Floats]] = {}
        for crop in channel.crops()[:_PRIOR_CROPS, 0]:
            box = boxes.whole(crop.shape)
            needed = transform.smooth_boxes([box] * len(transform.dilations))
            images = transform.smooth_images(mirrored(crop, box, needed[0]), needed)
            for level, image in enumerate(images):
                fields = transform.analyse(image, level, box, transform.directions(level))
                for direction, field in fields.items():
                    values = field.crop(box)
                    known = values[np.isfinite(values)]
                    parts.setdefault(BandKey(level, direction), []).append(known)
        return {key: np.concatenate(values) for key, values in parts.items()}

    def _within(self, box: Box, levels: int, overhang: Triple = (0, 0, 0)) -> Box:
        """The part of `box` that is no mirror image, after that many levels."""
        return overlap(box, widen(self.transform.extent(self.shape, levels), overhang))

    def apply(self, block: Block) -> Floats:
        return np.stack([self.denoise(block, colour) for colour in range(len(block.values))])

    def denoise(self, block: Block, colour: int, watch: BandCallback | None = None) -> Floats:
        """Denoise one colour of the block's core, and show each band to `watch`."""
        transform = self.transform
        settings = self.settings
        if not transform.dilations:
            return np.asarray(block.values[colour][block.inner])
        band_boxes = [
            self._within(widen(block.core, margin), level + 1, self.overhang[level])
            for level, margin in enumerate(self.needed)
        ]
        used = [self._within(widen(block.core, m), level) for level, m in enumerate(self.used)]
        smooth_boxes = [
            self._within(b, n) for n, b in enumerate(transform.smooth_boxes(band_boxes))
        ]
        source = Field(padded(block.values[colour], (0, 0, 0), (0, 0, 0), "constant"), block.box)
        images = transform.smooth_images(source, smooth_boxes)
        last = len(transform.dilations) - 1
        smooth = transform.analyse(images[last], last, used[-1], [SMOOTH])[SMOOTH]
        parents: dict[Direction, Field] = {}
        in_place = watch is None and not self._has_parents
        for level in range(last, -1, -1):
            box = band_boxes[level]
            corner = boxes.corner(band_boxes[level])
            observed = transform.analyse(images.pop(), level, box, transform.directions(level))
            estimates = {}
            for direction, field in observed.items():
                if block.stop[0]:
                    return np.asarray(block.values[colour][block.inner])
                parent = None
                if direction in parents:
                    parent = np.zeros_like(field.values)
                    parent[..., : boxes.size(box)[2]] = parents[direction].crop(box)
                band = self.bands[BandKey(level, direction)]
                outcome = rules.apply_rule(settings, band, field.values, parent, corner, in_place)
                estimates[direction] = Field(outcome.estimate, box, self._within(box, level + 1))
                if watch is not None:
                    watch(level, direction, field, outcome)
            if self._has_parents:
                parents = estimates if settings.rule == "map" else observed
            smooth = transform.synthesise({SMOOTH: smooth, **estimates}, level, used[level])
            del observed, estimates  # before the next level's are made
        return smooth.crop(block.core)
