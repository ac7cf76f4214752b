"""NRRD and MetaImage, through SimpleITK."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Pixels
from ..lazy import Key, LazyArray, require_memory
from ..refusals import Refusal, check_claim, require
from ..stack import Scene, Stack, split_linear
from ..units import unit_name

_HEADER_BYTES = 2**16
_DATA_FILE = re.compile(
    rb"^(?:data ?file:|ElementDataFile *=) *(.+?)\s*$", re.MULTILINE | re.IGNORECASE
)


def _reader(path: Path) -> Any:
    reader = require("SimpleITK", "medical").ImageFileReader()
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return re.split(rb"\r?\n\r?\n", file.read(_HEADER_BYTES))[0]


class _Whole(LazyArray):
    kind, in_parts = "NRRD or MetaImage", False

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        super().__init__(shape, dtype, shape)
        self._path = path.resolve()

    def _read(self, box: Key) -> Pixels:
        pixels: Pixels = require("SimpleITK", "medical").GetArrayFromImage(
            _reader(self._path).Execute()
        )
        return pixels[box]


def scenes(path: Path) -> list[Scene]:
    require("SimpleITK", "medical")
    named = [name.decode() for name in _DATA_FILE.findall(_header(path))[:1] if name != b"LOCAL"]
    if named and not (path.parent / named[0]).is_file():
        raise Refusal(
            f"its pixels are in {named[0]}, which is not one file beside it; put it back, or "
            "save the image as one file"
        )
    return [Scene(path, files=(path, path.parent / named[0]) if named else ())]


def read(scene: Scene) -> Stack:
    itk, reader, header = require("SimpleITK", "medical"), _reader(scene.path), _header(scene.path)
    rank, parts = reader.GetDimension(), reader.GetNumberOfComponents()
    if rank > 4:
        raise Refusal(f"it has {rank} axes, and the limit is 4; save each part alone")
    dtype = itk.GetArrayFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
    shape = (*reader.GetSize()[::-1], *[parts] * (parts > 1))
    check_claim(shape, dtype.itemsize)
    require_memory(int(np.prod(shape, dtype=object)) * dtype.itemsize, "convert it to NIfTI")
    # Components are colours, or else the volumes of a series, as in diffusion MRI.
    last = "S" if parts in (3, 4) and dtype == np.uint8 else "C" if rank == 4 or parts <= 4 else "T"
    data, axes = _Whole(scene.path, shape, dtype), "TZYX"[-rank:] + last * (parts > 1)
    anatomical = rb"^(space: *(left|right|[LR][AP]S)|AnatomicalOrientation *= *[RLAPSI])"
    in_patient = bool(re.search(anatomical, header, re.MULTILINE))
    stated = re.search(rb'^(?:space )?units: *(?:"" *)*"([^"]+)"', header, re.MULTILINE)
    unit = unit_name(stated[1].decode()) if stated else "millimeter" if in_patient else None
    linear, space = np.eye(3), min(rank, 3)
    linear[:space, :space] = (
        np.reshape(reader.GetDirection(), (rank, rank)) * reader.GetSpacing()
    )[:space, :space]
    spacing, direction = split_linear(linear)
    is_stated = unit or set(spacing.values()) != {1}
    stack = Stack(
        data,
        axes,
        {a: size for a, size in spacing.items() if a in axes and is_stated},
        unit,
        origin=dict(zip("XYZ", reader.GetOrigin(), strict=False)),
        direction=direction,
        patient_space="LPS" if in_patient else None,
    )
    if b":=" in header:
        return stack.noting(
            "its header's further fields, such as diffusion gradients, are not kept"
        )
    return stack
