"""Whether a TIFF holds all that it promises. tifffile itself reads what it can, and goes on."""

import json
import math
import struct

import tifffile

from ..refusals import check_claim, check_length, cut_short

# Their chains of pages have known faults above 2 or 4 GiB, which tifffile works around.
_LOOSE_CHAINS = ("lsm", "ndpi", "scanimage", "mmstack", "ndtiff")
# These say how many planes there are, so a chain that breaks after the last does no harm.
_COUNTED = ("ome", "imagej")


def check_first_page(file: tifffile.TiffFile) -> None:
    """Refuse a file that ends before its first page or that page's metadata.

    A description is often stored last, and is then the first thing to be cut off.
    """
    if not file.pages:
        raise cut_short("it ends before its first plane")
    handle = file.filehandle
    layout = file.tiff
    handle.seek(file.pages.first.offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    for _ in range(count):
        entry = handle.read(layout.tagsize)
        _, kind = struct.unpack(layout.tagformat1, entry[:4])
        values, place = struct.unpack(layout.tagformat2, entry[4:])
        size = values * struct.calcsize(tifffile.TIFF.DATA_FORMATS.get(kind, "0B"))
        if size > layout.tagoffsetthreshold:
            (offset,) = struct.unpack(
                layout.offsetformat, place[: layout.offsetsize].ljust(layout.offsetsize, b"\0")
            )
            if offset + size > handle.size:
                raise cut_short("it ends before its metadata does")


def _chain_is_broken(file: tifffile.TiffFile) -> bool:
    """Whether the last page that could be read points to another."""
    file.filehandle.seek(file.pages.next_page_offset)
    pointer = file.filehandle.read(file.tiff.offsetsize)
    return len(pointer) < file.tiff.offsetsize or any(pointer)


def _promised_planes(series: tifffile.TiffPageSeries) -> int:
    page = series.keyframe
    file = series.parent
    if series.kind == "ome":
        return 0
    if page.is_imagej and file.imagej_metadata:
        images = int(file.imagej_metadata.get("images", 1))
        return images // int(page.samplesperpixel)
    try:
        shape = json.loads(page.shaped_description or "")["shape"]
    except (ValueError, KeyError):
        return 0
    # A program that crops a picture may copy its old description.
    fits = {page.imagelength, page.imagewidth} <= set(shape)
    return int(math.prod(shape) // page.size) if fits else 0


def _check_pages(series: tifffile.TiffPageSeries) -> None:
    keyframe = series.keyframe
    bits = keyframe.bitspersample
    raw_bytes = keyframe.size * bits // 8 if isinstance(bits, int) else 0
    is_raw = keyframe.compression == 1 and not keyframe.is_tiled and not keyframe.is_subsampled
    missing = sum(page is None or not (page.offset or any(page.dataoffsets)) for page in series)
    if missing:
        raise cut_short(f"{missing} of its {len(series)} planes are missing")
    stored = 0
    for page in series:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        size = page.parent.filehandle.size
        if is_raw and all(page.databytecounts):
            check_length(raw_bytes, size)
        if max(ends) > size:
            raise cut_short("the file ends before its pixels do")
        stored += sum(page.databytecounts)
    check_claim(series.shape, series.dtype.itemsize, stored)


def check_series(series: tifffile.TiffPageSeries) -> None:
    """Refuse a series that lacks planes or pixels that its file promises."""
    file = series.parent
    page = series.keyframe
    check_claim(series.shape, series.dtype.itemsize)
    found = series.size // page.size
    if series.is_multifile or series.kind in ("ome", "mmstack") or series.dataoffset is None:
        _check_pages(series)
        found = min(found, len(series))
    else:
        check_length(series.dataoffset + series.nbytes, file.filehandle.size)
    promised = max(_promised_planes(series), series.size // page.size)
    if found < promised:
        raise cut_short(f"it holds {found} of the {promised} planes that it promises")
    if series.kind not in _LOOSE_CHAINS + _COUNTED and _chain_is_broken(file):
        raise cut_short("it does not hold all the planes that it promises")
