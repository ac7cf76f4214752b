"""napari asks this about every file that is dropped on it, so it imports nothing until it reads."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .viewer.layers.source import LayerData

_SHARED_ENDINGS = (".rec", ".st", ".ali", ".map")  # of MRC, and of unrelated formats
Paths = str | Path | Sequence[str | Path]


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths))


def _read(paths: Paths) -> "list[LayerData]":
    from .viewer.files.opening import open_files

    return open_files(_listed(paths))


def get_reader(path: Paths) -> "Callable[[Paths], list[LayerData]] | None":
    """Give napari the function that opens these paths, or None if they are not for us.

    The manifest has matched a file's ending. A folder is OME-Zarr, DICOM or numbered planes.
    """
    paths = _listed(path)
    if not paths or not all(each.exists() for each in paths):  # such as a web address
        return None
    if len(paths) == 1 and paths[0].is_file() and paths[0].suffix.lower() not in _SHARED_ENDINGS:
        return _read
    from .files import formats, inputs

    if len(paths) > 1:
        is_ours = all(formats.format_of(each) is formats.DICOM for each in paths)
    elif inputs.is_folder(paths[0]):
        files = inputs.visible_in(paths[0])
        has_dicom = formats.DICOM in map(formats.format_of, files)
        is_ours = has_dicom or inputs.likely_stack_axis(files) is not None
    else:
        is_ours = formats.format_of(paths[0]) is not None
    return _read if is_ours else None
