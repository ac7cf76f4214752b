"""The mean of each of some regions at every step along one axis, such as time."""

import itertools
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Image, Integers, Part, Pixels, Stop, boxes, checks, workers
from ..arrays.context import ALL_CORES, RunContext

_MOST_READ = 2**22  # pixels at a time, unless a chunk or one step is larger
_MOST_STEPS = 32  # at a time, so that progress shows and a cancel is soon heard


class _Footprint(NamedTuple):
    """Those pixels of the regions that lie in one column of chunks."""

    box: Part  # around them, along all axes but the traced one
    members: sparse.csr_array  # a row for each region, with a 1 for each of its pixels in the box


def mean_traces(
    image: Image, axis: int, regions: Sequence[Integers], context: RunContext = ALL_CORES
) -> Floats:
    """Give the mean of each region at each step along `axis`, as (regions, steps).

    A region has a row for each of its pixels, with the index along every other axis. Regions may
    overlap. Values that are not finite are left out, and a mean of none is NaN. Of a dask array,
    only the chunks under the regions are computed, a few at a time.

    Examples
    --------
    >>> movie = np.arange(12).reshape(3, 2, 2)
    >>> mean_traces(movie, 0, [np.array([[0, 0], [0, 1]])]).tolist()
    [[0.5, 4.5, 8.5]]
    """
    sums = np.zeros((len(regions), image.shape[axis]))
    counts = np.zeros_like(sums)
    lock = threading.Lock()

    def add(piece: tuple[_Footprint, slice], _: Stop) -> None:
        footprint, steps = piece
        block = _read(image, (*footprint.box[:axis], steps, *footprint.box[axis:]))
        values = np.moveaxis(block, axis, -1).reshape(-1, steps.stop - steps.start)
        is_finite = np.isfinite(values)
        own_sums = footprint.members @ np.where(is_finite, values, 0).astype(float)
        own_counts = footprint.members @ is_finite.astype(float)
        with lock:
            sums[:, steps] += own_sums
            counts[:, steps] += own_counts

    pieces = [
        (footprint, steps)
        for footprint in _footprints(image, axis, regions)
        for steps in _spans(image, axis, footprint)
    ]
    workers.run_all(add, pieces, len(pieces), context)
    means: Floats = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    return means


def _footprints(image: Image, axis: int, regions: Sequence[Integers]) -> list[_Footprint]:
    pixels = np.concatenate(regions)
    owners = np.repeat(np.arange(len(regions)), [len(region) for region in regions])
    other_axes = [other for other in range(len(image.shape)) if other != axis]
    columns = np.zeros(len(pixels), np.int64)  # a number for each column of chunks
    for indices, other in zip(pixels.T, other_axes, strict=True):
        ends = np.cumsum(image.chunks[other] if checks.is_dask(image) else [image.shape[other]])
        columns = columns * len(ends) + np.searchsorted(ends, indices, "right")
    return [
        _footprint(pixels[columns == column], owners[columns == column], len(regions))
        for column in np.unique(columns)
    ]


def _footprint(pixels: Integers, owners: Integers, region_count: int) -> _Footprint:
    corner = pixels.min(axis=0)
    size = pixels.max(axis=0) + 1 - corner
    box = tuple(map(slice, corner.tolist(), (corner + size).tolist()))
    places = np.ravel_multi_index(tuple((pixels - corner).T), size)
    shape = (region_count, math.prod(size.tolist()))
    return _Footprint(box, sparse.csr_array((np.ones(len(places)), (owners, places)), shape))


def _spans(image: Image, axis: int, footprint: _Footprint) -> list[slice]:
    """Cut the traced axis into what is read at a time: whole chunks, so none is computed twice."""
    length = image.shape[axis]
    wanted = min(_MOST_READ // math.prod(boxes.size(footprint.box)), _MOST_STEPS)
    chunks = image.chunks[axis] if checks.is_dask(image) else (1,) * length
    starts = np.cumsum((0, *chunks[:-1])).tolist()
    edges = [*starts[:: max(wanted // max(chunks), 1)], length]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def _read(image: Image, part: Part) -> Pixels:
    if checks.is_dask(image):
        # On this thread, where a cancel reaches the kernels of a lazy result.
        return np.asarray(image[part].compute(scheduler="synchronous", callbacks=[]))
    return np.asarray(image[part])
