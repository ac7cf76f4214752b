"""napari asks this about every file that is dropped on it, so it imports nothing until it reads."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .viewer.layers.source import LayerData

PERHAPS_MRC = (".rec", ".st", ".ali", ".map")  # unrelated formats use these endings too
Paths = str | Path | Sequence[str | Path]


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths))


def _read(paths: Paths) -> "list[LayerData]":
    from .viewer.files.opening import open_files

    return open_files(_listed(paths))


def get_reader(path: Paths) -> "Callable[[Paths], list[LayerData]] | None":
    """The manifest has matched a file's ending. A folder is OME-Zarr, DICOM or numbered planes."""
    paths = _listed(path)
    if not paths or not all(each.exists() for each in paths):  # such as a web address
        return None
    if len(paths) == 1 and paths[0].is_file() and paths[0].suffix.lower() not in PERHAPS_MRC:
        return _read
    from .files import formats, inputs, planes

    if len(paths) == 1 and not inputs.is_folder(paths[0]):
        return _read if formats.format_of(paths[0]) else None
    if len(paths) > 1:
        return _read if all(formats.format_of(each) is formats.DICOM for each in paths) else None
    files = [each for each in paths[0].iterdir() if not each.name.startswith(".")]
    has_stack = any(planes.runs_among(filter(inputs.is_plane_file, files), "Z"))
    return _read if has_stack or formats.DICOM in map(formats.format_of, files) else None
