"""napari asks this about every file that is dropped on it, so it imports nothing until it reads."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .viewer.source import LayerData

Paths = str | Path | Sequence[str | Path]


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths))


def _read(paths: Paths) -> "list[LayerData]":
    from .viewer.opening import open_files

    return open_files(_listed(paths))


def get_reader(path: Paths) -> "Callable[[Paths], list[LayerData]] | None":
    """The manifest has matched a file's ending. Of folders, we read OME-Zarr and DICOM series."""
    paths = _listed(path)
    if not paths or not all(each.exists() for each in paths):  # such as a web address
        return None
    if len(paths) == 1 and paths[0].is_file():
        return _read
    from .files import formats

    if len(paths) == 1 and formats.is_zarr(paths[0]):
        return _read
    if len(paths) > 1:
        return _read if all(formats.format_of(each) is formats.DICOM for each in paths) else None
    return _read if formats.DICOM in map(formats.format_of, paths[0].iterdir()) else None
