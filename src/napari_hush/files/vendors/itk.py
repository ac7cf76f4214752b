"""NRRD and MetaImage, through SimpleITK."""

import dataclasses
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Pixels
from ...words import listed
from ..lazy import Key, LazyArray, require_memory
from ..refusals import Refusal, check_claim, require
from ..stack import Scene, Stack, split_linear
from ..units import unit_name

_HEADER_BYTES = 2**16
_END_OF_HEADER = re.compile(rb"\r?\n\r?\n|(?<== LOCAL)\r?\n")
# ITK's metadata has neither MetaImage's orientation nor NRRD's space units.
_ANATOMICAL = re.compile(
    rb"^(space: *(left|right|[LR][AP]S)|AnatomicalOrientation *= *[RLAPSI])", re.MULTILINE
)
_UNIT = re.compile(rb'^(?:space )?units: *(?:"" *)*"([^"]+)"', re.MULTILINE)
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
        return _END_OF_HEADER.split(file.read(_HEADER_BYTES))[0]


class _ItkPixels(LazyArray):
    kind = "NRRD or MetaImage"
    in_parts = False

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        super().__init__(shape, dtype, shape)
        self._path = path.resolve()

    def _read(self, box: Key) -> Pixels:
        pixels: Pixels = require("SimpleITK", "medical").GetArrayFromImage(
            _reader(self._path).Execute()
        )
        return pixels[box]


def scenes(path: Path) -> list[Scene]:
    """The one image of a header, with the file that holds its pixels."""
    require("SimpleITK", "medical")
    named = [name.decode() for name in _DATA_FILE.findall(_header(path))[:1] if name != b"LOCAL"]
    if named and not (path.parent / named[0]).is_file():
        raise Refusal(
            f"its pixels are in {named[0]}, which is not one file beside it; put it back, or "
            "save the image as one file"
        )
    return [Scene(path, files=(path, path.parent / named[0]) if named else ())]


def _axes(rank: int, components: int, dtype: np.dtype[Any]) -> str:
    """Components are colours, channels, or the volumes of a series, as in diffusion MRI."""
    axes = "TZYX"[-rank:]
    if components == 1:
        return axes
    if components in (3, 4) and dtype == np.uint8:
        return f"{axes}S"
    return f"{axes}C" if rank == 4 or components <= 4 else f"{axes}T"


def _placed(stack: Stack, reader: Any, header: bytes) -> Stack:
    in_patient = bool(_ANATOMICAL.search(header))
    unit = "millimeter" if in_patient else None
    if stated := _UNIT.search(header):
        unit = unit_name(stated[1].decode())
    rank = reader.GetDimension()
    space = min(rank, 3)
    steps = np.reshape(reader.GetDirection(), (rank, rank)) * reader.GetSpacing()
    linear = np.eye(3)
    linear[:space, :space] = steps[:space, :space]
    spacing, direction = split_linear(linear)
    is_stated = unit or set(spacing.values()) != {1}
    return dataclasses.replace(
        stack,
        spacing={a: size for a, size in spacing.items() if a in stack.axes and is_stated},
        unit=unit,
        origin=dict(zip("XYZ", reader.GetOrigin(), strict=False)),
        direction=direction,
        patient_space="LPS" if in_patient else None,
    )


def _further_fields(reader: Any) -> list[str]:
    """The names of those that the file's author has added."""
    return [
        key
        for key in reader.GetMetaDataKeys()
        if not key.startswith(("ITK_", "NRRD_")) and not reader.GetMetaData(key).startswith("MET_")
    ]


def read(scene: Scene) -> Stack:
    """A NRRD or MetaImage file with its geometry."""
    itk = require("SimpleITK", "medical")
    reader = _reader(scene.path)
    rank = reader.GetDimension()
    if rank > 4:
        raise Refusal(f"it has {rank} axes, and the limit is 4; save each part alone")
    dtype = itk.GetArrayFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
    components = reader.GetNumberOfComponents()
    axes = _axes(rank, components, dtype)
    shape = (*reader.GetSize()[::-1], components)[: len(axes)]
    check_claim(shape, dtype.itemsize)
    require_memory(math.prod(shape) * dtype.itemsize, "convert it to NIfTI")
    stack = _placed(Stack(_ItkPixels(scene.path, shape, dtype), axes), reader, _header(scene.path))
    if fields := _further_fields(reader):
        return stack.noting(f"its header's further fields are not kept: {listed(fields, 3)}")
    return stack
