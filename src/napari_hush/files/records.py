"""Find the record in a file that we wrote."""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile
from PIL import Image

from .formats import ending_of
from .stack import require


def _text(path: Path) -> Any:
    ending = ending_of(path) or ""
    if ending == ".zarr":
        return json.dumps(require("zarr", "zarr").open(str(path), mode="r").attrs["napari-hush"])
    if ending.startswith(".nii"):
        return require("nibabel", "medical").load(path).header.extensions[-1].get_content()
    if ending in (".png", ".jpg", ".jpeg", ".bmp"):
        with Image.open(path) as picture:
            return picture.info.get("napari-hush") or picture.info["comment"]
    with tifffile.TiffFile(path) as file:
        return ElementTree.fromstring(file.ome_metadata).findtext(".//{*}Description")


def read_record(path: Path) -> dict[str, Any] | None:
    """None for a file that has none, whatever else it is."""
    try:
        record = json.loads(_text(path))
    except Exception:
        return None
    return record if isinstance(record, dict) else None
