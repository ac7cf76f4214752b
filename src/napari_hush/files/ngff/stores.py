"""The groups of a Zarr store on disk."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..formats import is_zarr
from ..refusals import quietly, require
from ..stack import Document

Node = Any  # a zarr group or array
LAYOUT = "bioformats2raw.layout"
_LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")
OME_XML = Path("OME", "METADATA.ome.xml")


def require_libraries() -> Any:
    require("yaozarrs", "zarr")
    return require("zarr", "zarr")


def open_node(path: Path) -> Node:
    with quietly():
        return require_libraries().open(str(path.resolve()), mode="r")


def is_array(node: Node) -> bool:
    return hasattr(node, "shape")


def ome_attributes(node: Node) -> Document:
    """Version 0.5 keeps them under one key."""
    return dict(node.attrs.get("ome", node.attrs))


def children(path: Path) -> list[Path]:
    """Numbers in their own order, so that 10 comes after 9."""
    found = (p for p in path.iterdir() if not p.name.startswith(".") and is_zarr(p))
    return sorted(found, key=lambda p: (not p.name.isdigit(), p.name.zfill(12), p.name))


def _is_litter(name: str) -> bool:
    """What the file browsers of macOS, Windows and KDE leave in any folder that they show."""
    return name.startswith("._") or name.lower() in _LITTER


def files_below(path: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(path, followlinks=True):
        folders.sort()
        yield from (Path(folder, name) for name in sorted(names) if not _is_litter(name))


def copy_tree(source: Path, target: Path) -> None:
    """Without the source's permissions, which may forbid ever replacing the copy."""
    for path in files_below(source):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
