"""Plain, ImageJ, OME and Big TIFF, in any compression that tifffile reads."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..compute import workers
from ..compute.axes import default_axes
from .raw import RawArray, as_slices
from .stack import MICROMETRES, Stack, unit_name, usable_sizes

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


def _ome(xml: str) -> dict[str, Any]:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    assert pixels is not None
    units = {a: unit_name(pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "ZYX"}
    sizes = usable_sizes({a: pixels.get(f"PhysicalSize{a}") for a in "ZYX"})
    for a in sizes:
        sizes[a] *= MICROMETRES.get(units[a] or "", 1) / MICROMETRES.get(units["X"] or "", 1)
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    symbol = pixels.get("TimeIncrementUnit", "s")
    return {
        "spacing": sizes | usable_sizes({"T": pixels.get("TimeIncrement")}),
        "unit": units[min(sizes)] if sizes else None,
        "time_unit": {"s": "second", "ms": "millisecond", "min": "minute", "h": "hour"}.get(symbol),
        "channel_names": names if any(names) else (),
    }


def _calibration(file: Any) -> dict[str, Any]:
    if file.is_ome:
        return _ome(file.ome_metadata)
    page, imagej = file.series[0].keyframe, file.imagej_metadata or {}
    unit = (
        unit_name(str(imagej["unit"]))
        if "unit" in imagej
        else {3: "centimeter"}.get(page.resolutionunit)
    )
    # Inches are a printer's default, not a calibration.
    x, y = page.resolution if imagej or unit else (0, 0)
    sizes = {"X": x and 1 / x, "Y": y and 1 / y, "T": imagej.get("finterval")}
    sizes["Z"] = abs(imagej.get("spacing", 1 if "unit" in imagej else 0))
    labels = imagej.get("Labels", ())
    names = (
        tuple(labels) if isinstance(labels, list) and len(labels) == imagej.get("channels") else ()
    )
    time_unit = {"sec": "second", "s": "second", "ms": "millisecond", "min": "minute"}.get(
        imagej.get("tunit", "sec")
    )
    return {
        "spacing": usable_sizes(sizes),
        "unit": unit,
        "time_unit": time_unit,
        "channel_names": names,
    }


def _pixels(path: Path, series: Any, axes: str) -> Any:
    page, size = series.keyframe, path.stat().st_size
    limit = size * (1 if page.compression == 1 and page.bitspersample >= 8 else _BEST_COMPRESSION)
    if series.nbytes > limit and not series.is_multifile:
        raise ValueError(
            f"its header claims {series.nbytes / 2**30:,.3g} GiB of pixels in {size:,} bytes"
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


def read(path: Path) -> Stack:
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        if len([each for each in file.series if each.shape == series.shape]) > 1:
            raise ValueError(f"it holds {len(file.series)} separate images; split it first")
        if series.keyframe.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej:
            raise ValueError("its pixels are indices into a palette; convert it to grey or RGB")
        if series.kind == "generic" and (file.is_imagej or file.is_ome or file.is_shaped):
            raise ValueError("it does not hold what its description promises; it may be cut short")
        axes = _axes(series)
        return Stack(_pixels(path, series, axes), axes, **_calibration(file))
