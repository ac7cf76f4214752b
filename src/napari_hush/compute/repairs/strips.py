"""A frame as a few strips across its rows, in which the noise is averaged down."""

from typing import NamedTuple

import numpy as np

from ..arrays import Float32s, Mask
from .robust import deviation

_MOST_STRIPS = 32
_NARROWEST = 4
_FEWEST_STRIPS = 6
_FEWEST_ROWS = 24


class Strips(NamedTuple):
    """The mean of each row of a frame within each of a few strips."""

    means: Float32s  # (rows, strips), interpolated across holes
    known: Mask
    noise: float  # the deviation of one pixel's noise, roughly

    def fine_detail(self) -> Float32s:
        """Second differences from row to row, scaled to keep the variance of white noise."""
        detail = 2 * self.means[1:-1] - self.means[:-2] - self.means[2:]
        return np.asarray(detail / np.float32(np.sqrt(6)))


def cut_strips(frame: Float32s) -> Strips | None:
    """Average a frame in strips; None if it is too small to show a line, or has no noise."""
    height, width = frame.shape
    count = min(_MOST_STRIPS, width // _NARROWEST)
    if count < _FEWEST_STRIPS or height < _FEWEST_ROWS:
        return None
    span = width // count
    first = (width - count * span) // 2
    cells = frame[:, first : first + count * span].reshape(height, count, span)
    means = np.ascontiguousarray(np.einsum("ijk->ij", cells)) / np.float32(span)
    known = np.isfinite(means)
    if not known.all():
        holed = cells[~known]
        present = np.isfinite(holed).sum(axis=1)
        means[~known] = np.nansum(holed, axis=1) / np.where(present >= span / 2, present, np.nan)
        known = np.isfinite(means)
        usable = known.sum(axis=0) >= _FEWEST_ROWS
        if usable.sum() < _FEWEST_STRIPS:
            return None
        means = means[:, usable]
        known = known[:, usable]
        for strip, present in zip(means.T, known.T, strict=True):
            rows = np.flatnonzero(present)
            strip[~present] = np.interp(np.flatnonzero(~present), rows, strip[rows])
    noise = pixel_noise(frame)
    return Strips(means, known, noise) if noise > 0 else None


def pixel_noise(frame: Float32s) -> float:
    """Estimate the noise from differences along the rows, so that their offsets do not enter."""
    step = int(np.sqrt(frame.size) / 64) | 1
    differences = (frame[::step, 1::step] - frame[::step, :-1:step]) / np.float32(np.sqrt(2))
    differences = differences[np.isfinite(differences)]
    if not differences.any():
        return 0.0
    # Most differences are zero in sparse counts.
    return deviation(differences) or float(np.sqrt(np.mean(differences.astype(float) ** 2)))
