"""One plane's horizontal and vertical wavelet details, and the noise in them."""

import functools
from dataclasses import dataclass

import numpy as np

from ..arrays import boxes
from ..arrays.holes import HoleRule
from ..arrays.types import Floats, Mask
from ..kernels import filling
from ..kernels.filters import smooth
from ..kernels.frame import Direction, Frame, mirrored
from ..noise.correlation import Correlation
from ..noise.model import NoiseModel

DIRECTIONS: list[Direction] = [(False, True, False), (False, False, True)]
SMALLEST_SIDE = 8


def frame_for(levels: int) -> Frame:
    return Frame(tuple((0, 2**level, 2**level) for level in range(levels)))


@dataclass(frozen=True)
class PlaneNoise:
    """The noise of a channel, and the values that mark its padding."""

    model: NoiseModel
    rule: HoleRule

    @functools.cached_property
    def correlation(self) -> Correlation:
        return Correlation.of(self.model)


def _mark_spikes(plane: Floats, missing: Mask) -> None:
    """Add hot and dead pixels to `missing`: no lens makes them, and they would pass for focus."""
    gap = max(int(plane.size**0.5) // 64, 1)
    sample = plane[::gap, ::gap][~missing[::gap, ::gap]]
    if sample.size < SMALLEST_SIDE**2:
        return
    low, middle, high = np.quantile(sample, [0.01, 0.5, 0.99], method="nearest").tolist()
    with np.errstate(over="ignore"):
        wild = (plane > 2 * high - low) | (plane < 2 * low - high)
    if low == high or not wild.any():
        return
    y, x = np.nonzero(wild & ~missing)
    alone, limit = np.ones(len(y), bool), 0.1 * np.abs(plane[y, x].astype(float) - middle)
    for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        beside = (y + dy) % plane.shape[0], (x + dx) % plane.shape[1]
        alone &= missing[beside] | (np.abs(plane[beside].astype(float) - middle) < limit)
    missing[y[alone], x[alone]] = True


class Details:
    """`bands[j]` holds the differences along Y and along X at the scale 2**j."""

    def __init__(self, plane: Floats, noise: PlaneNoise, scales: tuple[int, int]) -> None:
        self.scales, self.noise, self.shape = scales, noise, plane.shape
        missing = ~np.isfinite(plane)
        for value in noise.rule.padding if noise.model.sigma else ():
            missing |= plane == value
        _mark_spikes(plane, missing)
        self.missing: Mask | None = missing if missing.any() else None
        known = plane if self.missing is None else plane[~missing]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        self.is_blank = low == high or min(plane.shape) < SMALLEST_SIDE
        at_top = np.count_nonzero(known == high)
        self.is_saturated = (
            at_top > 0.2 * known.size and at_top + np.count_nonzero(known == low) < known.size
        )
        if self.is_blank:
            return
        self.origin, self.span = low, high - low
        with np.errstate(invalid="ignore", over="ignore"):
            self.values = ((plane - low) / self.span).astype(np.float32, copy=False)
        if self.missing is not None:
            filling.fill(self.values[None, None], missing[None, None], (0, 32, 32))
        self.frame = frame_for(scales[1])
        self.bands, self.smooth = self.transform(self.values)

    def transform(self, values: Floats) -> tuple[dict[int, list[Floats]], Floats]:
        """The bands of `values`, and its smooth image at the last level's input."""
        frame, box = self.frame, boxes.whole((1, *values.shape))
        needed = frame.smooth_boxes([box] * len(frame.gaps))
        images = frame.smooth_images(mirrored(values[None], box, needed[0]), needed)
        bands = {}
        for j in range(self.scales[0], self.scales[1] + 1):
            fields = frame.analyse(images[j - 1], j - 1, box, DIRECTIONS)
            bands[j] = [fields[direction].crop(box)[0] for direction in DIRECTIONS]
        return bands, images[-1].crop(box)[0]

    def band_variance(self, scale: int, direction: int) -> float:
        """The variance in a band, for noise of variance 1."""
        return self.noise.correlation.variance(
            self.frame.band_taps(scale - 1, DIRECTIONS[direction])
        )

    def variance(self, stride: int) -> Floats:
        """The variance of the noise at every `stride`-th pixel, in the units of `values`."""
        model = self.noise.model
        level = self.smooth[::stride, ::stride]
        if model.kind == "gaussian":
            deviation = model.sigma / self.span * self._excess or self._own_deviation
            return np.broadcast_to(np.float32(deviation**2), level.shape)
        deviations = model.deviation(self.origin + self.span * level.astype(float))
        return np.asarray(np.square(deviations * (self._excess / self.span), dtype=np.float32))

    @functools.cached_property
    def _finest(self) -> Floats:
        """Sizes of the finest diagonal detail on a coarse grid, as deviations of the noise."""
        v, gap = self.values, max(int(self.values.size**0.5) // 100, 2)
        corners = v[:-1:gap, :-1:gap] - v[1::gap, :-1:gap] - v[:-1:gap, 1::gap] + v[1::gap, 1::gap]
        step = np.array([1.0, -1.0])
        unit = 0.6745 * np.sqrt(self.noise.correlation.variance([np.ones(1), step, step]))
        return np.asarray(np.abs(corners) / unit)

    @property
    def _own_deviation(self) -> float:
        return float(np.median(self._finest))

    @functools.cached_property
    def _excess(self) -> float:
        """A plane can be far noisier than its channel, as after a change of gain."""
        gap = max(int(self.values.size**0.5) // 100, 2)
        level = self.origin + self.span * self.smooth[:-1:gap, :-1:gap].astype(float)
        expected = self.noise.model.deviation(level) / self.span
        ratio = (
            float(np.median(self._finest[expected > 0] / expected[expected > 0]))
            if expected.any()
            else 1.0
        )
        return ratio if ratio > 1.5 else 1.0

    def away_from_holes(self, stride: int) -> Mask | None:
        if self.missing is None:
            return None
        taps = [np.ones(1), *[np.full(17, 1 / 17)] * 2]
        # Scattered holes are filled well; the rim of a large one is an edge of the fill's making.
        return smooth(self.missing[None].astype("f4"), taps)[0, ::stride, ::stride] < 0.15
