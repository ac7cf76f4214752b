"""Telling label images, masks and drawings from measurements."""

import itertools

import numpy as np

from . import Pixels

_MOST_PIXELS = 2**17  # enough to see whether areas are constant
_LONELY = 0.015  # of the pixels on a border; even the sparsest photons leave 5% without a twin
_ALIKE = 0.4  # of the neighbours of a pixel on a border have its value
_FEW_VALUES = 16  # more, in steps of one, are a smooth picture's contours
_SMALLEST_STEPS = 0.7  # of the borders in such a picture
_PAIRS = 16  # of lit neighbours; with this many, photons would also have left counts of two
_BUSY = 0.5  # of the rows change at each seam of a noisy picture that was enlarged


def is_drawing(crops: Pixels) -> bool:
    """Whether (crops, samples, Z, Y, X) consists of constant areas with sharp borders."""
    planes = crops.reshape(-1, *crops.shape[-2:])
    left = planes[:, ::4, :-1]
    right = planes[:, ::4, 1:]
    if min(planes.shape[1:]) < 3 or np.mean(left == right) < _ALIKE:
        return False
    planes = planes[(planes != planes[:, :1, :1]).any(axis=(1, 2))]
    planes = planes[:: planes.size // _MOST_PIXELS + 1]
    values = np.unique(planes[np.isfinite(planes)]).astype(float)
    if len(values) < 2:
        return False
    if len(values) == 2:
        return _is_mask(planes)
    if not _has_constant_areas(planes):
        return False
    return len(values) <= _FEW_VALUES or _has_sharp_borders(planes, np.diff(values).min())


def _is_mask(planes: Pixels) -> bool:
    """Whether planes of two values are a mask rather than sparse photons."""
    lit = planes == planes[np.isfinite(planes)].max()
    pairs_along_x = (lit[..., 1:] & lit[..., :-1]).sum()
    pairs_along_y = (lit[:, 1:] & lit[:, :-1]).sum()
    return bool(pairs_along_x + pairs_along_y > _PAIRS)


def _has_sharp_borders(planes: Pixels, least_step: float) -> bool:
    """Whether the borders are neither the seams of enlarged pixels nor a smooth slope's steps."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(planes.astype(float)))
    borders = steps > 0
    changes = borders.mean(axis=1)
    seams = changes > 0
    seams_touch = (seams[:, 1:] & seams[:, :-1]).any()
    if not seams_touch and changes[seams].sum() > _BUSY * seams.sum():
        return False
    smallest = borders & (steps < 1.5 * least_step)
    return bool(smallest.sum() < _SMALLEST_STEPS * borders.sum())


def _has_constant_areas(planes: Pixels) -> bool:
    """Whether even the pixels on borders share their value with many neighbours."""
    centres = planes[:, 1:-1, 1:-1]
    _, height, width = centres.shape
    twins = np.full(centres.shape, -1, np.int8)
    for y, x in itertools.product(range(3), repeat=2):
        twins += planes[:, y : y + height, x : x + width] == centres
    on_border = twins[(twins >= 0) & (twins < 8)]
    return bool(
        on_border.size and np.mean(on_border == 0) < _LONELY and on_border.mean() > 8 * _ALIKE
    )
