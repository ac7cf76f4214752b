"""Patch distances for one shift at a time, for kernels that compare many shifts.

For a fixed shift between a pixel and its candidate, the distance is a separable filter of
the squared difference image, so its cost does not grow with the patch's area. Arrays are
(samples, Z, Y, X) and padded, and are addressed by flat index.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays.types import Floats
from .jit import helper
from .simd import LANES, empty_window, filter_window, fma, load, push, splat, store


def patch_taps(taps: Sequence[Floats], samples: int, factor: float) -> Any:
    """Weights along Z, Y and X, times `factor`, as tuples: their lengths unroll the loops."""
    z, y, x = taps
    layers = tuple((np.float32(tap),) * samples for tap in z)
    return layers, *(tuple(each.astype(np.float32)) for each in (y, x * (factor / samples)))


@helper
def _squares(a: Any, at_a: int, b: Any, at_b: int, layer_taps: Any) -> Any:
    """Squared differences, summed over the samples and the planes of the patch."""
    planes = len(layer_taps)
    squares = splat(0)
    for z in range(planes):
        for s in range(len(layer_taps[0])):
            first = load(a, at_a + (s * a.shape[1] + z - planes // 2) * a.shape[2] * a.shape[3])
            second = load(b, at_b + (s * b.shape[1] + z - planes // 2) * b.shape[2] * b.shape[3])
            difference = first - second
            scaled = difference * layer_taps[z][s] if planes > 1 else difference
            squares = fma(scaled, difference, squares) if z + s else scaled * difference
    return squares


@helper
def sum_columns(columns: Any, a: Any, at_a: int, b: Any, at_b: int, size: Any, patch: Any) -> int:
    """Sum the squared differences over all of the patch but X; gives the first sum's index."""
    rows, width = size
    layer_taps, y_taps, x_taps = patch
    reach_y, reach_x = len(y_taps) // 2, len(x_taps) // 2
    at_a -= reach_y * a.shape[3] + reach_x
    at_b -= reach_y * b.shape[3] + reach_x
    for x in range(0, width + 2 * reach_x, LANES):
        window = empty_window(y_taps)
        for y in range(rows + 2 * reach_y):
            first, second = at_a + y * a.shape[3] + x, at_b + y * b.shape[3] + x
            window = push(window, _squares(a, first, b, second, layer_taps))
            store(columns, y * columns.shape[1] + x, filter_window(window, y_taps))
    start: int = 2 * reach_y * columns.shape[1] + reach_x
    return start
