"""The error of any blend of two filters, estimated without the truth.

By Stein's identity, the error is what was removed, less the noise, plus twice the noise that
gets through. A second run, with a little more noise of the same kind, measures that.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import boxes, workers
from ...arrays.boxes import Triple
from ...arrays.types import Floats, Mask
from ...kernels.filling import FILL_REACH, fill
from ...noise.simulate import correlated_normal
from ..contract import Block, ChannelInfo, Filter
from ..patch_mixture.sample import PatchSample

_PLANE_WINDOW, _VOLUME_WINDOW = (1, 80, 80), (8, 40, 40)  # a few search windows wide
_PIXELS = 50_000  # in all windows; the best share then varies by about 0.1
_STEP = 0.25  # of the probe, in deviations; smaller ones are thrown by a filter's thresholds
# The probe misses the noise that gets through by way of what the mixture has learned. Against the
# truth, on photographs and fluorescence, that hides this share of the noise's variance.
_OPTIMISM = 0.015
_LEAST_MEASURED = 0.5  # the share of a window that must be outside holes
_LEAST_ERROR = 0.02  # of the noise's variance; an estimate below it is within its own error


class Window(NamedTuple):
    values: Floats  # (colours, Z, Y, X), with noise of deviation 1, and holes filled
    measured: Mask
    weight: float  # of its squared errors


class Risk(NamedTuple):
    """The mean squared error of second + share * (first - second), as a parabola in the share."""

    constant: float
    slope: float
    curvature: float

    def at(self, share: float) -> float:
        return self.constant + share * (self.slope + share * self.curvature)

    @property
    def best_share(self) -> float:
        return float(np.clip(-self.slope / max(2 * self.curvature, 1e-30), 0, 1))

    def loss(self, share: float) -> float:
        """How much more error than at the best share, relative to that."""
        least = self.at(self.best_share)
        return (self.at(share) - least) / max(least, _LEAST_ERROR)


def _off_grid(values: Floats) -> Floats:
    """Without the first row and column, so that no patch is one that the mixture learned from."""
    return values[..., int(values.shape[-2] > 1) :, int(values.shape[-1] > 1) :]


def window_shape(sample: PatchSample) -> Triple:
    crop = _off_grid(sample.values).shape[2:]
    return tuple(map(min, _VOLUME_WINDOW if crop[0] > 2 else (crop[0], *_PLANE_WINDOW[1:]), crop))


def windows_of(sample: PatchSample) -> Iterator[Window]:
    """A few, from flat to rich in contrast. The rich ones, where filters differ, are favoured."""
    shape = window_shape(sample)

    views = sliding_window_view(_off_grid(sample.values), shape, (2, 3, 4))
    values = views[:, :, :: shape[0], :: shape[1], :: shape[2]].reshape(len(views), -1, *shape)
    usable = np.flatnonzero(np.isfinite(values[0]).mean(axis=(1, 2, 3)) >= _LEAST_MEASURED)
    order = usable[np.nanvar(values[0, usable], axis=(1, 2, 3), dtype=float).argsort(kind="stable")]
    count = min(max(_PIXELS // values[:, 0].size, 2), len(order))
    edges = np.linspace(0, 1, count + 1) ** (0.5 if 2 * count < len(order) else 1)
    for low, high in itertools.pairwise(edges):
        number = order[int((low + high) / 2 * len(order))]
        variance = float(np.nanmean(np.interp(values[0, number], *sample.noise)))
        own = np.ascontiguousarray(values[:, number] / np.float32(np.sqrt(variance)))
        holes = ~np.isfinite(own)
        if holes.any():
            fill(own, holes, (FILL_REACH,) * 3)
        yield Window(own, ~holes, (high - low) * variance)


def estimate_risk(
    first: Filter, second: Filter, windows: list[Window], channel: ChannelInfo
) -> Risk:
    """`first` is the mixture. Both filters are for images of the windows' shape."""

    def sums_in(number: int) -> list[float]:
        (noisy, measured, weight), random = windows[number], np.random.default_rng(number)
        box = boxes.whole(noisy.shape[1:])
        probe = correlated_normal(noisy.shape, channel.correlation, random).astype(np.float32)
        plain, probed = (
            Block(values, box, box, workers.never_stop())
            for values in (noisy, noisy + _STEP * probe)
        )
        a, b = first.apply(plain), second.apply(plain)
        passed_a = probe * (first.apply(probed) - a) / _STEP
        passed_b = probe * (second.apply(probed) - b) / _STEP
        terms = (
            np.ones_like(noisy),
            np.square(b - noisy) - 1 + 2 * passed_b,
            2 * ((a - b) * (b - noisy) + passed_a - passed_b),
            np.square(a - b),
        )
        return [weight * float(term[measured].sum(dtype=float)) for term in terms]

    sums = np.sum(channel.in_parallel(sums_in, range(len(windows))), axis=0)
    constant, slope, curvature = (sums[1:] / sums[0]).tolist()
    return Risk(constant, slope + _OPTIMISM, curvature)
