"""What the same place in another frame, plane or colour says about the noise."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats
from .blocks import Blocks, Corners, gather, transform

_FEWEST_BLOCKS = 8
_TRIAL_BLOCKS = 1500
_DETAIL = 0.3  # of the Nyquist frequency; coarser structure does not mislead the estimate
_LEAST_GAIN = 0.1  # of log(power); differences that gain less only blur a level that varies
_DUPLICATE = 1e-4  # of a block's power; a difference below it is a copy, not a measurement


class FlatBlocks(NamedTuple):
    """Where the noise was measured."""

    corners: Corners
    shape: tuple[int, int]


def correlation_between(
    first: Floats,
    second: Floats,
    flat: FlatBlocks,
    *,
    planes_apart: int = 0,
    band: tuple[float, float] = (0.6, 2.0),
) -> float:
    """The correlation of one band of frequencies, in flat blocks of two arrays of crops."""
    corners = flat.corners.pick(flat.corners.plane + planes_apart < first.shape[1])
    if len(corners.crop) < _FEWEST_BLOCKS or any(np.less(first.shape[2:], flat.shape)):
        return 0.0
    y, x = np.indices(flat.shape).reshape(2, -1)
    radius = np.hypot(y / flat.shape[0], x / flat.shape[1])
    within = (radius >= band[0]) & (radius < band[1])

    def direction(crops: Floats, at: Corners) -> Floats:
        pixels = gather(crops, at, flat.shape).astype(float)
        pixels /= np.maximum(np.abs(pixels).max(axis=1, keepdims=True), 1e-300)  # to fit a float32
        detail = transform(pixels, flat.shape)[:, within].astype(float)
        lengths: Floats = np.linalg.norm(detail, axis=1, keepdims=True)
        return np.asarray(detail / np.maximum(lengths, 1e-300))

    beside = corners._replace(plane=corners.plane + planes_apart)
    products = (direction(first, corners) * direction(second, beside)).sum(axis=1)
    products = products[np.isfinite(products)]
    return float(np.clip(products.mean(), -1, 1)) if len(products) else 0.0


def differences_help(crops: Floats, repeats: Floats) -> bool:
    """Whether subtracting the repeats removes structure, and leaves noise."""
    changes = Blocks.cut(crops, 8, _TRIAL_BLOCKS, repeats)
    if len(changes) < _FEWEST_BLOCKS or math.prod(changes.shape) < 4:
        return False
    detail = (changes.radius > _DETAIL).astype(float)
    own = np.square(transform(gather(crops, changes.corners, changes.shape), changes.shape))
    ratios = changes.band(detail) / np.maximum((own * detail).sum(axis=1), 1e-30)
    measured = ratios > _DUPLICATE
    return bool(measured.mean() > 0.5 and np.log(ratios[measured]).mean() < -_LEAST_GAIN)


def next_planes(crops: Floats) -> Floats:
    """Each plane's neighbour; the last one has the one before it."""
    return np.concatenate([crops[:, 1:], crops[:, -2:-1]], axis=1)
