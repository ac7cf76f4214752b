"""mrcfile reads the header, and the pixels follow it raw."""

import dataclasses
import gzip
import hashlib
import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...storage import documents
from ..embedding import KEY, is_our_record, parse_record
from ..lazy import RawArray, require_memory
from ..refusals import COPY_AGAIN, Refusal, check_claim, check_length, quietly, require
from ..renaming import GIVE_AXES
from ..stack import Document, Matrix, Scene, Stack, usable_sizes

Header = Any  # a NumPy record
_HEADER_BYTES = 1024
_STANDARD = 20140  # the first version number
_SAMPLE_BYTES = 2**20
_IMOD_STAMP = 1146047817
_IMOD_STAMP_AT = 152


class MrcSource(NamedTuple):
    """What an MRC output takes over from an MRC input."""

    header: Header
    extended_header: bytes
    shape: tuple[int, ...]
    axes: str


def _open(path: Path) -> Any:
    return gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb")


class _GzippedMap(RawArray):
    in_parts = False

    def _open(self) -> Any:
        return _open(self.path)


def scenes(path: Path) -> list[Scene]:
    """The one image of an MRC file."""
    require("mrcfile", "microscopes")
    return [Scene(path)]


def _record_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def write_record(path: Path, record: Document, overwrite: bool) -> None:
    """Put the record beside the file. One that an interrupted run has left there is replaced."""
    beside = _record_path(path)
    is_ours = beside.is_file() and is_our_record(parse_record(beside.read_bytes()))
    documents.write_json(beside, record, overwrite or is_ours)


def label_for(record: Document) -> bytes:
    """The label in a header by which the file vouches for the record beside it."""
    return f"{KEY} {hashlib.sha256(json.dumps(record).encode()).hexdigest()[:32]}".encode()


def _record(path: Path, header: Header) -> Document | None:
    beside = _record_path(path)
    record = parse_record(beside.read_bytes()) if beside.is_file() else None
    return record if record and label_for(record) in header.label.tolist() else None


def _are_unsigned(header: Header, sample: bytes) -> bool:
    """Bytes are signed in the standard of 2014. Before it they seldom were, and nothing says so."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_STAMP_AT)
    if stamp == _IMOD_STAMP:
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


def names_images(path: Path) -> bool:
    """Whether the name says that the sections are separate images, such as particles."""
    return path.name.lower().endswith((".mrcs", ".mrcs.gz"))


def _axes(path: Path, header: Header, rank: int) -> str:
    """The header says which of X, Y and Z its sections, rows and columns run along."""
    if rank == 2:
        return "YX"
    if rank == 3 and (header.ispg == 0 or names_images(path)):
        return "TYX"
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    volume = "".join("XYZ"[i - 1] for i in order) if sorted(order) == [1, 2, 3] else "ZYX"
    return f"T{volume}" if rank == 4 else volume


def _direction(header: Header) -> Matrix | None:
    """The edges of a slanted cell, with the first along X and the second in the XY plane."""
    angles = np.array(header.cellb.tolist(), float)
    if not ((angles > 0) & (angles < 180)).all() or np.allclose(angles, 90):
        return None
    alpha, beta, gamma = np.cos(np.radians(angles)).round(12)
    cosines = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    if np.linalg.det(cosines) <= 0:  # no cell has such angles
        return None
    return np.asarray(np.linalg.cholesky(cosines).T, float)


def _placed(stack: Stack, header: Header) -> Stack:
    """A stack of images keeps its Z step, for the user who says that it is a volume."""
    spatial = stack.axes.replace("T", "Z") if stack.axes == "TYX" else stack.axes.lstrip("T")
    cell = {a: (header.cella[a.lower()], header[f"m{a.lower()}"]) for a in spatial}
    spacing = usable_sizes({a: float(f"{edge / n:.7g}") for a, (edge, n) in cell.items() if n})
    direction = _direction(header)
    first = dict(zip(spatial[::-1], (header.nxstart, header.nystart, header.nzstart), strict=False))
    start = np.array([int(first.get(a, 0)) * spacing.get(a, 0) for a in "XYZ"])
    if direction is not None:
        start = direction @ start
    return dataclasses.replace(
        stack,
        spacing=spacing,
        unit="angstrom" if spacing else None,
        origin={a: float(header.origin[a.lower()] or start["XYZ".index(a)]) for a in spacing},
        direction=direction,
    )


def read(scene: Scene) -> Stack:
    """The volume or the stack of images in an MRC file, plain or gzipped."""
    mrcfile = require("mrcfile", "microscopes")
    path = scene.path
    with quietly(), mrcfile.open(path, permissive=True, header_only=True) as file:
        header = file.header
    if min(header.nx, header.ny, header.nz) < 1 or header.nsymbt < 0:
        raise Refusal(f"it has no valid MRC header; {COPY_AGAIN}")
    offset = _HEADER_BYTES + int(header.nsymbt)
    with _open(path) as file:
        size = file.seek(0, os.SEEK_END)
        check_length(offset, size)
        file.seek(_HEADER_BYTES)
        extended = file.read(int(header.nsymbt))
        if header.mode == 0:
            file.seek(max((offset + size - _SAMPLE_BYTES) // 2, offset))
        dtype = _dtype(header, file.read(_SAMPLE_BYTES))
    shape = mrcfile.utils.data_shape_from_header(header)
    check_claim(shape, dtype.itemsize)
    check_length(offset + math.prod(shape) * dtype.itemsize, size)
    is_gzipped = path.suffix.lower() == ".gz"
    if is_gzipped:
        require_memory(size, "unpack it with gunzip")
    data = (_GzippedMap if is_gzipped else RawArray)(path, offset, shape, dtype)
    axes = _axes(path, header, len(shape))
    source = MrcSource(header, extended, shape, axes)
    stack = _placed(Stack(data, axes, record=_record(path, header), own={"mrc": source}), header)
    if axes == "TYX" and not names_images(path):
        return stack.noting(
            "its header calls it a stack of images, so each is denoised on its own; "
            f"{GIVE_AXES} ZYX if it is a volume"
        )
    return stack
