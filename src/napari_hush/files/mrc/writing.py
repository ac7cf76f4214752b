"""MRC with its source's header. The record lies beside it, and a label vouches for that."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Pixels
from .. import losses, units
from ..lazy import Key, RawArray
from ..losses import Fact
from ..refusals import Refusal, require
from ..stack import Stack
from ..streaming import Stream
from .reading import IMOD_STAMP, IMOD_STAMP_AT, Header, label_for

_HOLDS = (Fact.PIXEL_SIZE, Fact.ORIGIN)
_MODES = {"int8": 0, "uint8": 0, "int16": 1, "uint16": 6}  # all else is float32, which is mode 2
_LABELS = 10


def _source(stack: Stack) -> tuple[Header, bytes] | None:
    """Its header and extended header, if it is from an MRC file of this shape."""
    header, extended, shape = stack.own.get("mrc", (None, b"", None))
    return (header, extended) if shape == tuple(stack.data.shape) else None


def _axes(stack: Stack) -> str:
    if _source(stack):
        return stack.axes
    if others := [a for a in stack.axes if a not in "TZYX" and stack.length(a) > 1]:
        raise Refusal(f"MRC has no room for the axis {others[0]}; write TIFF instead.")
    return "".join(a for a in "TZ" if stack.length(a) > 1) + "YX"


def check(path: Path, stack: Stack) -> list[str]:
    require("mrcfile", "microscopes")
    _axes(stack)
    notes = losses.report(stack, "MRC", _HOLDS, has_annex=False)
    if np.dtype(stack.data.dtype).itemsize > 2 and np.dtype(stack.data.dtype).name != "float32":
        notes.append(f"MRC cannot hold {stack.data.dtype}, so its pixels are stored as float32")
    return notes


def _new_header(stack: Stack) -> Header:
    header = np.zeros(
        (), require("mrcfile.dtypes", "microscopes").HEADER_DTYPE.newbyteorder("<")
    ).view(np.recarray)
    header.nx = stack.length("X")
    header.ny = stack.length("Y")
    header.nz = math.prod(stack.data.shape[:-2])
    header.mx, header.my, header.mz = header.nx, header.ny, stack.length("Z")
    header.mapc, header.mapr, header.maps = 1, 2, 3
    header.ispg = {"TZYX": 401, "ZYX": 1}.get(stack.axes, 0)
    header.cellb, header.map, header.nversion = (90, 90, 90), b"MAP ", 20141
    sizes, origin = (
        units.converted(each, stack.unit, "angstrom") for each in (stack.spacing, stack.origin)
    )
    header.cella = tuple(sizes.get(a, 0) * int(header[f"m{a.lower()}"]) for a in "XYZ")
    header.origin = tuple(origin.get(a, 0) for a in "XYZ")
    header.machst = (0x44, 0x44, 0, 0)
    return header


class _Statistics:
    """Of all finite values, gathered from any thread."""

    def __init__(self) -> None:
        self.parts: dict[tuple[int, ...], tuple[float, ...]] = {}

    def add(self, key: Key, block: Pixels) -> None:
        values = block[np.isfinite(block)]
        if values.size:
            moments = values.size, values.mean(dtype=float), values.var(dtype=float)
            self.parts[tuple(side.start for side in key)] = (values.min(), values.max(), *moments)

    def store(self, header: Header) -> None:
        low, high, counts, means, variances = np.array(
            sorted(self.parts.values()) or [(0, 0, 1, 0, 0)], float
        ).T
        header.dmin = low.min()
        header.dmax = high.max()
        header.dmean = np.average(means, weights=counts)
        header.rms = np.sqrt(
            np.average(variances + np.square(means - header.dmean), weights=counts)
        )


def write(path: Path, stack: Stack, stream: Stream) -> None:
    source, stack = _source(stack), stack.arranged(_axes(stack))
    header, extended = (source[0].copy(), source[1]) if source else (_new_header(stack), b"")
    name = np.dtype(stack.data.dtype).name
    header.mode = _MODES.get(name, 2)
    dtype: np.dtype[Any] = np.dtype(name if name in _MODES else "float32").newbyteorder(
        header.mode.dtype.byteorder
    )
    if stack.record is not None:
        header.nlabl = min(max(int(header.nlabl), 0) + 1, _LABELS)
        header.label[header.nlabl - 1] = label_for(stack.record)
    path.touch()
    target = RawArray(path, header.nbytes + len(extended), stack.data.shape, dtype)
    statistics = _Statistics()

    def put(key: Key, block: Pixels) -> None:
        statistics.add(key, block)
        target.write(key, block)

    stream.pour(stack.data, put)
    statistics.store(header)
    start = bytearray(header.tobytes())
    if header.mode == 0:  # IMOD's flag is the only way to say whether bytes are signed
        stamp = np.frombuffer(start, header.mode.dtype, 2, IMOD_STAMP_AT)
        stamp[:] = IMOD_STAMP, (stamp[1] & ~1) * (stamp[0] == IMOD_STAMP) | (name == "int8")
    with path.open("r+b") as file:
        file.write(start + extended)
