"""Separable filtering whose result at a pixel does not depend on the tile around it."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..arrays.boxes import Box
from ..arrays.types import Float32s, Floats, Integers
from .jit import kernel
from .simd import LANES, aligned_zeros, flat_strides, fma, load, splat, store, whole_vectors

# What lies beyond an edge, as in `np.pad`: zeros, or a mirror through or past the last pixel.
Padding = Literal["constant", "reflect", "symmetric"]
_LEAST_SIGMA = 1e-3  # pixels; such a Gaussian is a single tap already


def gaussian_taps(sigma: float, radius: int) -> Floats:
    """A Gaussian of 2 * radius + 1 taps that sum to 1."""
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, _LEAST_SIGMA)) ** 2)
    normalised: Floats = taps / taps.sum()
    return normalised


def padded(
    values: Floats, before: Sequence[int], after: Sequence[int], mode: Padding, slack: int = 0
) -> Floats:
    """A float32 copy with margins on its last three axes, and rows of whole vectors.

    The outer `slack` columns of both margins along X stay zero.
    """
    lengths = [n + a + b for n, a, b in zip(values.shape[-3:], before, after, strict=True)]
    result = aligned_zeros(*values.shape[:-3], *lengths[:2], whole_vectors(lengths[2]))
    inner: Box = tuple(slice(a, a + n) for a, n in zip(before, values.shape[-3:], strict=True))
    result[..., inner[0], inner[1], inner[2]] = values
    if mode != "constant":
        for axis, side in zip((-3, -2, -1), inner, strict=True):
            if side == slice(0, lengths[axis]):
                continue
            rows = np.swapaxes(result, axis, 0)
            unused = slack if axis == -1 else 0
            for margin in (
                np.arange(unused, side.start),
                np.arange(side.stop, lengths[axis] - unused),
            ):
                source = folded_back(margin - side.start, side.stop - side.start, mode)
                rows[margin] = rows[side.start + source]
    return result


def folded_back(positions: Integers, length: int, mode: Padding) -> Integers:
    """`positions`, folded back into an axis of `length`."""
    repeated = mode == "symmetric"
    period = max(2 * (length - 1 + repeated), 1)
    folded = positions % period
    return np.where(folded < length, folded, period - repeated - folded)


@kernel
def _correlate_flat(source: Float32s, target: Float32s, taps: Float32s, stride: int) -> None:
    """Filter along one axis, as far as the taps stay inside the array.

    source, target : flat arrays of one length
    taps : centred, and of odd length
    stride : the flat offset between neighbours along the axis
    """
    reach = len(taps) // 2 * stride
    for i in range(reach, len(source) - reach, 4 * LANES):
        a = b = c = d = splat(0)  # four sums at a time hide the latency of each
        for k in range(len(taps)):
            at, tap = i - reach + k * stride, taps[k]
            a, b = fma(load(source, at), tap, a), fma(load(source, at + LANES), tap, b)
            c = fma(load(source, at + 2 * LANES), tap, c)
            d = fma(load(source, at + 3 * LANES), tap, d)
        for n, total in enumerate((a, b, c, d)):
            store(target, i + n * LANES, total)


def correlate(values: Floats, taps: Sequence[Floats]) -> Floats:
    """Filter an array from `padded` along Z, Y and X. Its margins become meaningless."""
    for axis_taps, stride in zip(taps, flat_strides(values).tolist(), strict=True):
        if len(axis_taps) > 1:
            result = aligned_zeros(*values.shape)
            _correlate_flat(values.ravel(), result.ravel(), axis_taps.astype("f4"), stride)
            values = result
    return values


def smooth(values: Floats, taps: Sequence[Floats], mode: Padding = "reflect") -> Floats:
    """Filter the last three axes of any array with centred taps of odd length."""
    radii = [len(axis_taps) // 2 for axis_taps in taps]
    if not any(radii):
        return values
    z, y, x = (slice(r, r + n) for r, n in zip(radii, values.shape[-3:], strict=True))
    return correlate(padded(values, radii, radii, mode), taps)[..., z, y, x]
