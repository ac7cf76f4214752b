"""Plain, ImageJ, OME and Big TIFF, in any compression that tifffile reads."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..compute.arrays import checks, workers
from ..compute.arrays.axes import default_axes
from .raw import RawArray, as_slices
from .stack import Stack
from .tiff_calibration import calibration

_IN_MEMORY = 2**26  # bytes
_BEST_COMPRESSION = 10**5  # no codec shrinks even a blank image by more


class _Pages:
    """A compressed series, read page by page and only in the strips or tiles that are needed."""

    def __init__(self, path: Path, series: Any, chunks: tuple[int, ...]) -> None:
        self.shape, self.dtype, self.chunks = tuple(series.shape), series.dtype, chunks
        self._path, self._page = str(path.resolve()), series.keyframe
        self._segments = [(page.dataoffsets, page.databytecounts) for page in series]
        self._page = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_page": None}

    def _keyframe(self) -> Any:
        if self._page is None:
            with tifffile.TiffFile(self._path) as file:
                page = file.series[0].keyframe
                page.decode  # noqa: B018 - cached while the file is open
                self._page = page
        return self._page

    def __getitem__(self, key: Any) -> NDArray[Any]:
        page = self._keyframe()
        slices, drop = as_slices(key, self.shape)
        outer = len(self.shape) - len(page.shape)
        block = np.empty([side.stop - side.start for side in slices], self.dtype)
        with open(self._path, "rb") as file:
            for index in np.ndindex(block.shape[:outer]):
                at = [side.start + i for side, i in zip(slices, index, strict=False)]
                number = int(np.ravel_multi_index(at, self.shape[:outer])) if outer else 0
                self._decode(file, page, number, slices[outer:], np.atleast_3d(block[index]))
        return np.asarray(block[drop])

    def _decode(
        self, file: Any, page: Any, number: int, part: tuple[slice, ...], target: Any
    ) -> None:
        (height, width), across = page.chunks[:2], page.chunked[1]
        rows, columns = part[:2]
        for row in range(rows.start // height, -(-rows.stop // height)):
            for column in range(columns.start // width, -(-columns.stop // width)):
                segment = row * across + column
                offset, count = (each[segment] for each in self._segments[number])
                file.seek(offset)
                pixels = page.decode(file.read(count) or None, segment, jpegtables=page.jpegtables)[
                    0
                ]
                top, left = row * height, column * width
                y = slice(max(rows.start, top), min(rows.stop, top + height))
                x = slice(max(columns.start, left), min(columns.stop, left + width))
                own = (
                    slice(y.start - top, y.stop - top),
                    slice(x.start - left, x.stop - left),
                    *part[2:],
                )
                where = np.s_[
                    y.start - rows.start : y.stop - rows.start,
                    x.start - columns.start : x.stop - columns.start,
                ]
                target[where] = 0 if pixels is None else pixels[0][own]


def _axes(series: Any) -> str:
    """tifffile calls unnamed axes I or Q, and also takes other planes for samples."""
    axes = series.axes.replace("I", "?").replace("Q", "?")
    if "S" in axes and series.keyframe.photometric < tifffile.PHOTOMETRIC.RGB:
        axes = axes.replace("S", "?" if axes[-1] != "S" or "C" in axes else "C")
    spare = [a for a in default_axes((9,) * 12)[::-1] if a not in axes]
    return "".join(spare.pop(0) if a == "?" else a for a in axes[::-1])[::-1]


class _Signed:
    """ImageJ stores signed 16-bit values with 32768 added."""

    def __init__(self, stored: Any) -> None:
        self.shape, self.dtype = stored.shape, np.dtype(np.int16)
        self.chunks, self._stored = getattr(stored, "chunks", None), stored

    def __getitem__(self, key: Any) -> NDArray[Any]:
        return np.asarray(self._stored[key] ^ np.uint16(32768)).view(np.int16)


def _pixels(path: Path, series: Any, axes: str) -> Any:
    page, size = series.keyframe, path.stat().st_size
    limit = size * (1 if page.compression == 1 and page.bitspersample >= 8 else _BEST_COMPRESSION)
    if series.nbytes > limit and not series.is_multifile:
        raise ValueError(
            f"its header claims {series.nbytes / 2**30:,.3g} GiB of pixels in {size:,} bytes; "
            "it may be cut short, or lack the other files of its set"
        )
    if series.nbytes > _IN_MEMORY and not series.is_multifile:
        lengths = dict(zip(axes, series.shape, strict=True))
        whole = {"Y": max(2**21 // lengths["X"], 256), "X": min(lengths["X"], 2**14), "S": 4}
        chunks = tuple(min(whole.get(a, 1), n) for a, n in lengths.items())
        if series.dataoffset is not None:
            dtype = series.dtype.newbyteorder(series.parent.byteorder)
            return RawArray(
                str(path.resolve()), series.dataoffset, tuple(series.shape), dtype, chunks
            )
        if (
            page.axes in ("YX", "YXS")
            and len(series) * math.prod(page.shape) == series.size
            and None not in series
        ):
            return _Pages(path, series, chunks)
    workers.require_memory(2 * series.nbytes, "Reading it", "convert it to OME-Zarr")
    return series.asarray()


def _ends_early(file: Any) -> bool:
    """Whether the last page that could be read points to another."""
    file.filehandle.seek(file.pages.next_page_offset)
    pointer = file.filehandle.read(file.tiff.offsetsize)
    return len(pointer) < file.tiff.offsetsize or any(pointer)


@contextlib.contextmanager
def _open(path: Path) -> Iterator[Any]:
    """A stack that was appended plane by plane is one image, whatever each plane says."""
    with tifffile.TiffFile(path) as file:
        later = file.series[1:]
        if not (file.is_shaped and later and all(len(each) == 1 for each in later)):
            yield file
            return
    with tifffile.TiffFile(path, is_shaped=False) as file:
        yield file


def _refuse_losses(file: Any) -> None:
    series = file.series[0]
    images = [each for each in file.series if each is series or not each.keyframe.is_reduced]
    if len(images) > 1:
        raise ValueError(f"it holds {len(images)} separate images; split it first")
    if series.keyframe.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej:
        raise ValueError("its pixels are indices into a palette; convert it to grey or RGB")
    described = file.is_imagej or file.is_ome or file.is_shaped
    if series.kind in ("generic", "uniform") and (described or _ends_early(file)):
        raise ValueError("it does not hold all the planes that it promises; it may be cut short")


def stated_axes(path: Path, shape: tuple[int, ...]) -> str | None:
    """The axes of the file's image, if it has this shape and names them all."""
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        fits = tuple(series.shape) == shape and set(series.axes) <= set("TCZYXS")
        return _axes(series) if fits else None


def read(path: Path) -> Stack:
    with _open(path) as file:
        _refuse_losses(file)
        series, imagej = file.series[0], file.imagej_metadata or {}
        axes = _axes(series)
        pixels = _pixels(path, series, axes)
        if series.dtype == np.uint16 and (imagej.get("c0"), imagej.get("c1")) == (-32768, 1):
            pixels = _Signed(pixels) if checks.is_lazy(pixels) else _Signed(pixels)[...]
        own = {"white_is_zero": series.keyframe.photometric == tifffile.PHOTOMETRIC.MINISWHITE}
        return Stack(pixels, axes, **calibration(file), own=own)
