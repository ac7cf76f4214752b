"""One plane's horizontal and vertical wavelet details, and the noise in them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Floats, Mask, boxes
from ..arrays.holes import HoleRule
from ..kernels.atrous import AtrousTransform, Direction, Field, mirrored
from ..kernels.filters import smooth
from ..noise.correlation import Correlation
from ..noise.model import NoiseModel
from ..stages import filling

DIRECTIONS: list[Direction] = [(False, True, False), (False, False, True)]
SMALLEST_SIDE = 8  # pixels; a narrower plane has no edge with two sides

# The finer and the coarser end of a range of wavelet scales 2**j.
Scales = tuple[int, int]
# By j, the differences along Y and along X at the scale 2**j.
Bands = dict[int, list[Floats]]

# Coarse grids that give a quantile well enough.
_SPIKE_SAMPLE_SIDE = 64
_NOISE_SAMPLE_SIDE = 100
_LARGE_PLANE = 600**2  # pixels; it has edges enough even at a stride
_USUAL_RANGE = (0.01, 0.99)  # quantiles; a spike lies as far again outside them
_SPIKE_NEIGHBOUR = 0.1  # of its height; a real point of light spills more into a neighbour
_SATURATED_SHARE = 0.2  # with more pixels at the top value, clipping makes edges of its own
_FILL_REACH = (0, 32, 32)  # beyond what the default scales read
_MEDIAN_MAGNITUDE = 0.6745  # of Gaussian noise of deviation 1
_CLEAR_EXCESS = 1.5  # times the channel's noise; a smaller excess may be the plane's own texture
# Scattered holes are filled well; the border of a large one is an edge of the fill's making.
_HOLE_WINDOW = 17  # pixels along a side
_MOST_HOLES = 0.15  # of such a window


class Decomposition(NamedTuple):
    """The wavelet transform of a plane."""

    bands: Bands
    smooth: Floats  # the last level's input


def plane_transform(levels: int) -> AtrousTransform:
    """The à trous transform along Y and X alone."""
    return AtrousTransform(tuple((0, 2**level, 2**level) for level in range(levels)))


@dataclass(frozen=True)
class PlaneNoise:
    """The noise of a channel, and the values that mark its padding."""

    model: NoiseModel
    rule: HoleRule

    @functools.cached_property
    def correlation(self) -> Correlation:
        return Correlation.of(self.model)

    @functools.cached_property
    def band_variance(self) -> Callable[[int, int], float]:
        """For unit noise, the variance in the band of a scale and direction. Planes share these."""

        @functools.cache
        def variance(scale: int, direction: int) -> float:
            taps = plane_transform(scale).band_taps(scale - 1, DIRECTIONS[direction])
            return self.correlation.variance(taps)

        return variance


def _mark_spikes(plane: Floats, missing: Mask) -> None:
    """Add hot and dead pixels to `missing`: no lens makes them, and they would pass for focus."""
    stride = max(int(plane.size**0.5) // _SPIKE_SAMPLE_SIDE, 1)
    sample = plane[::stride, ::stride][~missing[::stride, ::stride]]
    if sample.size < SMALLEST_SIDE**2:
        return
    low, high, middle = np.quantile(sample, [*_USUAL_RANGE, 0.5], method="nearest").tolist()
    with np.errstate(over="ignore"):
        wild = (plane > 2 * high - low) | (plane < 2 * low - high)
    if low == high or not wild.any():
        return
    y, x = np.nonzero(wild & ~missing)
    alone = np.ones(len(y), bool)
    limit = _SPIKE_NEIGHBOUR * np.abs(plane[y, x].astype(float) - middle)
    for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        beside = (y + dy) % plane.shape[0], (x + dx) % plane.shape[1]
        alone &= missing[beside] | (np.abs(plane[beside].astype(float) - middle) < limit)
    missing[y[alone], x[alone]] = True


def _differences(smoothed: Field, level: int, box: Box) -> list[Floats]:
    """A level's differences along Y and along X on `box`, from that level's input."""
    fields = plane_transform(level + 1).analyse(smoothed, level, box, DIRECTIONS)
    return [fields[direction].crop(box)[0] for direction in DIRECTIONS]


def _differences_at_even_pixels(smoothed: Field, level: int, box: Box) -> list[Floats]:
    """The same values at every other row and column, for a quarter of the work.

    Above level 0, their taps meet only every other pixel of the input. On those pixels alone,
    the filters are the ones of the level before.
    """
    reach = plane_transform(level + 1).analysis_reach(level)
    decimated = smoothed.crop(boxes.widen(box, reach))[:, ::2, ::2]
    covered = boxes.relative(boxes.whole(decimated.shape), (reach // 2).tolist())
    halved = boxes.whole([math.ceil(length / 2) for length in boxes.size(box)])
    return _differences(mirrored(decimated, covered, covered), level - 1, halved)


class Details:
    """A plane's wavelet details: `bands[j]` has the differences along Y and X at the scale 2**j.

    They are taken at every `stride`-th pixel, and `full_bands` at all. The plane is first scaled
    to `values` from 0 to 1, and its holes are filled.
    """

    def __init__(self, plane: Floats, noise: PlaneNoise, scales: Scales) -> None:
        self.scales = scales
        self.noise = noise
        self.shape = plane.shape
        # Bands at the scale 4 and above are smooth enough to be read at every other pixel.
        self.stride = 2 if scales[0] >= 2 and plane.size > _LARGE_PLANE else 1

        missing = ~np.isfinite(plane)
        if noise.model.sigma:
            for value in noise.rule.padding:
                missing |= plane == value
        _mark_spikes(plane, missing)
        self.missing: Mask | None = missing if missing.any() else None

        known = plane if self.missing is None else plane[~missing]
        low = float(known.min()) if known.size else 0.0
        high = float(known.max()) if known.size else 0.0
        self.is_blank = low == high or min(plane.shape) < SMALLEST_SIDE
        at_top = np.count_nonzero(known == high)
        self.is_saturated = (
            at_top > _SATURATED_SHARE * known.size
            and at_top + np.count_nonzero(known == low) < known.size
        )
        if self.is_blank:
            return

        self.origin = low
        self.span = high - low
        with np.errstate(invalid="ignore", over="ignore"):
            self.values = ((plane - low) / self.span).astype(np.float32, copy=False)
        if self.missing is not None:
            filling.fill(self.values[None, None], missing[None, None], _FILL_REACH)
        self.transform = plane_transform(scales[1])
        self.bands, self.smooth = self.decompose(self.values, self.stride)

    @functools.cached_property
    def full_bands(self) -> Bands:
        """Like `bands`, at every pixel."""
        return self.bands if self.stride == 1 else self.decompose(self.values, stride=1).bands

    def decompose(self, values: Floats, stride: int) -> Decomposition:
        """Transform any plane of this shape at these scales, with a `stride` of 1 or 2."""
        transform = self.transform
        box = boxes.whole((1, *values.shape))
        needed = transform.smooth_boxes([box] * len(transform.dilations))
        images = transform.smooth_images(mirrored(values[None], box, needed[0]), needed)
        differences = _differences if stride == 1 else _differences_at_even_pixels
        first, last = self.scales
        bands = {j: differences(images[j - 1], j - 1, box) for j in range(first, last + 1)}
        return Decomposition(bands, images[-1].crop(box)[0])

    def variance(self, stride: int) -> Floats:
        """The variance of the noise at every `stride`-th pixel, in the units of `values`."""
        model = self.noise.model
        level = self.smooth[::stride, ::stride]
        if model.kind == "gaussian":
            deviation = model.sigma / self.span * self._excess or self._own_deviation
            return np.broadcast_to(np.float32(deviation**2), level.shape)
        deviations = model.deviation(self.origin + self.span * level.astype(float))
        return np.asarray(np.square(deviations * (self._excess / self.span), dtype=np.float32))

    @property
    def _sample_stride(self) -> int:
        return max(int(self.values.size**0.5) // _NOISE_SAMPLE_SIDE, 2)

    @functools.cached_property
    def _finest(self) -> Floats:
        """Sizes of the finest diagonal detail on a coarse grid, as deviations of the noise."""
        stride = self._sample_stride
        upper = self.values[:-1:stride]
        lower = self.values[1::stride]
        left = np.s_[:, :-1:stride]
        right = np.s_[:, 1::stride]
        corners = upper[left] - lower[left] - upper[right] + lower[right]
        difference = np.array([1.0, -1.0])
        variance = self.noise.correlation.variance([np.ones(1), difference, difference])
        unit = _MEDIAN_MAGNITUDE * np.sqrt(variance)
        return np.asarray(np.abs(corners) / unit)

    @property
    def _own_deviation(self) -> float:
        return float(np.median(self._finest))

    @functools.cached_property
    def _excess(self) -> float:
        """A plane can be far noisier than its channel, as after a change of gain."""
        stride = self._sample_stride
        level = self.origin + self.span * self.smooth[:-1:stride, :-1:stride].astype(float)
        expected = self.noise.model.deviation(level) / self.span
        noisy = expected > 0
        ratio = float(np.median(self._finest[noisy] / expected[noisy])) if noisy.any() else 1.0
        return ratio if ratio > _CLEAR_EXCESS else 1.0

    def away_from_holes(self, stride: int) -> Mask | None:
        """At every `stride`-th pixel, whether edges there can be believed; None if all can."""
        if self.missing is None:
            return None
        taps = [np.ones(1), *[np.full(_HOLE_WINDOW, 1 / _HOLE_WINDOW)] * 2]
        return smooth(self.missing[None].astype("f4"), taps)[0, ::stride, ::stride] < _MOST_HOLES
