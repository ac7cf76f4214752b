"""The layers of small convolutional networks. A pixel's result does not depend on the tile."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Float32s, Floats
from . import simd
from .jit import helper, kernel, subroutine
from .simd import LANES, Vector, fma, load, maximum, splat, store

_PIXELS = LANES // 2  # of a row at once; with two vectors each, their sums fill half the registers
_NO_FLOOR = np.float32(-np.inf)
WIDTH_STEP = 32  # a layer's outputs are stored in whole pairs of the longest vectors


class Layer(NamedTuple):
    """A convolution over (images, Y, X, channels), with zeros beyond the edges."""

    weights: Float32s  # (side, side, inputs, outputs)
    bias: Float32s
    stride: int

    @classmethod
    def of(cls, weights: Float32s, bias: Float32s, stride: int = 1) -> "Layer":
        """The outputs are padded with zeros to a multiple of `WIDTH_STEP`."""
        outputs = len(bias)
        wide = simd.aligned_zeros(*weights.shape[:3], -(-outputs // WIDTH_STEP) * WIDTH_STEP)
        offsets = simd.aligned_zeros(wide.shape[3])
        wide[..., :outputs], offsets[:outputs] = weights, bias
        return cls(wide, offsets, stride)

    def __call__(
        self, values: Floats, *, rectify: bool = False, onto: Float32s | None = None
    ) -> Float32s:
        """With `rectify`, negative results become 0. `onto` gets the result added, in place."""
        return self._run(None, values, rectify, onto)

    def then(self, back: "Layer", values: Float32s, *, onto: Float32s | None = None) -> Float32s:
        """`back(self(values, rectify=True), onto=onto)`, for a `back` of side 1.

        What lies between the two never leaves the cache. `onto` may be `values`.
        """
        return self._run(back, values, True, onto)

    def _run(
        self, back: "Layer | None", values: Floats, rectify: bool, onto: Float32s | None
    ) -> Float32s:
        count, height, width, inputs = values.shape
        side, _, expected, hidden = self.weights.shape
        assert inputs == expected, (inputs, expected)
        shape = (count, height // self.stride, width // self.stride, len((back or self).bias))
        target = simd.aligned_empty(*shape) if onto is None else onto
        scratch = _Scratch(
            simd.aligned_zeros(
                side, simd.whole_vectors((width + side + _PIXELS * self.stride) * inputs + LANES)
            ),
            simd.aligned_zeros(1, (shape[2] + _PIXELS) * hidden if back else 0),
        )
        source = np.ascontiguousarray(values, np.float32)
        floor = np.float32(0) if rectify else _NO_FLOOR
        _convolve(target, source, self, back or self, scratch, floor, onto is not None)
        return target


class _Scratch(NamedTuple):
    rows: Float32s  # the rows under the window, in turns, with zeros at their ends
    hidden: Float32s  # one row between two layers; empty if there is only one


@functools.cache
def load_layers(path: Path) -> dict[str, Layer]:
    """By name, from a file that the training has written."""
    with np.load(path) as stored:
        names = [key.removesuffix(".bias") for key in stored if key.endswith(".bias")]
        parts = {n: [stored[f"{n}.{part}"] for part in Layer._fields] for n in names}
    return {name: Layer.of(w, bias, int(stride)) for name, (w, bias, stride) in parts.items()}


_Sums = tuple[Vector, Vector, Vector, Vector, Vector, Vector, Vector, Vector]


@helper
def _summed(sums: _Sums, w0: Vector, w1: Vector, row: Float32s, at: int, step: int) -> _Sums:
    """Two vectors of sums for each of four pixels, with one more term."""
    a, b = row[np.uint64(at)], row[np.uint64(at + step)]
    c, d = row[np.uint64(at + 2 * step)], row[np.uint64(at + 3 * step)]
    return (
        fma(w0, a, sums[0]), fma(w1, a, sums[1]), fma(w0, b, sums[2]), fma(w1, b, sums[3]),
        fma(w0, c, sums[4]), fma(w1, c, sums[5]), fma(w0, d, sums[6]), fma(w1, d, sums[7]),
    )  # fmt: skip


@helper
def _put(
    target: Float32s, at: int, step: int, count: int, sums: _Sums, floor: float, add: bool
) -> None:
    for n, total in enumerate(sums):
        if n // 2 < count:
            place, result = at + n // 2 * step + n % 2 * LANES, maximum(total, splat(floor))
            store(target, place, result + load(target, place) if add else result)


@subroutine
def _convolve_row(
    target: Float32s, width: int, rows: Float32s, first: int, layer: Layer, floor: float, add: bool
) -> None:
    """One flat row of `width` pixels, from the `rows` in turns, beginning with `first`."""
    weights, (side, _, inputs, outputs) = layer.weights, layer.weights.shape
    run, step = side * inputs, layer.stride * inputs  # a row of the window is contiguous
    for out in range(0, outputs, 2 * LANES):
        b0, b1 = load(layer.bias, out), load(layer.bias, out + LANES)
        for x in range(0, width, _PIXELS):
            near = far = (b0, b1, b0, b1, b0, b1, b0, b1)
            at = out
            for number in range(side):
                row = rows[(first + number) % side]
                for i in range(x * step, x * step + run):
                    w0, w1 = load(weights, at), load(weights, at + LANES)
                    at += outputs
                    near = _summed(near, w0, w1, row, i, step)
                    if _PIXELS > 4:
                        far = _summed(far, w0, w1, row, i + 4 * step, step)
            _put(target, x * outputs + out, outputs, width - x, near, floor, add)
            if _PIXELS > 4:
                _put(target, (x + 4) * outputs + out, outputs, width - x - 4, far, floor, add)


@kernel
def _convolve(
    target: Float32s,
    source: Float32s,
    layer: Layer,
    back: Layer,
    scratch: _Scratch,
    floor: float,
    add: bool,
) -> None:
    """One layer, or two if `scratch` has room between them.

    target, source : (images, Y, X, channels), contiguous; they may be one array
    layer, back : the first, and the second if there is one
    scratch : see its class
    floor : the least result of the first layer
    add : whether the result is added to `target`, or replaces it
    """
    side, stride, width = len(layer.weights), layer.stride, target.shape[2]
    margin, length = (side - stride) // 2, source.shape[2] * source.shape[3]
    start = np.uint64(margin * source.shape[3])
    for image in range(len(target)):
        for y in range(target.shape[1]):
            for number in range(y * stride + (side - stride if y else 0), y * stride + side):
                row, inside = scratch.rows[number % side], 0 <= number - margin < source.shape[1]
                values = source[image, number - margin if inside else 0].flat
                for i in range(np.uint64(length)):
                    row[start + i] = values[i] if inside else 0
            if scratch.hidden.size:
                _convolve_row(scratch.hidden, width, scratch.rows, y * stride, layer, floor, False)
                _convolve_row(target[image, y], width, scratch.hidden, 0, back, _NO_FLOOR, add)
            else:
                _convolve_row(target[image, y], width, scratch.rows, y * stride, layer, floor, add)
