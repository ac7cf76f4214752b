"""Read the plane by which one channel of an image is judged and shown."""

import numpy as np

from ..compute.arrays import Floats
from ..files.stack import Stack

_WINDOW = 1024  # pixels a side, from the middle of a plane


def colours_of(stack: Stack) -> int:
    """The number of colours of a pixel, without alpha."""
    return 3 if stack.length("S") >= 3 else 1


def read_plane(stack: Stack, channel: int, z: int, colours: int) -> Floats:
    """The middle of a plane as (Y, X, colours), from the middle of all other axes."""
    is_as_channels = colours > 1 and "S" not in stack.axes  # so some formats keep colours
    axes = stack.axes.replace("C", "S") if is_as_channels else stack.axes
    at = {"C": channel, "Z": z}
    key: list[int | slice] = []
    for letter, length in zip(axes, stack.data.shape, strict=True):
        middle = slice(max(length - _WINDOW, 0) // 2, (length + _WINDOW) // 2)
        sides = {"Y": middle, "X": middle, "S": slice(colours)}
        key.append(sides.get(letter, min(at.get(letter, length // 2), length - 1)))
    present = [letter for letter in axes if letter in "YXS"]
    values = np.asarray(stack.data[tuple(key)])
    values = values.transpose([present.index(letter) for letter in "YXS" if letter in present])
    return np.atleast_3d(np.abs(values) if values.dtype.kind == "c" else values).astype(float)
