"""The record of how a result was made, as files hold it."""

import json
from pathlib import Path

from . import formats
from .stack import Document, Stack

KEY = "napari-hush"


def parse_record(text: str | bytes | None) -> Document | None:
    """None for any text that is not a JSON object."""
    try:
        record = json.loads(text or "")
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def open_result(path: Path) -> Stack | None:
    """None for a file that is not one whole image, whatever else it is."""
    try:
        if path.is_dir() and not formats.is_zarr(path):
            return formats.written_series(path)
        (scene,) = formats.scenes(path)
        return formats.open_scene(scene, may_be_complex=True)
    except (ValueError, OSError):
        return None


def read_record(path: Path) -> Document | None:
    result = open_result(path)
    return None if result is None else result.record
