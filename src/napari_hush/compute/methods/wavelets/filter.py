"""Transform a block, shrink its bands from coarse to fine, and transform back."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import boxes
from ...arrays.boxes import Box
from ...arrays.types import Floats
from ...kernels.frame import SMOOTH, Direction, Field, Frame, mirrored, widen
from ..contract import THIN, Block, ChannelInfo, Filter
from . import laplacian, mrf, rules
from .rules import Band, Outcome

if TYPE_CHECKING:
    from .method import WaveletMRF

# Is shown each band: its level and direction, its coefficients, and what became of them.
Watcher = Callable[[int, Direction, Field, Outcome], None]


class WaveletFilter(Filter):
    remedy = "use fewer levels or sweeps"

    def __init__(self, settings: "WaveletMRF", channel: ChannelInfo) -> None:
        self.settings = settings
        # Mirroring a thin stack would repeat its noise, which the thresholds do not expect.
        shape = channel.shape if channel.shape[0] >= THIN else (1, *channel.shape[1:])
        self.frame = frame = Frame.of(shape, channel.spacing, settings.levels or 4)
        levels = range(len(frame.dilations))
        # Coarser axes join later and Z leaves early, so each level has its own neighbours.
        active = [tuple(map(bool, gaps)) for gaps in frame.dilations]
        self.bands = self._describe_bands(channel, active)
        # Margins around a tile: where a level's result is used, and where its bands are needed.
        self.used: list[Any] = [np.zeros(3, int)]
        self.needed: list[Any] = []
        for level in levels:
            self.used.append(self.used[-1] + frame.synthesis_reach(level))
            wanted = self.used[-1]
            if level and settings.rule == "map":
                wanted = np.maximum(wanted, self.needed[-1])
            margin = wanted + rules.reach(settings, active[level])
            if level and settings.significance != "magnitude":
                margin = np.maximum(margin, self.needed[-1])
            self.needed.append(margin)
        point = boxes.whole((0, 0, 0))
        self.halo = tuple(side.stop for side in self._boxes(point)[1][0]) if levels else (0, 0, 0)
        self.tile = (1, 512, 512) if self.halo[0] == 0 else (40, 160, 160)
        # A tile is mirrored out to its whole halo, however small the image is.
        core = np.minimum(self.tile, channel.shape)
        worked = core + 2.0 * np.array(self.halo)
        blowup = float(np.prod(worked / core))
        self.seconds_per_pixel = 1e-9 * blowup * len(self.bands) * (3 + rules.sweep_count(settings))
        self.bytes_per_pixel = 120 * float(np.prod(worked / np.minimum(worked, channel.shape)))

    def _describe_bands(
        self, channel: ChannelInfo, active: list[tuple[bool, ...]]
    ) -> dict[Any, Band]:
        frame, settings = self.frame, self.settings
        deviations = {
            (level, direction): math.sqrt(
                channel.correlation.variance(frame.band_taps(level, direction))
            )
            for level in range(len(frame.dilations))
            for direction in frame.directions(level)
        }
        samples = self._sample_bands(channel) if settings.rule == "laplacian" else {}
        bands = {}
        for number, (key, deviation) in enumerate(deviations.items()):
            level, direction = key
            favoured = direction if settings.directional else None
            steps = tuple(max(step / 2**level, 1) for step in channel.spacing)
            order = 1 if settings.neighbourhood == "first" else 2
            couplings = mrf.couplings(
                active[level], steps, favoured, order, settings.prior != "ising"
            )
            factors = None
            if samples:
                factors = laplacian.map_factors(*laplacian.fit_prior(samples[key] / deviation))
            threshold = self._threshold(level, direction, channel)
            parent = deviations.get((level + 1, direction))
            bands[key] = Band(number, deviation, threshold, couplings, parent, factors)
        return bands

    def _threshold(self, level: int, direction: Direction, channel: ChannelInfo) -> float:
        if self.settings.threshold is not None:
            return self.settings.threshold
        if self.settings.rule in ("hard", "soft"):
            return math.sqrt(2 * math.log(math.prod(channel.shape)))
        # Coarse bands hold more of the signal, and diagonal ones less. Correlated noise
        # forms clusters of its own, which the prior would keep.
        clusters = 1 + 0.6 * channel.correlation.between_neighbours**2
        return float(clusters * 1.75 * 0.74**level * 1.1 ** (sum(direction) - 1))

    def _sample_bands(self, channel: ChannelInfo) -> dict[Any, Floats]:
        parts: dict[Any, list[Floats]] = {}
        for crop in channel.crops()[:16, 0]:
            box = boxes.whole(crop.shape)
            needed = self.frame.smooth_boxes([box] * len(self.frame.dilations))
            for level, image in enumerate(
                self.frame.smooth_images(mirrored(crop, box, needed[0]), needed)
            ):
                for direction, band in self.frame.analyse(
                    image, level, box, self.frame.directions(level)
                ).items():
                    values = band.crop(box)
                    parts.setdefault((level, direction), []).append(values[np.isfinite(values)])
        return {key: np.concatenate(values) for key, values in parts.items()}

    def _boxes(self, core: Box) -> tuple[list[Box], list[Box]]:
        band_boxes = [widen(core, margin) for margin in self.needed]
        return band_boxes, self.frame.smooth_boxes(band_boxes)

    def apply(self, block: Block) -> Floats:
        return np.stack([self.denoise(block, s) for s in range(len(block.values))])

    def denoise(self, block: Block, sample: int, watch: Watcher | None = None) -> Floats:
        frame, settings = self.frame, self.settings
        if not frame.dilations:
            return np.asarray(block.values[sample][block.inner])
        band_boxes, smooth_boxes = self._boxes(block.core)
        source = mirrored(block.values[sample], block.box, smooth_boxes[0])
        images = frame.smooth_images(source, smooth_boxes)
        last = len(frame.dilations) - 1
        smooth = frame.analyse(images[last], last, widen(block.core, self.used[-1]), [SMOOTH])[
            SMOOTH
        ]
        parents: dict[Direction, Field] = {}
        for level in range(last, -1, -1):
            box = band_boxes[level]
            observed = frame.analyse(images.pop(), level, box, frame.directions(level))
            estimates = {}
            for direction, field in observed.items():
                if block.stop[0]:
                    return np.asarray(block.values[sample][block.inner])
                field.values[..., boxes.size(box)[2] :] = 0  # whatever memory held before
                parent = None
                if direction in parents:
                    parent = np.zeros_like(field.values)
                    parent[..., : boxes.size(box)[2]] = parents[direction].crop(box)
                band = self.bands[level, direction]
                outcome = rules.apply_rule(settings, band, field.values, parent, boxes.corner(box))
                estimates[direction] = Field(outcome.estimate, box)
                if watch is not None:
                    watch(level, direction, field, outcome)
            parents = estimates if settings.rule == "map" else {}
            if settings.rule in rules.MASK_RULES and settings.significance != "magnitude":
                parents = observed
            smooth = frame.synthesise(
                {SMOOTH: smooth, **estimates}, level, widen(block.core, self.used[level])
            )
        return smooth.crop(block.core)
