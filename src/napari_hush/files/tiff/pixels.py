"""The pixels of a TIFF series, in any compression that tifffile reads."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from ...compute.arrays import Pixels, boxes
from .. import lazy
from ..lazy import Key, LazyArray, PlaneArray, RawArray
from ..refusals import Refusal

OpenSeries = Callable[[], contextlib.AbstractContextManager[tifffile.TiffPageSeries]]


class _Page(NamedTuple):
    path: str
    keyframe_offset: int  # of the page that says how this one is encoded
    offsets: tuple[int, ...]
    counts: tuple[int, ...]
    jpeg_tables: bytes | None


class _Pages(PlaneArray):
    """Read page by page, and only in the strips or tiles that are needed."""

    kind = "TIFF"

    def __init__(
        self, series: tifffile.TiffPageSeries, shape: tuple[int, ...], first: int, plane_rank: int
    ) -> None:
        super().__init__(shape, series.dtype, plane_rank)
        per_page = series.keyframe.shaped[0]
        self._pages = [
            _Page(
                page.parent.filehandle.path,
                page.keyframe.offset,
                tuple(page.dataoffsets),
                tuple(page.databytecounts),
                page.jpegtables,
            )
            for page in series[first : first + math.prod(self.outer_shape) // per_page]
        ]
        self._per_page = per_page
        self._keyframes: dict[tuple[str, int], tifffile.TiffPage] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_keyframes": {}}

    def _keyframe(self, page: _Page) -> tifffile.TiffPage:
        if page[:2] not in self._keyframes:
            with tifffile.TiffFile(page.path) as file:
                file.filehandle.seek(page.keyframe_offset)
                keyframe = tifffile.TiffPage(file, 0)
                keyframe.decode  # noqa: B018 - cached while the file is open
                self._keyframes[page[:2]] = keyframe
        return self._keyframes[page[:2]]

    def _read_plane(self, index: tuple[int, ...], part: Key) -> Pixels:
        number, sample = divmod(self._number(index), self._per_page)
        page = self._pages[number]
        plane = self._empty(part)
        keyframe = self._keyframe(page)
        rows, columns, *samples = part
        height = keyframe.tilelength or min(keyframe.rowsperstrip, keyframe.imagelength)
        width = keyframe.tilewidth or keyframe.imagewidth
        down = math.ceil(keyframe.imagelength / height)
        across = math.ceil(keyframe.imagewidth / width)
        with open(page.path, "rb") as file:
            for top in range(rows.start // height * height, rows.stop, height):
                for left in range(columns.start // width * width, columns.stop, width):
                    segment = (sample * down + top // height) * across + left // width
                    file.seek(page.offsets[segment])
                    encoded = file.read(page.counts[segment]) or None
                    pixels = keyframe.decode(encoded, segment, jpegtables=page.jpeg_tables)[0]
                    stored = slice(top, top + height), slice(left, left + width)
                    shared = boxes.overlap(stored, (rows, columns))
                    own = 0, *boxes.relative(shared, (top, left)), samples[0] if samples else 0
                    target = boxes.relative(shared, (rows.start, columns.start))
                    plane[target] = 0 if pixels is None else pixels[own]
        return plane


class _WholeSeries(LazyArray):
    """For small images and rare layouts, which tifffile reads at once."""

    kind = "TIFF"
    in_parts = False

    def __init__(
        self, reopen: OpenSeries, shape: tuple[int, ...], dtype: np.dtype[np.generic], part: int
    ) -> None:
        super().__init__(shape, dtype, shape)
        self._reopen = reopen
        self._part = part

    def _read(self, box: Key) -> Pixels:
        with self._reopen() as series:
            pixels: Pixels = series.asarray().reshape(-1, *self.shape)[self._part][box]
        return pixels


def _check_codec(page: tifffile.TiffPage) -> None:
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise Refusal(f"its compression, {name}, cannot be read; export it uncompressed or as LZW")


def in_parts(
    series: tifffile.TiffPageSeries, shape: tuple[int, ...], part: int = 0
) -> LazyArray | None:
    """The `part`-th run of this shape in the series. None if its layout is a rare one."""
    page = series.keyframe
    _, depth, rows, columns, samples = page.shaped
    plane = (rows, columns, samples) if samples > 1 else (rows, columns)
    if shape[-len(plane) :] != plane or series.transform is not None:
        return None
    # tifffile takes a set's planes to follow each other if their offsets happen to.
    if not series.is_multifile and series.dataoffset is not None:
        offset = series.dataoffset + part * math.prod(shape) * series.dtype.itemsize
        dtype = series.dtype.newbyteorder(page.parent.byteorder)
        return RawArray(Path(page.parent.filehandle.path), offset, shape, dtype, len(plane))
    if depth > 1 or page.jpegheader is not None or len(series) * page.size != series.size:
        return None
    return _Pages(series, shape, part * math.prod(shape) // page.size, len(plane))


def pixels_of(
    series: tifffile.TiffPageSeries, reopen: OpenSeries, shape: tuple[int, ...], part: int = 0
) -> LazyArray:
    """The `part`-th image of this shape in a series, read in pieces where that pays."""
    _check_codec(series.keyframe)
    is_raw = not series.is_multifile and series.dataoffset is not None
    if is_raw or series.nbytes > lazy.IN_MEMORY:
        found = in_parts(series, shape, part)
        if found is not None:
            return found
    lazy.require_memory(series.nbytes, "convert it to OME-Zarr")
    return _WholeSeries(reopen, shape, series.dtype, part)
