"""The groups around the images of a plate, a well or a bioformats2raw store.

Each image is written whole in its place, and can be resumed on its own. What says that the store
is a plate is written last, so an unfinished one is never taken for whole.
"""

import copy
import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from ...storage import documents
from .. import formats
from ..embedding import KEY
from ..stack import Document, Scene
from . import stores


def _upgraded(attributes: Document) -> Document:
    """The images come out as version 0.4 at least, which numbers a plate's wells."""
    attributes = copy.deepcopy(attributes)
    for name in {"plate", "well"} & set(attributes):
        attributes[name]["version"] = "0.4"
    plate = attributes.get("plate", {})
    rows, columns = ([each["name"] for each in plate.get(n, ())] for n in ("rows", "columns"))
    for well in plate.get("wells", ()):
        row, _, column = well["path"].partition("/")
        if row in rows and column in columns:
            well |= {"rowIndex": rows.index(row), "columnIndex": columns.index(column)}
    return attributes


@dataclass(frozen=True)
class Plate:
    """An output store of several images, which takes its groups from the source store."""

    source: Path
    target: Path
    parts: tuple[str, ...]  # where its images lie

    @property
    def _mark(self) -> Document:
        return {"source": self.source.resolve().name, "images": list(self.parts)}

    def _is_ours(self) -> bool:
        if not stores.is_zarr(self.target):
            return False
        return bool(stores.open_node(self.target).attrs.get(KEY) == self._mark)

    def check(self, overwrite: bool) -> None:
        """Refuse a target that exists and is not an earlier run of this plate."""
        if not os.path.lexists(self.target) or self._is_ours():
            return
        if not stores.is_zarr(self.target):
            raise FileExistsError(
                f"{self.target} is no OME-Zarr, and is never replaced; choose another name."
            )
        if not overwrite:
            raise FileExistsError(
                f"{self.target} exists and is not this result; use --overwrite to replace it"
            )

    def _write_group(self, part: str, attributes: Document) -> None:
        zarr_format = stores.open_node(self.source).metadata.zarr_format
        group = stores.require_libraries().open_group(
            str(self.target / part), mode="a", zarr_format=zarr_format
        )
        if dict(group.attrs) != attributes:
            group.attrs.put(attributes)

    def _source_attributes(self, part: str) -> Document:
        path = self.source / part
        return _upgraded(dict(stores.open_node(path).attrs)) if stores.is_zarr(path) else {}

    def begin(self) -> None:
        """Make the groups that the images are written into. Call it after `check`."""
        if not self._is_ours():
            documents.remove(self.target)
            self._write_group("", {KEY: self._mark})
        parents = {parent for part in self.parts for parent in PurePosixPath(part).parents[:-1]}
        for part in sorted(map(str, parents)):
            self._write_group(part, self._source_attributes(part))

    @property
    def has_all_images(self) -> bool:
        return all(stores.is_zarr(self.target / part) for part in self.parts)

    def finish(self) -> None:
        """Copy the tables and the OME-XML, and mark the store as a plate."""
        for name in {"OME", "tables"} - {PurePosixPath(part).parts[0] for part in self.parts}:
            stores.copy_tree(self.source / name, self.target / name)
        if (self.target / stores.OME_XML).is_file():
            self._update_pixel_types(self.target / stores.OME_XML)
        self._write_group("", self._source_attributes("") | {KEY: self._mark})

    def _update_pixel_types(self, path: Path) -> None:
        from ..ome.writing import pixel_type

        tree = ElementTree.parse(path)
        ElementTree.register_namespace("", tree.getroot().tag[1:].partition("}")[0])
        for pixels, part in zip(tree.iterfind("{*}Image/{*}Pixels"), self.parts, strict=False):
            dtype = formats.open_scene(Scene(self.target, part=part)).data.dtype
            if pixels.get("Type") != pixel_type(dtype):
                pixels.set("Type", pixel_type(dtype))
                pixels.attrib.pop("SignificantBits", None)
        tree.write(path, encoding="UTF-8", xml_declaration=True)
