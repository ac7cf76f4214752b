"""Narrow peaks in a frame's spectrum."""

from typing import NamedTuple

import numpy as np
import scipy  # its fft loads on first use, and not while a dock opens

from ...arrays import Float32s, Floats
from ..robust import median

_SMALLEST_SIDE = 48
_LARGEST_SIDE = 1024  # of the part that is searched
_BLOCK = 8  # bins on a side, for the first rough background
_CANDIDATES = 16
_LEAST_CONTRAST = 3.2  # of the highest magnitude in a block, over the mean
_REACH = 12  # bins around a peak that give its background
_SIGNIFICANT = 30  # times the background's power; noise reaches about 14
# A few strong edges can bury a wave that is obvious everywhere else in the frame.
_SUSPECT = 8  # times the background's power
_SUSPECT_OVER_NOISE = 100
_MOST_SUSPECTS = 2
_FEWEST_CYCLES = 8  # across the frame; a slower wave is not told from shading
_LEAST_AMPLITUDE = 0.05  # in deviations of the noise


class Peak(NamedTuple):
    """The frequency of a narrow peak, and how it stands out."""

    along_y: float  # cycles for each pixel
    along_x: float
    background: float  # the variance of white noise that has the power around the peak
    is_plain: bool = True  # False if it could be a chance summit of the specimen's spectrum


def find_peaks(frame: Float32s) -> list[Peak]:
    """Find the peaks in the spectrum of a frame without NaN, the strongest first."""
    if min(frame.shape) < _SMALLEST_SIDE:
        return []
    height, width = (_fast_length(min(side, _LARGEST_SIDE)) for side in frame.shape)
    top = (frame.shape[0] - height) // 2
    left = (frame.shape[1] - width) // 2
    part = frame[top : top + height, left : left + width]
    taper_y, taper_x = (np.hanning(n + 1)[:-1].astype(np.float32) for n in part.shape)
    tapered = (part - part.mean()) * taper_y[:, None]
    tapered *= taper_x
    magnitude = np.abs(scipy.fft.rfft2(tapered))
    magnitude /= np.sqrt((taper_y**2).sum() * (taper_x**2).sum())

    def power_at(rows: Floats, columns: Floats) -> Floats:
        mirrored = columns % width > width // 2
        rows = np.where(mirrored, -rows, rows)
        columns = np.where(mirrored, -columns, columns)
        return np.asarray(magnitude[rows % height, columns % width].astype(float) ** 2)

    noise = float(median(magnitude[::5, width // 4 :: 5].ravel())) ** 2 / np.log(2)
    # A wave of amplitude 1 has this power, under these tapers.
    least = _LEAST_AMPLITUDE**2 * noise * height * width / 9
    steps = np.arange(-_REACH, _REACH + 1)
    peaks: list[Peak] = []
    for row, column in _candidates(magnitude, np.sqrt(max(least, _SIGNIFICANT * noise / 2))):
        signed_row = (row + height // 2) % height - height // 2
        around = power_at(*np.broadcast_arrays(row + steps[:, None], column + steps))
        power = around[_REACH, _REACH]
        # Stripes and straight edges draw ridges through the spectrum, and those are no peaks.
        outward = np.array([signed_row, column]) / max(abs(signed_row), column, 1)
        ray = np.rint(outward[:, None] * steps).astype(int) + _REACH
        lines = (around.ravel(), around[_REACH], around[:, _REACH], around[ray[0], ray[1]])
        background = max(float(median(line)) for line in lines) / np.log(2)
        near = slice(_REACH - 1, _REACH + 2)
        twin = column in (0, width / 2) and signed_row < 0 and 2 * row != height
        is_plain = power > _SIGNIFICANT * background
        is_suspect = power > max(_SUSPECT * background, _SUSPECT_OVER_NOISE * noise)
        if (
            (is_plain or (is_suspect and sum(not p.is_plain for p in peaks) < _MOST_SUSPECTS))
            and power >= around[near, near].max() * (1 - 1e-6)
            and np.hypot(signed_row, column) >= _FEWEST_CYCLES
            and not twin
        ):
            along_y = (signed_row + _summit(around[near, _REACH])) / height
            along_x = (column + _summit(around[_REACH, near])) / width
            peaks.append(Peak(along_y, along_x, background, bool(is_plain)))
    return peaks


def _fast_length(limit: int) -> int:
    while limit % 2 or scipy.fft.next_fast_len(limit, real=True) != limit:
        limit -= 1
    return limit


def _candidates(magnitude: Float32s, least: float) -> list[tuple[int, int]]:
    """The highest bin of each block in which one stands out, the strongest first."""
    padded = np.pad(magnitude, [(0, -side % _BLOCK) for side in magnitude.shape], "reflect")
    bands = padded.reshape(-1, _BLOCK, padded.shape[1])
    highest = bands.max(axis=1).reshape(len(bands), -1, _BLOCK).max(axis=2)
    mean = bands.mean(axis=1).reshape(len(bands), -1, _BLOCK).mean(axis=2)
    contrast = np.where(highest > least, highest / np.maximum(mean, 1e-30), 0)
    chosen = np.argsort(-contrast, axis=None, kind="stable")[:_CANDIDATES]
    places = []
    for block in chosen[contrast.ravel()[chosen] > _LEAST_CONTRAST]:
        top, left = (_BLOCK * int(i) for i in np.unravel_index(block, contrast.shape))
        bins = magnitude[top : top + _BLOCK, left : left + _BLOCK]
        row, column = np.unravel_index(bins.argmax(), bins.shape)
        places.append((top + int(row), left + int(column)))
    return sorted(places, key=lambda place: -magnitude[place])


def _summit(powers: Floats) -> float:
    """Where between three bins a wave lies, counted from the middle one, under a Hann taper."""
    before, at, after = np.sqrt(powers)
    return float(2 * (after - before) / (before + 2 * at + after))
