"""Square blocks of a sample, as cosine-transform powers: the raw material of the estimate."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ...arrays.holes import clear_squares
from ...arrays.types import Floats, Integers, Mask
from ...kernels.bases import cosines

_STEPS_PER_SIDE = 4  # blocks that overlap more than this add time but no evidence
_CORNER = math.sqrt(2) * 7 / 8  # the radius of the finest coefficient of a whole 8 x 8 block
_SQUARE_ENOUGH = 1.2  # a block whose finest coefficient lies below this radius is a sliver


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


class Corners(NamedTuple):
    """Where blocks begin in an array of (crops, Z, Y, X)."""

    crop: Integers
    plane: Integers
    row: Integers
    column: Integers

    def pick(self, chosen: Integers | Mask) -> "Corners":
        return Corners(*(axis[chosen] for axis in self))


@dataclasses.dataclass(frozen=True)
class Blocks:
    """Blocks without holes, one to a row. The coefficient of the mean is zero."""

    shape: tuple[int, int]
    corners: Corners
    means: Floats  # the intensity of each block
    coefficients: Floats
    at_limit: Floats  # the share of each block's pixels that have the lowest or highest value
    independent: float  # the share of blocks that would be left without overlap

    @classmethod
    def cut(cls, crops: Floats, side: int, most: int, repeats: Floats | None = None) -> "Blocks":
        """About `most` blocks at most from (crops, Z, Y, X); they overlap in a small sample.

        With `repeats` of the same places, the coefficients are those of the difference, scaled
        to the noise of one image.
        """
        height, width = shape = min(side, crops.shape[2]), min(side, crops.shape[3])
        known = np.isfinite(crops) if repeats is None else np.isfinite(crops + repeats)
        whole = clear_squares(known, height, width)
        stride = max(math.sqrt(whole.sum() / most), min(shape) / _STEPS_PER_SIDE, 1)
        rows, columns = (_spread(length, stride) for length in whole.shape[2:])
        crop, plane, row, column = np.nonzero(whole[:, :, rows[:, None], columns])
        corners = Corners(crop, plane, rows[row], columns[column])
        pixels = gather(crops, corners, shape)
        lowest, highest = pixels.min(initial=np.inf), pixels.max(initial=-np.inf)
        at_limit = ((pixels == lowest) | (pixels == highest)).mean(axis=1)
        means = pixels.mean(axis=1)
        if repeats is not None:
            again = gather(repeats, corners, shape)
            means, pixels = (means + again.mean(axis=1)) / 2, (pixels - again) / math.sqrt(2)
        # The darkness between sparse photons, or a copied frame, says nothing about a level.
        varied = (pixels != pixels[:, :1]).any(axis=1)
        return cls(
            shape=shape,
            corners=corners.pick(varied),
            means=means[varied].astype(float),
            coefficients=transform(pixels if varied.all() else pixels[varied], shape),
            at_limit=at_limit[varied],
            independent=min(stride / height, 1) * min(stride / width, 1),
        )

    def __len__(self) -> int:
        return len(self.means)

    @functools.cached_property
    def power(self) -> Floats:
        return np.square(self.coefficients)

    @property
    def orders(self) -> Integers:
        """[axis, coefficient]: the number of half periods along Y and along X."""
        return np.indices(self.shape).reshape(2, -1)

    @property
    def frequencies(self) -> Floats:
        """[axis, coefficient], with 1 at the Nyquist limit."""
        return np.asarray(self.orders / np.array(self.shape)[:, None])

    @functools.cached_property
    def radius(self) -> Floats:
        """The frequency of each coefficient, whatever its direction."""
        radius: Floats = np.hypot(*self.frequencies)
        # A single row or a tiny block has its finest detail at a lower radius.
        return radius * (_CORNER / radius.max() if radius.max() < _SQUARE_ENOUGH else 1)

    def band(self, weights: Floats) -> Floats:
        """Each block's weighted sum of powers."""
        return np.asarray(np.einsum("nk,k->n", self.power, weights.astype("f4")), float)

    def worth(self, count: ArrayLike) -> Floats:
        """How many separate blocks would measure a power as well as `count` of these do."""
        return np.asarray(np.multiply(count, min(2 * self.independent, 1)))


def _spread(length: int, stride: float) -> Integers:
    """Even steps from the first position to the last, so that a flipped image gives the same."""
    return np.rint(np.linspace(0, length - 1, round((length - 1) / stride) + 1)).astype(np.intp)


def gather(crops: Floats, corners: Corners, shape: tuple[int, int]) -> Floats:
    """The pixels of the blocks at `corners`, one block to a row."""
    pixels: Floats = sliding_window_view(crops, shape, (2, 3))[corners]
    return pixels.reshape(len(pixels), math.prod(shape))


def transform(pixels: Floats, shape: tuple[int, int]) -> Floats:
    """The DCT of flattened blocks, less their means."""
    centred = (
        (pixels - pixels.mean(axis=1, keepdims=True)).astype("f4", copy=False).reshape(-1, *shape)
    )
    # Many small products: one large one would wake BLAS's threads, which then spin.
    rows, columns = (cosines(length).astype("f4") for length in shape)
    return np.asarray(rows @ centred @ columns.T.copy()).reshape(pixels.shape)


def transform_back(coefficients: Floats, shape: tuple[int, int]) -> Floats:
    rows, columns = (cosines(length).astype("f4") for length in shape)
    blocks = coefficients.astype("f4").reshape(-1, *shape)
    return np.asarray(rows.T.copy() @ blocks @ columns).reshape(coefficients.shape)
