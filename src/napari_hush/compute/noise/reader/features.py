"""What the network sees: bands of detail over the local grain, so that gain and offset drop out."""

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats, Mask
from ...kernels.bases import cosines
from ...kernels.filters import gaussian_taps, local_mean
from ...kernels.layers import Layer
from ..spectrum import power_in

CELL = 8  # the side of the squares in which the noise is read
HINTS = ("speckle", "rician")  # what a user or a file can say about the instrument
PIXEL_FEATURES, CELL_FEATURES = 8, 3 * CELL**2 + 17
# The Gaussians whose differences are the bands, as deviation and radius. The level is read in all
# that is finer than the second: one image says little about slower noise.
_BANDS = ((0.8, 2), (2.0, 5), (5.0, 10))
_GRAIN = (2.5, 5)  # the neighbourhood over which the finest band gives the local grain
_LEAST_POWER = 1e-4  # of the typical step, or of a cell's grain; it keeps logarithms finite
_LARGEST = 1e8  # typical steps; sums of squares must stay finite in float32


class Units(NamedTuple):
    """Values count from the lowest, in typical steps between neighbours."""

    lowest: float
    step: float
    median: float  # in those units, like `bright`
    bright: float

    @classmethod
    def of(cls, planes: Floats) -> "Units":
        """From (planes, Y, X), with NaN in holes. At least two values must differ."""
        finite = planes[np.isfinite(planes)]
        stride = finite.size // 20011 + 1  # a prime is in step with no row
        some, lowest = finite[::stride].astype(float), float(finite.min())
        pairs = finite[: finite.size // 2 * 2].reshape(-1, 2)[::stride]
        steps = np.abs(np.diff(pairs.astype(float)))
        steps = steps[steps > 0]
        step = float(np.median(steps)) if steps.size else float(finite.max()) - lowest
        median, bright = (np.quantile(some, [0.5, 0.99]) - lowest) / step
        return cls(lowest, step, float(median), float(max(bright, 1)))

    def express(self, values: Floats) -> Float32s:
        with np.errstate(invalid="ignore", over="ignore"):
            scaled = (values - values.dtype.type(self.lowest)) / values.dtype.type(self.step)
        return scaled.clip(-_LARGEST, _LARGEST).astype(np.float32, copy=False)


class Views(NamedTuple):
    """(planes, Y, X) in `Units`, with NaN in holes and where there is no neighbour."""

    own: Float32s
    next_plane: Float32s | None = None  # or another colour
    next_frame: Float32s | None = None


class Features(NamedTuple):
    """All but `pixels` have one entry for each cell: (planes, rows, columns, ...)."""

    pixels: Float32s  # (planes, Y, X, PIXEL_FEATURES)
    cells: Float32s  # CELL_FEATURES of them
    powers: Float32s  # of each view's cosines, over the square of `grain`
    grain: Float32s  # the root mean square of the finest band
    means: Floats
    known: Floats  # the share of the cell that is no hole


def _taps(deviation: float, radius: int) -> list[Floats]:
    return [np.ones(1), gaussian_taps(deviation, radius), gaussian_taps(deviation, radius)]


def fine_part(values: Floats, holes: Mask) -> Floats:
    """The part in which the level is read; 0 in holes."""
    return np.where(holes, 0, values - local_mean(values, holes, _taps(*_BANDS[1])))


def expected_powers(spectrum: Floats) -> Floats:
    """Of a cell's cosines, as in `Features.powers`, for noise that has this spectrum."""
    return power_in(spectrum, cosines(CELL), gaussian_taps(*_BANDS[1])).ravel()


def _bands(values: Floats, holes: Mask, count: int) -> list[Floats]:
    levels = [values, *(local_mean(values, holes, _taps(*band)) for band in _BANDS[:count])]
    bands = [levels[i] - levels[i + 1] for i in range(count)]
    for band in bands:
        band[holes] = 0
    return bands


def whole_cells(values: Floats) -> Floats:
    """With holes added below and to the right."""
    missing = [(0, 0)] * (values.ndim - 2) + [(0, -n % CELL) for n in values.shape[-2:]]
    return np.pad(values, missing, constant_values=np.nan) if np.any(missing) else values


def cell_sums(values: Floats | Mask) -> Float32s:
    """Added in a fixed order, so that they do not depend on the tile."""
    floats = values.astype(np.float32, copy=False)
    rows = functools.reduce(np.add, (floats[..., i::CELL, :] for i in range(CELL)))
    return np.asarray(functools.reduce(np.add, (rows[..., i::CELL] for i in range(CELL))))


@functools.cache
def _cosines() -> Layer:
    weights = np.einsum("ky,lx->yxkl", cosines(CELL), cosines(CELL)).reshape(CELL, CELL, 1, -1)
    return Layer.of(weights.astype(np.float32), np.zeros(CELL**2, np.float32), CELL)


def _log(ratio: Floats) -> Floats:
    return np.asarray(np.log(ratio + np.float32(_LEAST_POWER)) / 4)


def features_of(
    views: Views, units: Units, hint: str | None = None, in_colour: bool = False
) -> Features:
    own = whole_cells(views.own)
    holes = np.isnan(own)
    counts = np.maximum(cell_sums(~holes), 1)
    bands = _bands(own, holes, 3)
    energy = local_mean(np.square(bands[0]), holes, _taps(*_GRAIN)) + np.float32(_LEAST_POWER)
    squared_grain = cell_sums(np.where(holes, 0, energy)) / counts + np.float32(_LEAST_POWER)
    grain, means = np.sqrt(squared_grain), cell_sums(np.where(holes, 0, own)) / counts
    pixels = np.zeros((PIXEL_FEATURES, *own.shape), np.float32)
    cells = np.zeros((*grain.shape, CELL_FEATURES), np.float32)
    powers = np.zeros((*grain.shape, 3, CELL**2), np.float32)

    def put_band(number: int, band: Floats) -> Floats:
        """Relative to the grain, and tamed at edges. Gives the logarithm of its power."""
        squares = np.square(band)
        np.divide(band, np.sqrt(energy + squares / 16), out=pixels[number])
        return _log(cell_sums(squares) / counts / squared_grain)

    def put_view(number: int, fine: Floats, middle: Floats, present: Mask) -> list[Floats]:
        power = np.square(_cosines()((fine + middle)[..., None]))
        power *= (present * CELL**2 / counts / squared_grain)[..., None]
        powers[..., number, :] = power
        cells[..., number * CELL**2 : (number + 1) * CELL**2] = _log(power) * present[..., None]
        return [put_band(2 * number + i, band) * present for i, band in enumerate((fine, middle))]

    known = cell_sums(~holes) / CELL**2
    others = [put_view(0, bands[0], bands[1], known > 0)[1], put_band(6, bands[2])]
    pixels[7] = holes
    for number, neighbour in enumerate(views[1:], 1):
        if neighbour is None:
            others += [0 * grain] * 3
            continue
        change = (own - whole_cells(neighbour)) * np.float32(0.5**0.5)
        fine, middle = _bands(change, np.isnan(change), 2)
        # A copied frame is no second measurement.
        present = (2 * cell_sums(~np.isnan(change)) > counts) & (cell_sums(np.abs(change) > 0) > 0)
        others += [*put_view(number, fine, middle, present), present.astype(np.float32)]
    above = np.maximum(means, 0)
    others += [
        1 - known,
        np.log(grain) / 2,
        np.log1p(above / grain) / 3,
        np.sqrt(np.minimum(above / np.float32(units.bright), 4)),
        ((means - np.float32(units.median)) / np.float32(units.bright)).clip(-2, 2),
        cell_sums(own <= 0) / counts,
        *(np.full_like(grain, hint == each) for each in HINTS),
        np.full_like(grain, in_colour),
    ]
    cells[..., 3 * CELL**2 :] = np.stack(others, axis=-1)
    return Features(
        np.moveaxis(pixels, 0, -1), cells, powers.reshape(*grain.shape, -1), grain, means, known
    )
