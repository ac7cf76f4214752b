"""Find the images in an OME-Zarr store of version 0.1 to 0.5, and read one."""

import contextlib
import dataclasses
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from ...compute.arrays import Pixels
from ...compute.arrays.axes import default_axes
from .. import extra_metadata
from ..embedding import KEY
from ..lazy import Key, LazyArray
from ..ome.outline import outline_of
from ..refusals import BEST_COMPRESSION, COPY_AGAIN, TRUSTED_BYTES, Refusal, check_claim, cut_short
from ..renaming import lettered
from ..stack import Document, Scene, Stack
from . import stores
from .stores import Node, is_zarr

EXTRA_METADATA_KEY = "napari-hush image"
_REWRITTEN = ("ome", "multiscales", "omero", "_creator", KEY, EXTRA_METADATA_KEY)
_MOST_CHUNKS_COUNTED = 10**5
_BLOSC_HEADER = 16  # bytes, of which the last four give the chunk's length
_METADATA_FILES = ("zarr.json", ".zarray", ".zattrs")


class _Chunks(LazyArray):
    kind = "OME-Zarr"

    def __init__(self, path: Path) -> None:
        array = stores.open_node(path)
        super().__init__(array.shape, array.dtype, array.chunks)
        self._array = array
        self._path = path.resolve()
        last_codecs = [type(codec).__name__ for codec in array.compressors[-1:]]
        self._is_blosc = last_codecs in (["Blosc"], ["BloscCodec"]) and not array.shards

    def _check_lengths(self, box: Key) -> None:
        """Blosc trusts the length in its header, and makes up pixels for a chunk that is cut."""
        spans = (
            range(s.start // n, -(-s.stop // n)) for s, n in zip(box, self.chunks, strict=True)
        )
        for index in itertools.product(*spans):
            name = self._array.metadata.encode_chunk_key(index)
            with contextlib.suppress(FileNotFoundError), (self._path / name).open("rb") as file:
                stated = int.from_bytes(file.read(_BLOSC_HEADER)[-4:], "little")
                if file.seek(0, os.SEEK_END) < max(stated, _BLOSC_HEADER):
                    raise cut_short(f"its chunk {name} is damaged")

    def _read(self, box: Key) -> Pixels:
        if self._is_blosc:
            self._check_lengths(box)
        block: Pixels = self._array[box]
        return block


def _listed_parts(attributes: Document) -> list[str] | None:
    if "plate" in attributes:
        return [str(well["path"]) for well in attributes["plate"]["wells"]]
    if "well" in attributes:
        return [str(image["path"]) for image in attributes["well"]["images"]]
    return None


def _series(path: Path) -> list[str]:
    """The images that a bioformats2raw store says it holds."""
    listed = stores.ome_attributes(stores.open_node(path / "OME")) if is_zarr(path / "OME") else {}
    if "series" in listed or not (path / stores.OME_XML).is_file():
        return list(map(str, listed.get("series", ())))
    count = len(outline_of((path / stores.OME_XML).read_text("utf-8")).images)
    return list(map(str, range(count)))


def _images(root: Path, part: PurePosixPath) -> Iterator[PurePosixPath]:
    """One that is listed but missing is given too, and fails when it is read."""
    if part.is_absolute() or ".." in part.parts:
        raise Refusal(f"it lists {part}, which lies outside it; {COPY_AGAIN}")
    node = stores.open_node(root / part) if is_zarr(root / part) else None
    attributes = {} if node is None else stores.ome_attributes(node)
    if node is None or stores.is_array(node) or "multiscales" in attributes:
        yield part
        return
    listed = _listed_parts(attributes)
    if not listed and stores.LAYOUT in attributes:
        listed = _series(root / part)
    if not listed:
        listed = [p.name for p in stores.children(root / part) if p.name not in ("OME", "tables")]
    for name in listed:
        yield from _images(root, part / name)


def scenes(path: Path) -> list[Scene]:
    """The images in a store, such as the fields of a plate."""
    stores.require_libraries()
    if not is_zarr(path):
        raise cut_short("it has neither zarr.json nor .zgroup")
    parts = [str(part) if part.parts else "" for part in _images(path, PurePosixPath())]
    return [Scene(path, i, part, part=part) for i, part in enumerate(parts)]


def _chunk_files(path: Path) -> Iterator[Path]:
    return (file for file in stores.files_below(path) if file.name not in _METADATA_FILES)


def _checked(path: Path) -> tuple[_Chunks, list[str]]:
    """Missing chunks are legal, and stand for a constant. So they are named, not refused."""
    if not is_zarr(path):
        raise cut_short(f"its finest level, {path.name}, is missing")
    array = stores.open_node(path)
    check_claim(array.shape, array.dtype.itemsize)
    nbytes = math.prod(array.shape) * array.dtype.itemsize
    if nbytes > TRUSTED_BYTES:
        stored = 0
        for stored in itertools.accumulate(file.stat().st_size for file in _chunk_files(path)):
            if stored * BEST_COMPRESSION > nbytes:
                break
        check_claim(array.shape, array.dtype.itemsize, stored)
    sides = array.shards or array.chunks
    count = math.prod(-(-length // side) for length, side in zip(array.shape, sides, strict=True))
    missing = count - sum(1 for _ in _chunk_files(path)) if count <= _MOST_CHUNKS_COUNTED else 0
    if missing <= 0:
        return _Chunks(path), []
    note = (
        f"{missing} of its {count} chunks are missing and are read as {array.fill_value or 0}; "
        "that is right for blank areas, but not if its copy is incomplete"
    )
    return _Chunks(path), [note]


def _bare_array(path: Path, node: Node) -> Stack:
    data, notes = _checked(path)
    names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS")
    words = {"TIME": "T", "CHANNEL": "C"}
    letters = [words.get(name, name) for name in (str(each).upper() for each in names or ())]
    is_named = {"Y", "X"} <= set(letters) and len(letters) == data.ndim
    if is_named:
        axes = lettered(letters)
        guessed = ""
    else:
        axes = default_axes(data.shape) if data.ndim > 1 else "X"
        guessed = "".join(a for a, n in zip(axes, data.shape, strict=False) if a in "ZT" and n > 1)
    own = {"zarr_format": node.metadata.zarr_format}
    return Stack(data, axes, guessed_axes=guessed, notes=tuple(notes), own=own)


def _with_ome_xml(stack: Stack, path: Path) -> Stack:
    """bioformats2raw keeps time stamps and wavelengths beside the images."""
    xml = path.resolve().parent / stores.OME_XML
    if not (path.name.isdigit() and xml.is_file()):
        return stack
    from ..ome.reading import described

    outline = outline_of(xml.read_text("utf-8"))
    index = int(path.name)
    if index >= len(outline.images):
        return stack
    ome = described(Stack(stack.data, stack.axes), outline.alone(index))
    calibrated = stack if stack.spacing else ome
    return dataclasses.replace(
        stack,
        spacing=calibrated.spacing,
        unit=calibrated.unit,
        time_unit=calibrated.time_unit,
        channels=extra_metadata.merged_channels(stack.channels, ome.channels),
        stamps=ome.stamps,
        own=stack.own | ome.own,
    )


def read(scene: Scene) -> Stack:
    """One image of a store, with its pyramid, labels and record."""
    from . import metadata

    path = scene.path / scene.part
    if not is_zarr(path):
        raise cut_short(f"its image {scene.part} is missing")
    node = stores.open_node(path)
    if stores.is_array(node):
        return _bare_array(path, node)
    attributes = stores.ome_attributes(node)
    names = [str(level["path"]) for level in attributes["multiscales"][0]["datasets"]]
    data, notes = _checked(path / names[0])
    stack = _with_ome_xml(metadata.described(data, attributes), path)
    level_folders = {PurePosixPath(name).parts[0] for name in names}
    own = {
        "zarr_format": node.metadata.zarr_format,
        "levels": len(names),
        "omero": attributes.get("omero"),
        "attributes": {k: v for k, v in node.attrs.items() if k not in _REWRITTEN},
        "labels": path / "labels" if is_zarr(path / "labels") else None,
        "attached": [
            p for p in stores.children(path) if p.name not in level_folders and not p.name.isdigit()
        ],
    }
    coarser = itertools.takewhile(is_zarr, (path / name for name in names[1:]))
    stack = dataclasses.replace(
        stack,
        levels=tuple(map(_Chunks, coarser)),
        record=record if isinstance(record := node.attrs.get(KEY), dict) else None,
        notes=tuple(notes),
        own=stack.own | own,
    )
    return extra_metadata.restore(stack, node.attrs.get(EXTRA_METADATA_KEY))
