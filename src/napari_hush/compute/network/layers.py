"""The two kinds of layer, over (planes, Y, X, channels). No result depends on the tile."""

from typing import NamedTuple

import numpy as np

from ..arrays import Float32s, Floats, Integers
from ..kernels.jit import helper, kernel
from ..kernels.simd import LANES, Vector, aligned_zeros, fma, load, maximum, splat, store
from .products import ROWS_AT_ONCE, Matrices, multiply, pack, step_for

_BATCH = 2 * ROWS_AT_ONCE  # squares of a block; all that is made of them stays in the cache
_PIXELS = 4 * _BATCH
# Winograd's F(2 x 2, 3 x 3) gives a square of four results from 16 products in place of 36.
_WEIGHT_TRANSFORM = np.array([[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, 1]])

_Planes = tuple[Float32s, Float32s, Float32s]


class Pointwise(NamedTuple):
    """A layer whose windows do not overlap."""

    matrices: Matrices
    stride: int  # and the side of its window
    spread: int  # each result is unfolded into a square of pixels of this side
    floor: np.float32  # the least result

    @classmethod
    def of(
        cls, weights: Floats, bias: Floats, spread: int = 1, *, rectified: bool = False
    ) -> "Pointwise":
        """From (side, side, inputs, outputs)."""
        matrices = Matrices.of(weights.reshape(1, -1, len(bias)), bias)
        return cls(matrices, len(weights), spread, np.float32(0 if rectified else -np.inf))


class ResidualBlock(NamedTuple):
    """A layer of 3 x 3, rectified, then one of 1 x 1, added to the input."""

    wide: Matrices
    back: Matrices
    borrowed: int  # so many channels come from the plane before, and as many from the next

    @classmethod
    def of(
        cls, wide: tuple[Floats, Floats], back: tuple[Floats, Floats], borrowed: int = 0
    ) -> "ResidualBlock":
        """From each layer's weights, as (side, side, inputs, outputs), and its bias."""
        along_y = np.einsum("ay,yxio->axio", _WEIGHT_TRANSFORM, wide[0])
        transformed = np.einsum("bx,axio->abio", _WEIGHT_TRANSFORM, along_y)
        first = Matrices.of(transformed.reshape(16, *transformed.shape[2:]), wide[1])
        return cls(first, Matrices.of(back[0][0], back[1]), borrowed)


class Operand(NamedTuple):
    """An array, and the row and column in it that belong to the target's first pixel."""

    values: Float32s
    row: int
    column: int


class LayerScratch(NamedTuple):
    """Flat arrays for one thread."""

    window: Float32s
    values: Float32s
    pairs: Float32s
    products: Float32s
    steps: Float32s
    hidden_steps: Float32s

    @classmethod
    def of(cls, matrices: Matrices) -> "LayerScratch":
        """For a layer that begins with these matrices."""
        widest = max(2 * matrices.pairs.shape[2], len(matrices.bias))
        sizes = (16, 16, 2 * _PIXELS, 4 * _PIXELS)
        return cls(*(aligned_zeros(n * widest) for n in sizes), *aligned_zeros(2, _PIXELS))


@helper
def _index(operand: Operand, plane: int, y: int, x: int) -> int:
    """The flat index of the operand's pixel that belongs to this one of the target."""
    _, height, width, channels = operand.values.shape
    row = plane * height + operand.row + y
    index: int = (row * width + operand.column + x) * channels
    return index


@helper
def _finished(products: Float32s, row: int, step: float, matrices: Matrices, at: int) -> Vector:
    """One vector of a row's products, in the layer's own units and with its bias."""
    sums = load(products, row * len(matrices.bias) + at)
    result: Vector = fma(sums, load(matrices.scales, at) * step, load(matrices.bias, at))
    return result


@kernel
def apply_pointwise(
    target: Float32s,
    source: Operand,
    residual: Operand,
    layer: Pointwise,
    scratch: LayerScratch,
    start: int,
    stop: int,
) -> None:
    """Compute the results from `start` to `stop`, counted through all planes before unfolding.

    `target` gets what `layer` makes of `source`, plus `residual` unless its array is empty.
    `scratch` is this thread's.
    """
    matrices, stride, spread, floor = layer
    height = target.shape[1] // spread
    width = target.shape[2] // spread
    run = stride * source.values.shape[3]
    inputs = stride * run
    unfolded_run = spread * target.shape[3]
    result = Operand(target, 0, 0)
    for first in range(start, stop, _PIXELS):
        count = min(_PIXELS, stop - first)
        first_place = place = _place_of(first, height, width)
        for n in range(count):
            plane, y, x = place
            for down in range(stride):
                at = _index(source, plane, y * stride + down, x * stride)
                for i in range(0, run, LANES):
                    store(scratch.values, down * run + i, load(source.values, at + i))
            scratch.steps[n] = step_for(scratch.values, 0, inputs)
            pack(scratch.pairs, n * (inputs >> 1), scratch.values, 0, inputs, scratch.steps[n])
            place = _next(place, height, width)
        multiply(scratch.products, scratch.pairs, matrices, count, np.int64(_PIXELS))
        place = first_place
        for n in range(count):
            plane, y, x = place
            for down in range(spread):
                at = _index(result, plane, y * spread + down, x * spread)
                other = _index(residual, plane, y * spread + down, x * spread)
                for i in range(0, unfolded_run, LANES):
                    output = down * unfolded_run + i
                    values = _finished(scratch.products, n, scratch.steps[n], matrices, output)
                    values = maximum(values, splat(floor))
                    if len(residual.values):
                        values += load(residual.values, other + i)
                    store(target, at + i, values)
            place = _next(place, height, width)


@helper
def _place_of(number: int, height: int, width: int) -> tuple[int, int, int]:
    return number // width // height, number // width % height, number % width


@helper
def _next(place: tuple[int, int, int], height: int, width: int) -> tuple[int, int, int]:
    plane, y, x = place
    if x + 1 < width:
        return plane, y, x + 1
    return (plane, y + 1, 0) if y + 1 < height else (plane + 1, 0, 0)


@helper
def _planes(slab: Float32s, beside: tuple[Float32s, Float32s], numbers: Integers) -> _Planes:
    """The plane before, the next, and the own one. The first two may lie `beside` the slab."""
    before = beside[0] if numbers[0] < 0 else slab[numbers[0]]
    after = beside[1] if numbers[1] == len(slab) else slab[numbers[1]]
    return before, after, slab[numbers[2]]


@helper
def _gather(window: Float32s, planes: _Planes, top: int, left: int, borrowed: int) -> None:
    """Copy 4 x 4 pixels, with zeros beyond the edges."""
    before, after, own = planes
    height, width, channels = own.shape
    for n in range(16):
        y = top + (n >> 2)
        x = left + (n & 3)
        if not (0 <= y < height and 0 <= x < width):
            for channel in range(0, channels, LANES):
                store(window, n * channels + channel, splat(0))
            continue
        at = (y * width + x) * channels
        # A last vector that is too long is overwritten by the next part.
        _copy(window, n * channels, before, at, 0, borrowed)
        _copy(window, n * channels, after, at, borrowed, 2 * borrowed)
        _copy(window, n * channels, own, at, 2 * borrowed, channels)


@helper
def _copy(target: Float32s, to: int, source: Float32s, at: int, start: int, stop: int) -> None:
    for channel in range(start, stop, LANES):
        store(target, to + channel, load(source, at + channel))


_Four = tuple[Vector, Vector, Vector, Vector]


@helper
def _four(values: Float32s, at: int, step: int) -> _Four:
    return (
        load(values, at), load(values, at + step),
        load(values, at + 2 * step), load(values, at + 3 * step),
    )  # fmt: skip


@helper
def _spread_out(four: _Four) -> _Four:
    """Winograd's transform of four inputs."""
    a, b, c, d = four
    return a - c, b + c, c - b, b - d


@helper
def _folded_in(four: _Four) -> tuple[Vector, Vector]:
    """The two results from four of Winograd's products."""
    a, b, c, d = four
    return a + b + c, b - c - d


@helper
def _transform_window(values: Float32s, window: Float32s, channels: int) -> None:
    for at in range(0, channels, LANES):
        a = _spread_out(_four(window, at, channels))
        b = _spread_out(_four(window, at + 4 * channels, channels))
        c = _spread_out(_four(window, at + 8 * channels, channels))
        d = _spread_out(_four(window, at + 12 * channels, channels))
        for x in range(4):
            for y, value in enumerate(_spread_out((a[x], b[x], c[x], d[x]))):
                store(values, at + (4 * y + x) * channels, value)


@helper
def _rectified_square(
    values: Float32s, products: Float32s, n: int, step: float, wide: Matrices
) -> None:
    """The hidden values of the four pixels of the square `n`."""
    hidden = len(wide.bias)
    apart = _BATCH * hidden  # from one of the 16 products to the next
    for channel in range(0, hidden, LANES):
        at = n * hidden + channel
        a = _folded_in(_four(products, at, apart))
        b = _folded_in(_four(products, at + 4 * apart, apart))
        c = _folded_in(_four(products, at + 8 * apart, apart))
        d = _folded_in(_four(products, at + 12 * apart, apart))
        scale = load(wide.scales, channel) * step
        bias = load(wide.bias, channel)
        for x in range(2):
            for y, sums in enumerate(_folded_in((a[x], b[x], c[x], d[x]))):
                store(
                    values,
                    (2 * y + x) * hidden + channel,
                    maximum(fma(sums, scale, bias), splat(0)),
                )


@kernel
def apply_block(
    target: Float32s,
    source: Operand,
    beside: tuple[Float32s, Float32s],
    neighbours: Integers,
    block: ResidualBlock,
    grid: tuple[int, int, int, int],
    scratch: LayerScratch,
    start: int,
    stop: int,
) -> None:
    """Compute the squares of 2 x 2 results from `start` to `stop`, counted through all planes.

    `target` gets what `block` makes of `source`. `scratch` is this thread's.

    beside : the planes just before and after those of the source
    neighbours : for each plane, the number of the one before, of the next, and its own
    grid : the rows and columns of squares, and the row and column of the target where they begin
    """
    rows, columns, top, left = grid
    _, height, width, channels = target.shape
    hidden = len(block.wide.bias)
    result = Operand(target, 0, 0)
    for first in range(start, stop, _BATCH):
        count = min(_BATCH, stop - first)
        first_place = place = _place_of(first, rows, columns)
        for n in range(count):
            y = source.row + top + 2 * place[1] - 1
            x = source.column + left + 2 * place[2] - 1
            planes = _planes(source.values, beside, neighbours[place[0]])
            _gather(scratch.window, planes, y, x, block.borrowed)
            _transform_window(scratch.values, scratch.window, channels)
            step = scratch.steps[n] = step_for(scratch.values, 0, 16 * channels)
            for part in range(16):
                at = (part * _BATCH + n) * (channels >> 1)
                pack(scratch.pairs, at, scratch.values, part * channels, channels, step)
            place = _next(place, rows, columns)
        multiply(scratch.products, scratch.pairs, block.wide, count, np.int64(_BATCH))
        for n in range(count):
            _rectified_square(scratch.values, scratch.products, n, scratch.steps[n], block.wide)
            step = scratch.hidden_steps[n] = step_for(scratch.values, 0, 4 * hidden)
            pack(scratch.pairs, 2 * n * hidden, scratch.values, 0, 4 * hidden, step)
        multiply(scratch.products, scratch.pairs, block.back, 4 * count, np.int64(_PIXELS))
        place = first_place
        for n in range(count):
            step = scratch.hidden_steps[n]
            for corner in range(4):
                y = top + 2 * place[1] + (corner >> 1)
                x = left + 2 * place[2] + (corner & 1)
                if 0 <= y < height and 0 <= x < width:
                    at = _index(result, place[0], y, x)
                    own = _index(source, place[0], y, x)
                    for i in range(0, channels, LANES):
                        change = _finished(scratch.products, 4 * n + corner, step, block.back, i)
                        store(target, at + i, load(source.values, own + i) + change)
            place = _next(place, rows, columns)
