"""Non-local means with a weight for each pair of pixels, one shift at a time.

Each row is cut into `LANES` segments, and its vector i holds pixel i of every segment. The next
pixel along X so lies in the next vector: all loads are aligned, and filters slide in registers
along both axes. Arrays that are read at a shift repeat the ends of the neighbouring segments
in a margin of vectors on both sides.
"""

from typing import NamedTuple

from ...arrays import Float32s, Integers, Stop
from ...kernels.jit import helper, kernel
from ...kernels.patches import HalfWindow, PatchTaps, sum_column, weight_of
from ...kernels.simd import LANES, Vector, fma, load, minimum, splat, store, words
from ...kernels.simd.stencils import Taps, add_window, empty_window, push
from .word_weights import WordPatch, average_columns, weigh_words

# Both are even, and small enough for the cache.
STRIP = 14  # rows that are handled together, for all shifts
RUN = 12  # the most shifts along X whose terms are added at once
ABREAST = 4  # vectors whose sums grow side by side, which hides the latency of each


class Region(NamedTuple):
    """The rows that `average_within` works on. A box is (2, 2): start and stop along Z and Y."""

    core: Integers  # the rows to denoise
    image: Integers  # where candidates may lie
    # Strips are tied to the image, not the tile, so that every pixel adds its terms in an
    # order that does not depend on the tiling.
    first_strip: int  # its top row


class Segments(NamedTuple):
    """The layout of a row. Lengths are flat: `LANES` times the count of vectors."""

    length: int
    margin: int
    inside: Float32s  # a row with margins: 1 where candidates may lie, and 0 elsewhere
    homes: Integers  # for each vector of such a row, where its pixels lie between the margins


class PixelScratch(NamedTuple):
    """The working memory of `average_within`."""

    columns: Float32s  # (RUN, STRIP, a row and the patch's side): sums over all but X
    weights: Float32s  # (RUN, a row with margins)


class _PixelRun(NamedTuple):
    """The candidates of a row of pixels at consecutive shifts, as flat indices."""

    shifts: int  # how many
    pixel: int  # the row's first, in the sums
    row: int  # the start of the candidates' row
    candidate: int  # the first pixel's first, within that row
    candidate_stride: int  # to the next shift's
    weight: int
    weight_stride: int


@helper
def _weigh(
    weights: Float32s,
    at: int,
    columns: Float32s,
    first: int,
    length: int,
    taps: Taps,
    bias: Vector,
    cap: Vector,
    rough: bool,
) -> None:
    """2**min(bias + distance, cap) along a row; the taps make the distance negative."""
    window = empty_window(taps)
    end = at + length
    for _ in range(len(taps) - 1):
        window = push(window, load(columns, first))
        first += LANES
    while at < end:
        # Unrolled over its length, the window slides without moving from register to register.
        for _ in range(len(taps)):
            window = push(window, load(columns, first))
            first += LANES
            store(weights, at, weight_of(minimum(add_window(window, taps, bias), cap), rough))
            at += LANES
            if at == end:
                break


@helper
def _weigh_run(
    scratch: PixelScratch,
    first: int,
    window: HalfWindow,
    run: int,
    patch: PatchTaps,
    segments: Segments,
) -> None:
    """The weights of one row, whose sums begin at `first`, at each shift of a run."""
    columns, weights = scratch
    for k in range(window.runs[run, 3]):
        bias = splat(window.biases[run, k])
        cap = splat(window.caps[run, k])
        at = k * weights.shape[1] + segments.margin
        own = first + k * columns[0].size
        if window.rough:
            _weigh(weights, at, columns, own, segments.length, patch.x, bias, cap, rough=True)
        else:
            _weigh(weights, at, columns, own, segments.length, patch.x, bias, cap, rough=False)


@helper
def _weigh_run_in_words(
    scratch: PixelScratch, first: int, count: int, run: int, patch: WordPatch, segments: Segments
) -> None:
    """Like `_weigh_run`, in 16-bit integers and for two shifts at a time."""
    columns, weights = scratch
    for k in range(0, count, 2):
        following = min(k + 1, count - 1)
        bias = words.splat(patch.biases[run, k], patch.biases[run, following])
        cap = words.splat(patch.caps[run, k], patch.caps[run, following])
        at = k * weights.shape[1] + segments.margin
        own = first + k // 2 * columns[0].size
        weigh_words(weights, at, columns, own, segments.length, bias=bias, cap=cap)


@helper
def _fill_margin(weights: Float32s, row: int, shift: int, segments: Segments) -> None:
    """Repeat the weights that the pixels read which lie `shift` to the right of their own."""
    length = segments.length // LANES
    margin = segments.margin // LANES
    first = -shift if shift > 0 else max(length, -shift)
    for i in range(margin + first, margin + first + min(abs(shift), length)):
        store(weights, row + i * LANES, load(weights, row + segments.homes[max(i, 0)]))


_Four = tuple[Vector, Vector, Vector, Vector]


@helper
def _load_four(array: Float32s, at: int) -> _Four:
    return (
        load(array, at),
        load(array, at + LANES),
        load(array, at + 2 * LANES),
        load(array, at + 3 * LANES),
    )


@helper
def _store_four(array: Float32s, at: int, vectors: _Four) -> None:
    for i, vector in enumerate(vectors):
        store(array, at + i * LANES, vector)


@helper
def _multiply_add(a: _Four, b: _Four, c: _Four) -> _Four:
    return (
        fma(a[0], b[0], c[0]),
        fma(a[1], b[1], c[1]),
        fma(a[2], b[2], c[2]),
        fma(a[3], b[3], c[3]),
    )


@helper
def _add_run(
    sums: Float32s,
    values: Float32s,
    weights: Float32s,
    run: _PixelRun,
    segments: Segments,
    patch: PatchTaps,
) -> None:
    """Add a run of candidates to each pixel of a row; the sums stay in registers meanwhile."""
    inside = segments.inside
    volume = values.shape[1] * values.shape[2] * values.shape[3]
    sums_volume = sums.shape[1] * sums.shape[2] * sums.shape[3]
    for x in range(0, segments.length, ABREAST * LANES):
        for c in range(len(patch.z[0])):
            pixel = run.pixel + x
            target = run.pixel + (c + 1) * sums_volume + x
            totals = _load_four(sums, pixel)
            weighted = _load_four(sums, target)
            w = run.weight + x
            at = run.candidate + x
            row = run.row + c * volume
            for _ in range(run.shifts):
                own = _load_four(weights, w)
                totals = _multiply_add(own, _load_four(inside, at), totals)
                weighted = _multiply_add(own, _load_four(values, row + at), weighted)
                w += run.weight_stride
                at += run.candidate_stride
            if c == 0:
                _store_four(sums, pixel, totals)
            _store_four(sums, target, weighted)


@helper
def _sum_run(
    columns: Float32s,
    guide: Float32s,
    corner: int,
    shift: int,
    count: int,
    size: tuple[int, int],
    patch: PatchTaps,
    in_words: WordPatch | None,
) -> None:
    """Sum a strip's squared differences over all of the patch but X, for `count` shifts."""
    rows, length = size
    sheet = columns.shape[1] * columns.shape[2]
    for x in range(0, length, LANES):
        own = corner + x
        for k in range(0, count, 1 if in_words is None else 2):
            other = own + shift + k * LANES
            if in_words is None:
                sum_column(columns, k * sheet + x, guide, own, guide, other, rows, patch)
            else:
                average_columns(columns, k // 2 * sheet + x, guide, own, other, rows, in_words)


@kernel
def average_within(
    sums: Float32s,
    guide: Float32s,
    values: Float32s,
    window: HalfWindow,
    patch: PatchTaps,
    in_words: WordPatch | None,
    region: Region,
    segments: Segments,
    scratch: PixelScratch,
    stop: Stop,
) -> None:
    """Add every candidate from the image itself. Each weight serves both of its pixels.

    sums : (1 + colours, Z, Y, X), without margins; gets the weights, and then the weighted colours
    guide, values : the image whose patches are compared, and the one that is averaged, which is
        zero where no candidate may lie
    window : the shifts, in runs of at most RUN
    patch : turns squared differences into the base-2 logarithm of a weight
    in_words : if given, it makes the weights instead, from a `guide` of integers
    region, segments, scratch : see their classes
    stop : ends the work early
    """
    columns, weights = scratch
    front, back = region.core[0]
    top, bottom = region.core[1]
    image_front, image_back = region.image[0]
    image_top, image_bottom = region.image[1]
    _, _, height, row = guide.shape
    margin = segments.margin
    reach = len(patch.x) // 2 * LANES
    for z in range(image_front, back):
        for strip in range(region.first_strip, image_bottom, STRIP):
            for i in range(len(window.runs)):
                dz, dy, dx, count = window.runs[i]
                # Both pixels of a pair must lie in the image, and one of them in the core.
                y0 = max(top - max(dy, 0), image_top - min(dy, 0), strip)
                y1 = min(bottom - min(dy, 0), image_bottom - max(dy, 0), strip + STRIP)
                touches_core = z >= front or front <= z + dz < back
                if y0 >= y1 or z + dz >= image_back or not touches_core or stop[0]:
                    continue
                corner = (z * height + y0) * row + margin - reach
                shift = (dz * height + dy) * row + dx * LANES
                size = (y1 - y0, segments.length + 2 * reach)
                _sum_run(columns, guide, corner, shift, count, size, patch, in_words)
                for y in range(y0, y1):
                    first = (y - y0) * columns.shape[2]
                    if in_words is None:
                        _weigh_run(scratch, first, window, i, patch, segments)
                    else:
                        _weigh_run_in_words(scratch, first, count, i, in_words, segments)
                    own = z * height + y
                    other = (z + dz) * height + y + dy
                    if z >= front and top <= y < bottom:
                        forwards = _PixelRun(
                            shifts=count,
                            pixel=own * sums.shape[3],
                            row=other * row,
                            candidate=margin + dx * LANES,
                            candidate_stride=LANES,
                            weight=margin,
                            weight_stride=row,
                        )
                        _add_run(sums, values, weights, forwards, segments, patch)
                    if z + dz < back and top <= y + dy < bottom:
                        for k in range(count):
                            _fill_margin(weights, k * row, dx + k, segments)
                        backwards = _PixelRun(
                            shifts=count,
                            pixel=other * sums.shape[3],
                            row=own * row,
                            candidate=margin - dx * LANES,
                            candidate_stride=-LANES,
                            weight=margin - dx * LANES,
                            weight_stride=row - LANES,
                        )
                        _add_run(sums, values, weights, backwards, segments, patch)


@kernel
def weighted_means(sums: Float32s, values: Float32s, segments: Segments) -> None:
    """Add its own `values` to each pixel's `sums`, with the weight 1, and divide by its weights.

    The means replace the weighted colours, in the layout of `segments`.
    """
    rows = sums.shape[1] * sums.shape[2]
    for row in range(len(values) * rows):
        weights = row % rows * sums.shape[3]
        at = (rows + row) * sums.shape[3]
        own = row * values.shape[3] + segments.margin
        for x in range(0, segments.length, LANES):
            total = load(sums, at + x) + load(values, own + x)
            store(sums, at + x, total / (load(sums, weights + x) + 1))
