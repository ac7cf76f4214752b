"""The record of how a result was made, as files hold it."""

import json
from pathlib import Path

from . import formats
from .stack import Document

KEY = "napari-hush"


def parse_record(text: str | bytes | None) -> Document | None:
    """None for any text that is not a JSON object."""
    try:
        record = json.loads(text or "")
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def read_record(path: Path) -> Document | None:
    """None for a file that has none or is not whole, whatever else it is."""
    try:
        if path.is_dir() and not formats.is_zarr(path):
            series = formats.written_series(path)
            return None if series is None else series.record
        (scene,) = formats.scenes(path)
        return formats.open_scene(scene, may_be_complex=True).record
    except (ValueError, OSError):
        return None
