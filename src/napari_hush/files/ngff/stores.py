"""The groups of a Zarr store on disk."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..refusals import quietly, require
from ..stack import Document

Node = Any  # a zarr group or array
LAYOUT = "bioformats2raw.layout"
_LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")
OME_XML = Path("OME", "METADATA.ome.xml")


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def require_libraries() -> Any:
    """Import what OME-Zarr needs, and give the module zarr."""
    require("yaozarrs", "zarr")
    return require("zarr", "zarr")


def open_node(path: Path) -> Node:
    """Open a group or an array for reading."""
    with quietly():
        return require_libraries().open(str(path.resolve()), mode="r")


def is_array(node: Node) -> bool:
    """Whether a node holds pixels, and not other nodes."""
    return hasattr(node, "shape")


def ome_attributes(node: Node) -> Document:
    """A node's OME attributes, which version 0.5 keeps under one key."""
    return dict(node.attrs.get("ome", node.attrs))


def children(path: Path) -> list[Path]:
    """The groups and arrays in a group, sorted so that 10 comes after 9."""
    found = (p for p in path.iterdir() if not p.name.startswith(".") and is_zarr(p))
    return sorted(found, key=lambda p: (not p.name.isdigit(), p.name.zfill(12), p.name))


def _is_litter(name: str) -> bool:
    """What the file browsers of macOS, Windows and KDE leave in any folder that they show."""
    return name.startswith("._") or name.lower() in _LITTER


def files_below(path: Path) -> Iterator[Path]:
    """All files of a store in a fixed order, without those that file browsers leave."""
    for folder, folders, names in os.walk(path, followlinks=True):
        folders.sort()
        yield from (Path(folder, name) for name in sorted(names) if not _is_litter(name))


def copy_tree(source: Path, target: Path) -> None:
    """Copy a folder without its permissions, which may forbid ever replacing the copy."""
    for path in files_below(source):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
