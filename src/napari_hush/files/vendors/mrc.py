"""MRC, from electron microscopes. mrcfile reads the header, and the pixels follow it raw."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..lazy import RawArray
from ..refusals import COPY_AGAIN, Refusal, check_claim, check_length, quietly, require
from ..stack import Scene, Stack, usable_sizes

Header = Any  # a NumPy record
_HEADER_BYTES = 1024
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152


def scenes(path: Path) -> list[Scene]:
    require("mrcfile", "microscopes")
    return [Scene(path)]


def _dtype(header: Header) -> np.dtype[Any]:
    try:
        dtype = np.dtype(require("mrcfile.utils", "microscopes").data_dtype_from_header(header))
    except ValueError:
        raise Refusal(
            f"its pixels are stored in mode {header.mode}, which cannot be read; "
            "convert it to 8-bit, 16-bit or float, for instance with IMOD's newstack"
        ) from None
    # Bytes are signed in the standard, but IMOD has a flag for that.
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_STAMP_AT)
    is_unsigned = header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1
    return np.dtype(np.uint8) if is_unsigned else dtype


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
    shape, dtype = mrcfile.utils.data_shape_from_header(header), _dtype(header)
    offset = _HEADER_BYTES + int(header.nsymbt)
    check_claim(shape, dtype.itemsize)
    check_length(offset + math.prod(shape) * dtype.itemsize, path.stat().st_size)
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
    )
    if axes == "TYX":
        return stack.noting(
            "its header calls it a stack of images, so each is denoised on its own; "
            "give --axes ZYX if it is a volume"
        )
    return stack
