"""mrcfile reads the header, and the pixels follow it raw."""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ...storage import documents
from ..lazy import RawArray
from ..records import KEY, parse_record
from ..refusals import COPY_AGAIN, Refusal, check_claim, check_length, quietly, require
from ..stack import Document, Scene, Stack, usable_sizes

Header = Any  # a NumPy record
_HEADER_BYTES = 1024
_STANDARD = 20140  # the first version number
_SAMPLE_BYTES = 2**20
IMOD_STAMP, IMOD_STAMP_AT = 1146047817, 152


def scenes(path: Path) -> list[Scene]:
    require("mrcfile", "microscopes")
    return [Scene(path)]


def _record_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def write_record(path: Path, record: Document, overwrite: bool) -> None:
    """A record that an interrupted run has left is replaced, and any other file only if asked."""
    beside = _record_path(path)
    is_ours = beside.is_file() and KEY.replace("-", "_") in (
        parse_record(beside.read_bytes()) or ()
    )
    documents.write_json(beside, record, overwrite or is_ours)


def label_for(record: Document) -> bytes:
    return f"{KEY} {hashlib.sha256(json.dumps(record).encode()).hexdigest()[:32]}".encode()


def _record(path: Path, header: Header) -> Document | None:
    beside = _record_path(path)
    record = parse_record(beside.read_bytes()) if beside.is_file() else None
    return record if record and label_for(record) in header.label.tolist() else None


def _are_unsigned(header: Header, sample: bytes) -> bool:
    """Bytes are signed in the standard of 2014. Before it they seldom were, and nothing says so."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, IMOD_STAMP_AT)
    if stamp == IMOD_STAMP:
        return not flags & 1
    if header.dmin < header.dmax and (header.dmin < 0 or header.dmax > 127):
        return bool(header.dmin >= 0)
    # The wrong reading makes neighbours jump by nearly 256.
    signed, unsigned = (
        np.abs(np.diff(np.frombuffer(sample, kind).astype(int))).sum() for kind in "bB"
    )
    return bool(header.nversion < _STANDARD and unsigned < signed)


def _dtype(header: Header, sample: bytes) -> np.dtype[Any]:
    try:
        dtype = np.dtype(require("mrcfile.utils", "microscopes").data_dtype_from_header(header))
    except ValueError:
        raise Refusal(
            f"its pixels are stored in mode {header.mode}, which cannot be read; "
            "convert it to 8-bit, 16-bit or float, for instance with IMOD's newstack"
        ) from None
    return np.dtype(np.uint8) if header.mode == 0 and _are_unsigned(header, sample) else dtype


def _axes(header: Header, rank: int) -> str:
    """The header says which of X, Y and Z its sections, rows and columns run along."""
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    if rank == 2 or header.ispg == 0:
        return "TYX"[-rank:]
    volume = "".join("XYZ"[i - 1] for i in order) if sorted(order) == [1, 2, 3] else "ZYX"
    return "T" * (rank == 4) + volume


def read(scene: Scene) -> Stack:
    mrcfile, path = require("mrcfile", "microscopes"), scene.path
    with quietly(), mrcfile.open(path, permissive=True, header_only=True) as file:
        header = file.header
    if min(header.nx, header.ny, header.nz) < 1 or header.nsymbt < 0:
        raise Refusal(f"it has no valid MRC header; {COPY_AGAIN}")
    offset, size = _HEADER_BYTES + int(header.nsymbt), path.stat().st_size
    check_length(offset, size)
    with path.open("rb") as file:
        file.seek(_HEADER_BYTES)
        extended = file.read(int(header.nsymbt))
        file.seek(max((offset + size - _SAMPLE_BYTES) // 2, offset))
        dtype = _dtype(header, file.read(_SAMPLE_BYTES))
    shape = mrcfile.utils.data_shape_from_header(header)
    check_claim(shape, dtype.itemsize)
    check_length(offset + math.prod(shape) * dtype.itemsize, size)
    axes = _axes(header, len(shape))
    lengths = {a: (header.cella[a.lower()], header[f"m{a.lower()}"]) for a in axes.lstrip("T")}
    spacing = usable_sizes({a: float(f"{cell / n:.7g}") for a, (cell, n) in lengths.items() if n})
    first = dict(zip(axes[::-1], (header.nxstart, header.nystart, header.nzstart), strict=False))
    origin = {a: float(header.origin[a.lower()]) or int(first[a]) * spacing[a] for a in spacing}
    stack = Stack(
        RawArray(path, offset, shape, dtype),
        axes,
        spacing,
        "angstrom" if spacing else None,
        origin=origin,
        record=_record(path, header),
        own={"mrc": (header, extended, shape)},
    )
    if axes == "TYX":
        return stack.noting(
            "its header calls it a stack of images, so each is denoised on its own; "
            "give --axes ZYX if it is a volume"
        )
    return stack
