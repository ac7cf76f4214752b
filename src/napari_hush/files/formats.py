"""Which reader and writer a file's name calls for."""

import threading
from pathlib import Path
from typing import Any

from ..compute.arrays import checks
from ..compute.arrays.types import Image
from ..compute.arrays.workers import Progress
from ..storage import documents
from ..storage.documents import FilePath
from . import dicom, nifti, ome_zarr, pictures, tiff_reading, tiff_writing
from .stack import Stack
from .streaming import Stream
from .units import unit_name

_FORMATS: dict[tuple[str, ...], tuple[Any, Any]] = {
    (".tif", ".tiff", ".btf", ".tf8"): (tiff_reading.read, tiff_writing.write),
    (".png", ".jpg", ".jpeg", ".bmp"): (pictures.read, pictures.write),
    (".zarr",): (ome_zarr.read, ome_zarr.write),
    (".nii", ".nii.gz"): (nifti.read, nifti.write),
    (".dcm", ".dicom", ".ima"): (dicom.read, None),
}
_BY_ENDING = {ending: pair for endings, pair in _FORMATS.items() for ending in endings}
WRITABLE = [ending for ending, (_, writer) in _BY_ENDING.items() if writer]


def ending_of(path: Path) -> str | None:
    """The known ending of a name, in lower case."""
    return next((ending for ending in _BY_ENDING if path.name.lower().endswith(ending)), None)


def _is_dicom(path: Path) -> bool:
    """DICOM files often have no ending."""
    if not path.is_file() or path.name.upper() == "DICOMDIR":
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def is_image(path: Path) -> bool:
    ending = ending_of(path)
    return (path.is_dir() == (ending == ".zarr")) if ending else _is_dicom(path)


def read(path: Path) -> Stack:
    if not path.exists():
        raise FileNotFoundError("it does not exist")
    if not is_image(path):
        raise ValueError(f"it is not an image that can be read; known are {', '.join(_BY_ENDING)}")
    stack: Stack = _BY_ENDING[ending_of(path) or ".dcm"][0](path)
    checks.as_image(stack.data)
    return stack


def write(
    path: Path, stack: Stack, record: dict[str, Any] | None, stream: Stream, overwrite: bool
) -> None:
    ending = ending_of(path)
    if ending not in WRITABLE:
        raise ValueError(
            f"{path.name} cannot be written; end its name with one of {', '.join(WRITABLE)}."
        )
    if path.is_dir() and not any(
        (path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")
    ):
        raise FileExistsError(
            f"{path} is a folder of other files, and is never replaced; choose another name."
        )
    with documents.whole_or_nothing(path, overwrite) as draft:
        _BY_ENDING[ending][1](draft, stack, record, stream)


def save_array(
    path: FilePath,
    array: Image,
    *,
    axes: str,
    spacing: dict[str, float] | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    origin: dict[str, float] | None = None,
    record: dict[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> None:
    """Write an array, lazy or not, in the format that the name calls for."""
    own = {"translation": origin or {}}
    stack = Stack(array, axes, spacing or {}, unit_name(unit), unit_name(time_unit), own=own)
    write(Path(path), stack, record, Stream(progress=progress, cancel=cancel), overwrite)
