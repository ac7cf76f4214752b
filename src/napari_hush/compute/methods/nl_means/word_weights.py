"""The weights of the usual 7 x 7 patch in 16-bit integers, for two shifts at once.

The patch's taps are a triangle, which four additions make: two of neighbours and two of next
neighbours. Along Y they are means, and leave squares in eighths of an octave. Along X they are
sums, and so give 128ths, which is what the upper bits of a float count (see `rough_exp2`).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Float32s, Floats
from ...kernels.jit import helper
from ...kernels.simd import LANES, Vector, load, store, words

TRIANGLE = np.array([1, 2, 3, 4, 3, 2, 1]) / 16
_REACH = len(TRIANGLE) // 2
_PER_OCTAVE = 128  # steps of a weight's logarithm
_SUMMED = 16  # the sum of the triangle's whole-number taps
_ONE = 127 * _PER_OCTAVE
_LEAST = _ONE - 100 * _PER_OCTAVE  # such a weight can be multiplied without turning subnormal
_PRIME = 2**32 - 5  # wrapped round by this, values that are far apart do not come to be equal


class WordPatch(NamedTuple):
    """What the 16-bit kernels need to know of the patch and the window."""

    colours: tuple[int, ...]  # zeros; their number unrolls a loop
    biases: NDArray[np.int64]  # as those of the `HalfWindow`, in words
    caps: NDArray[np.int64]


def word_patch(colours: int, biases: Floats, caps: Floats) -> WordPatch:
    """Convert the base-2 logarithms of a `HalfWindow` to 16-bit words."""
    rounding = _SUMMED * (1 - colours / 2)  # each mean adds a quarter, and each square loses a half
    biases = _ONE + _PER_OCTAVE * biases + rounding
    caps = _ONE + _PER_OCTAVE * caps
    in_words = (np.rint(each).clip(_LEAST, 2**16 - 1).astype(np.int64) for each in (biases, caps))
    return WordPatch((0,) * colours, *in_words)


def as_integers(guide: Floats, per_distance: float) -> Float32s:
    """An array whose bits are 32-bit integers, scaled for `per_distance` octaves to a square."""
    scale = math.sqrt(2**16 * _PER_OCTAVE / _SUMMED * per_distance / len(guide))
    scaled = guide * np.float32(scale)
    if max(scaled.max(), -scaled.min()) < 2**31:
        return scaled.astype(np.int32).view(np.float32)
    wrapped: Floats = np.fmod(scaled, _PRIME, dtype=float)
    return wrapped.astype(np.int64).astype(np.int32).view(np.float32)


class _Cascade(NamedTuple):
    """The newest value, its combinations of 2, 4 and 8 terms, and earlier ones of those."""

    one: Vector
    two: Vector
    four: Vector
    earlier_four: Vector
    eight: Vector
    earlier_eight: Vector


@helper
def _empty() -> _Cascade:
    zero = words.splat(0, 0)
    return _Cascade(zero, zero, zero, zero, zero, zero)


@helper
def _combined(a: Vector, b: Vector, mean: bool) -> Vector:
    return words.mean(a, b) if mean else words.add(a, b)


@helper
def _slide(window: _Cascade, value: Vector, mean: bool) -> tuple[_Cascade, Vector]:
    """The window after `value`, and the triangle's sum or mean over the last seven values."""
    two = _combined(value, window.one, mean)
    four = _combined(two, window.two, mean)
    eight = _combined(four, window.earlier_four, mean)
    moved = _Cascade(value, two, four, window.four, eight, window.eight)
    return moved, _combined(eight, window.earlier_eight, mean)


@helper
def _squares(guide: Float32s, own: int, other: int, patch: WordPatch) -> Vector:
    volume = guide.shape[1] * guide.shape[2] * guide.shape[3]
    total: Vector = words.splat(0, 0)
    for c in range(len(patch.colours)):
        first = load(guide, other + c * volume)
        second = load(guide, other + c * volume + LANES)
        total = words.add(total, words.squares(load(guide, own + c * volume), first, second))
    return total


@helper
def average_columns(
    columns: Float32s, at: int, guide: Float32s, own: int, other: int, rows: int, patch: WordPatch
) -> None:
    """The mean squared differences along Y, for a shift and the next along X.

    `own` and `other` are the tops of the columns in `guide`, and the means go from `at` downwards.
    One row more is written if `rows` is odd.
    """
    window = _empty()
    row = guide.shape[3]
    step = columns.shape[2]
    own -= _REACH * row
    other -= _REACH * row
    for _ in range(2 * _REACH):
        window = _slide(window, _squares(guide, own, other, patch), mean=True)[0]
        own += row
        other += row
    for _ in range(0, rows, 2):  # after two steps, the window is back in the same registers
        for _ in range(2):
            window, mean = _slide(window, _squares(guide, own, other, patch), mean=True)
            store(columns, at, mean)
            at += step
            own += row
            other += row


@helper
def weigh_words(
    weights: Float32s,
    at: int,
    columns: Float32s,
    first: int,
    length: int,
    bias: Vector,
    cap: Vector,
) -> None:
    """Fill two rows of `weights` from `at` on, from the means that begin at `first`.

    One vector more is written if `length` holds an odd number.
    """
    window = _empty()
    least = words.splat(_LEAST, _LEAST)
    row = weights.shape[1]
    for _ in range(2 * _REACH):
        window = _slide(window, load(columns, first), mean=False)[0]
        first += LANES
    for pair in range(0, length, 2 * LANES):
        for x in (pair, pair + LANES):
            window, distance = _slide(window, load(columns, first + x), mean=False)
            logs = words.maximum(words.minimum(words.subtract(bias, distance), cap), least)
            own, following = words.as_floats(logs)
            store(weights, at + x, own)
            store(weights, at + row + x, following)
