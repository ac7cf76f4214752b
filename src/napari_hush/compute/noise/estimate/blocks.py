"""Square blocks of a sample, as cosine-transform powers: the raw material of the estimate."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays.types import Floats
from ...kernels.bases import cosines


@functools.cache
def overlaps(length: int, lags: int) -> Floats:
    """[k, lag]: what the correlation at ±lag adds to the variance of DCT coefficient k."""
    sums = np.array([np.correlate(row, row, "full")[length - 1 :] for row in cosines(length)])
    sums[:, 1:] *= 2
    return np.pad(sums, ((0, 0), (0, lags)))[:, :lags]


def expected_power(correlation: Floats, shape: tuple[int, ...]) -> Floats:
    """The variance of each DCT coefficient, flattened, for a quadrant of an autocorrelation."""
    rows, columns = map(overlaps, shape, correlation.shape)
    return (rows @ correlation @ columns.T).ravel()


@dataclass(frozen=True)
class Blocks:
    """Blocks without holes. Coefficients are flattened, with the mean's set to zero."""

    shape: tuple[int, int]
    places: tuple[Any, ...]  # crop, plane, row and column of each block
    pixels: Floats
    means: Floats
    coefficients: Floats
    independent: float  # the share of blocks that would be left without overlap

    @classmethod
    def cut(cls, crops: Floats, side: int, most: int) -> "Blocks":
        """About `most` blocks at most from (crops, Z, Y, X); they overlap in a small sample."""
        height, width = (min(side, length) for length in crops.shape[2:])
        stride = max(math.ceil(math.sqrt(np.isfinite(crops).sum() / most)), 1)
        windows = sliding_window_view(crops, (height, width), (2, 3))[:, :, ::stride, ::stride]
        pixels = windows.reshape(-1, height * width)
        whole = np.isfinite(pixels).all(axis=1)
        crop, plane, row, column = np.unravel_index(np.flatnonzero(whole), windows.shape[:4])
        pixels = pixels if whole.all() else pixels[whole]
        means, coefficients = transform(pixels, (height, width))
        independent = min(stride / height, 1) * min(stride / width, 1)
        places = (crop, plane, row * stride, column * stride)
        return cls((height, width), places, pixels, means, coefficients, independent)

    @functools.cached_property
    def power(self) -> Floats:
        return np.square(self.coefficients)

    @property
    def frequencies(self) -> tuple[Floats, Floats]:
        """Of each coefficient along Y and X, with 1 at the Nyquist limit."""
        y, x = np.indices(self.shape).reshape(2, -1)
        return y / self.shape[0], x / self.shape[1]

    @property
    def radius(self) -> Floats:
        radius = np.hypot(*self.frequencies)
        # A single row or a tiny block has its finest detail at a lower radius.
        scaled: Floats = radius * (math.sqrt(2) * 7 / 8 / radius.max() if radius.max() < 1.2 else 1)
        return scaled

    def band(self, weights: Floats) -> Floats:
        """Each block's weighted sum of powers."""
        return np.asarray(np.einsum("nk,k->n", self.power, weights.astype("f4")), float)


def transform(pixels: Floats, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """The means of flattened blocks, and the DCT of what is left."""
    means = pixels.mean(axis=1)
    centred = (pixels - means[:, None]).astype("f4").reshape(-1, *shape)
    # Many small products: one large one would wake BLAS's threads, which then spin.
    rows, columns = (cosines(length).astype("f4") for length in shape)
    return means, (rows @ centred @ columns.T.copy()).reshape(pixels.shape)
