"""The record of how a result was made, read back from its file."""

from pathlib import Path

from . import formats
from .ngff.stores import is_zarr
from .stack import Document, Stack


def open_result(path: Path) -> Stack | None:
    """The image that was written to a path; None if that is not one whole image."""
    try:
        if path.is_dir() and not is_zarr(path):
            return formats.written_series(path)
        (scene,) = formats.scenes(path)
        return formats.open_scene(scene, may_be_complex=True)
    except (ValueError, OSError):
        return None


def read_record(path: Path) -> Document | None:
    """The record in a result's file; None if it has none, or is damaged."""
    result = open_result(path)
    return None if result is None else result.record
