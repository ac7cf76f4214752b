"""MRC with its source's header. The record lies beside it, and a label vouches for that."""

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
from .reading import Header, MrcSource, label_for, names_images

# Bytes are signed in MRC, so unsigned ones are widened. All else is stored as float32.
_STORED = {"int8": "int8", "uint8": "uint16", "int16": "int16", "uint16": "uint16"}
_LABELS = 10


def _source(stack: Stack) -> MrcSource | None:
    """Its MRC file's header, if that still describes it. Sections may be T or Z."""
    source: MrcSource | None = stack.own.get("mrc")
    if source is None or source.shape != tuple(stack.data.shape):
        return None
    fits = source.axes == stack.axes or {source.axes, stack.axes} == {"TYX", "ZYX"}
    return source if fits else None


def _axes(stack: Stack) -> str:
    if _source(stack):
        return stack.axes
    if others := [a for a in stack.axes if a not in "TZYX" and stack.length(a) > 1]:
        raise Refusal(f"MRC has no room for the axis {others[0]}; write TIFF instead.")
    return "".join(a for a in "TZ" if stack.length(a) > 1) + "YX"


def check(path: Path, stack: Stack) -> list[str]:
    """Refuse axes that MRC has no room for, and say what else it cannot hold."""
    require("mrcfile", "microscopes")
    axes = _axes(stack)
    holds = []
    if stack.unit in units.LENGTHS:
        holds += [Fact.PIXEL_SIZE, Fact.ORIGIN]
    if _source(stack):
        holds.append(Fact.ROTATION)  # the angles of its cell
    notes = losses.report(stack, "MRC", holds, has_extra_metadata=False)
    dtype = np.dtype(stack.data.dtype)
    if dtype.itemsize > 2 and dtype.name != "float32":
        notes.append(f"MRC cannot hold {dtype.name}, so its pixels are stored as float32")
    if axes == "ZYX" and names_images(path):
        notes.append("a .mrcs file is read as separate images; name it .mrc to keep it a volume")
    return notes


def _new_header(path: Path, stack: Stack, mode: int) -> Header:
    mrcfile = require("mrcfile", "microscopes")
    sizes = units.converted(stack.spacing, stack.unit, "angstrom")
    origin = units.converted(stack.origin, stack.unit, "angstrom")
    with mrcfile.new_mmap(path, tuple(stack.data.shape), mode, overwrite=True) as file:
        if stack.axes == "TYX":
            file.set_image_stack()
        file.voxel_size = tuple(sizes.get(a, 0) for a in "XYZ")
        header = file.header.copy()
    header.origin = tuple(origin.get(a, 0) for a in "XYZ")
    header.nlabl = 0  # mrcfile's own has the time of day
    header.label = b""
    return header


def _kept_header(source: MrcSource, axes: str) -> Header:
    """The source's header, which now says whether the sections are images or a volume."""
    header = source.header.copy()
    step = header.cella.z / max(int(header.mz), 1)
    if axes == "TYX" and header.ispg != 0:
        header.ispg = 0
        header.mz = 1
    elif axes == "ZYX" and header.ispg == 0:
        header.ispg = 1
        header.mz = header.nz
    if header.mz != source.header.mz:
        header.cella.z = step * header.mz
    return header


class _Statistics:
    """Of all finite values, block by block. mrcfile's need the whole image in memory."""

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
    """Write the pixels as they are computed, and then the header with their statistics."""
    source = _source(stack)
    stack = stack.arranged(_axes(stack))
    dtype: np.dtype[Any] = np.dtype(_STORED.get(np.dtype(stack.data.dtype).name, "float32"))
    mode = require("mrcfile.utils", "microscopes").mode_from_dtype(dtype)
    header = _kept_header(source, stack.axes) if source else _new_header(path, stack, mode)
    header.mode = mode
    extended = source.extended_header if source else b""
    if stack.record is not None:
        header.nlabl = min(max(int(header.nlabl), 0) + 1, _LABELS)
        header.label[header.nlabl - 1] = label_for(stack.record)
    path.touch()
    dtype = dtype.newbyteorder(header.mode.dtype.byteorder)
    target = RawArray(path, header.nbytes + len(extended), stack.data.shape, dtype)
    statistics = _Statistics()

    def put(key: Key, block: Pixels) -> None:
        stored = block.astype(dtype, copy=False)
        statistics.add(key, stored)
        target.write(key, stored)

    stream.pour(stack.data, put)
    statistics.store(header)
    with path.open("r+b") as file:
        file.write(header.tobytes() + extended)
