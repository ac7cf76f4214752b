"""Which images an OME-XML document lists, and which files hold them.

A screen's document describes thousands of planes, so each image is cut out before it is parsed.
"""

import copy
import functools
import math
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

# These refer to the document's other images.
_ABOUT_OTHERS = ("Image", "Plate", "Screen", "Project", "Dataset", "Folder", "BinaryOnly")


def local_name(element: Element) -> str:
    """An element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


class ImageOutline(NamedTuple):
    """The name, the shape and the files of one image in an OME-XML document."""

    name: str
    shape: tuple[int, ...]  # TCZYX
    file_names: tuple[str, ...]  # empty if it lies in the file that holds the document

    @property
    def planes(self) -> int:
        return math.prod(self.shape[:-2])


class Outline:
    """An OME-XML document, parsed only far enough to list its images and cut one out."""

    def __init__(self, xml: str) -> None:
        self._root = root = ElementTree.fromstring(xml)
        self.uuid = root.get("UUID")
        pointer = root.find("{*}BinaryOnly")
        self.metadata_file = None if pointer is None else pointer.get("MetadataFile")
        self._images = root.findall("{*}Image")
        files = {each.get("FileName") for each in root.iterfind(".//{*}TiffData/{*}UUID")}
        # Then the name says nothing, and is wrong if the file was renamed.
        self._is_one_file = len(files) <= 1
        self.images = [self._outline(image) for image in self._images]

    def _outline(self, image: Element) -> ImageOutline:
        (pixels,) = image.findall("{*}Pixels")
        names = (each.get("FileName") for each in pixels.iterfind("{*}TiffData/{*}UUID"))
        label = image.find("{*}StageLabel")
        return ImageOutline(
            (label is not None and label.get("Name")) or image.get("Name") or "",
            tuple(int(pixels.attrib[f"Size{letter}"]) for letter in "TCZYX"),
            () if self._is_one_file else tuple(dict.fromkeys(filter(None, names))),
        )

    def name_of(self, uuid: str | None) -> str | None:
        """What the document calls the file with this UUID."""
        files = self._root.iterfind(".//{*}TiffData/{*}UUID")
        return next((each.get("FileName") for each in files if uuid and each.text == uuid), None)

    def alone(self, index: int, uuid: str | None = None) -> str:
        """The document with one image, as the file with this UUID would hold it."""
        root = Element(self._root.tag, {"UUID": uuid} if uuid else {})
        image = copy.deepcopy(self._images[index])
        if self._is_one_file:
            for planes in image.iterfind("{*}Pixels/{*}TiffData"):
                planes[:] = []
        for child in self._root:
            if child is self._images[index]:
                root.append(image)
            elif local_name(child) not in _ABOUT_OTHERS:
                root.append(child)
        return ElementTree.tostring(root, encoding="unicode")


@functools.lru_cache(maxsize=4)
def outline_of(xml: str) -> Outline:
    """The outline of a document, which is kept since each file of a set repeats it."""
    return Outline(xml)
