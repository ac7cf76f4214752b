"""The blend of two filters that has the least error, estimated without the truth.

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
_PIXELS = 64_000  # in all windows; the best share then varies by about 0.1
# Of the probe, in deviations. A larger one lifts noise over a filter's thresholds and so overstates
# what gets through, by a fifth at 0.25; with a smaller one, single jumps decide.
_STEP = 0.07
_LEAST_MEASURED = 0.5  # the share of a window that must be outside holes


class Window(NamedTuple):
    values: Floats  # (colours, Z, Y, X), with the holes filled
    measured: Mask
    variances: Floats  # of the noise: (Z, Y, X)
    weight: float  # of its squared errors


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
        own = values[:, number].copy()
        holes = ~np.isfinite(own)
        if holes.any():
            fill(own, holes, (FILL_REACH,) * 3)
        yield Window(own, ~holes, sample.noise.variances_in(own), high - low)


def best_share(first: Filter, second: Filter, windows: list[Window], channel: ChannelInfo) -> float:
    """The weight of `first` in the blend of least error; above 1 if `second` only harms.

    Both filters are for images of the windows' shape.
    """

    def sums_in(number: int) -> list[float]:
        noisy, measured, variances, weight = windows[number]
        random = np.random.default_rng(number)
        box = boxes.whole(noisy.shape[1:])
        probe = correlated_normal(noisy.shape, channel.correlation, random)
        probe = (probe * np.sqrt(variances)).astype(np.float32)
        plain, probed = (
            Block(values, box, box, workers.never_stop(), variances=variances)
            for values in (noisy, noisy + _STEP * probe)
        )
        a, b = first.apply(plain), second.apply(plain)
        passed_a = probe * (first.apply(probed) - a) / _STEP
        passed_b = probe * (second.apply(probed) - b) / _STEP
        terms = (
            2 * ((a - b) * (b - noisy) + passed_a - passed_b),
            np.square(a - b),
        )
        return [weight * float(term[measured].sum(dtype=float)) for term in terms]

    # The error is a parabola in the share.
    slope, curvature = np.sum(list(channel.crew.map(sums_in, range(len(windows)))), axis=0)
    return float(-slope / (2 * curvature)) if curvature else 0.0
