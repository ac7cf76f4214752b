"""What MRI scanners state in private fields: tiled slices, diffusion, and the kind of image."""

import math
from typing import NamedTuple

import numpy as np

from ..refusals import quietly, require
from ..stack import Matrix
from .attributes import Dataset, find, number, numbers, private


class Tile(NamedTuple):
    """One slice of a picture that holds several side by side."""

    rows: slice
    columns: slice
    position: Matrix
    acquired: str | None = None  # its own time of day


def _maker(dataset: Dataset) -> str:
    return str(dataset.get("Manufacturer") or "").upper()


def _siemens(dataset: Dataset, name: str) -> list[object]:
    """From the CSA header, which is parsed once."""
    if not hasattr(dataset, "hush_csa"):
        with quietly():
            reader = require("nibabel.nicom.csareader", "medical")
            try:
                header = reader.get_csa_header(dataset, "image")
            except (reader.CSAError, ValueError):  # anonymised
                header = None
        object.__setattr__(dataset, "hush_csa", header["tags"] if header else {})
    return list(dataset.hush_csa.get(name, {}).get("items", ()))


def is_tiled(dataset: Dataset) -> bool:
    return bool({"MOSAIC", "VFRAME"} & set(dataset.get("ImageType") or ()))


def _cut(dataset: Dataset, count: int, down: int, across: int) -> list[tuple[slice, slice]]:
    height, width = dataset.Rows // down, dataset.Columns // across
    if (height * down, width * across) != (dataset.Rows, dataset.Columns):
        return []
    corners = (divmod(i, across) for i in range(count))
    return [
        (slice(y * height, (y + 1) * height), slice(x * width, (x + 1) * width)) for y, x in corners
    ]


def _mosaic(dataset: Dataset) -> list[Tile]:
    """Siemens states the corner that the whole mosaic would have, were it centred on one slice."""
    count = number(private(dataset, 0x0019100A, "<u2")) or number(
        _siemens(dataset, "NumberOfImagesInMosaic")
    )
    turn = numbers(dataset.get("ImageOrientationPatient"), 6)
    corner = numbers(dataset.get("ImagePositionPatient"), 3)
    sizes = numbers(dataset.get("PixelSpacing"), 2)
    step = number(dataset.get("SpacingBetweenSlices") or dataset.get("SliceThickness"))
    if not (count and step) or turn is None or corner is None or sizes is None:
        return []
    side = math.ceil(math.sqrt(count))
    along_x, along_y = turn.reshape(2, 3)
    normal, stated = np.cross(along_x, along_y), numbers(_siemens(dataset, "SliceNormalVector"), 3)
    # Without the header, Siemens' own rule: slices go left, back or up.
    normal *= np.sign(normal[np.abs(normal).argmax()] if stated is None else normal @ stated)
    spare = sizes * (dataset.Rows, dataset.Columns) * (1 - 1 / side) / 2
    first = corner + along_y * spare[0] + along_x * spare[1]
    parts = _cut(dataset, int(count), side, side)
    return [Tile(*part, first + i * abs(step) * normal) for i, part in enumerate(parts)]


def _grid(dataset: Dataset) -> list[Tile]:
    """United Imaging lists its slices."""
    listed = private(dataset, 0x00651051)
    if not listed or isinstance(listed, bytes):
        return []
    places = [numbers(each.get("ImagePositionPatient"), 3) for each in listed]
    across = math.ceil(math.sqrt(len(places)))
    parts = _cut(dataset, len(places), math.ceil(len(places) / across), across)
    if any(place is None for place in places):
        return []
    return [
        Tile(*part, np.asarray(place), each.get("AcquisitionTime"))
        for part, place, each in zip(parts, places, listed, strict=False)
    ]


def tiles_of(dataset: Dataset) -> list[Tile]:
    """Empty for a picture of one slice, and if the file does not say how it is cut."""
    if not is_tiled(dataset):
        return []
    return _mosaic(dataset) if "MOSAIC" in dataset.ImageType else _grid(dataset)


def diffusion_of(dataset: Dataset, frame: int) -> tuple[float, ...] | None:
    """The b-value, and the direction in the patient; that is NaN if it is not stated."""
    b = number(find(dataset, "MRDiffusionSequence", "DiffusionBValue", frame))
    gradient = find(dataset, "MRDiffusionSequence", "DiffusionGradientDirectionSequence", frame)
    way = numbers((gradient[0] if gradient else dataset).get("DiffusionGradientOrientation"), 3)
    maker = _maker(dataset)
    if "SIEMENS" in maker and b is None and "DIFFUSION" in (dataset.get("ImageType") or ()):
        b = number(private(dataset, 0x0019100C))
        b = number(_siemens(dataset, "B_value")) if b is None else b
        way = numbers(
            private(dataset, 0x0019100E, "<f8") or _siemens(dataset, "DiffusionGradientDirection"),
            3,
        )
    elif "UIH" in maker and b is None:
        b = number(private(dataset, 0x00651009, "<f8"))
        way = numbers(private(dataset, 0x00651037, "<f8"), 3)
        turn = numbers(dataset.get("ImageOrientationPatient"), 6)  # it is along the image's axes
        axes = None if turn is None else [turn[:3], turn[3:], np.cross(turn[:3], turn[3:])]
        way = None if way is None or axes is None else way @ axes
    elif "PHILIPS" in maker and way is None and "PerFrameFunctionalGroupsSequence" not in dataset:
        b = number(private(dataset, 0x20011003, "<f4")) if b is None else b
        way = numbers([number(private(dataset, 0x200510B0 + i, "<f4")) for i in range(3)], 3)
    elif maker.startswith("GE") and b is None:  # its directions are along the scan's own axes
        b = number(np.ravel(private(dataset, 0x00431039) or [None])[0])
        b = b and b % 10**9
    if b is None:
        return None
    return (b, *(way if way is not None else [math.nan if b else 0.0] * 3))


def volume_order(dataset: Dataset) -> tuple[float, ...]:
    """Philips numbers the files of a diffusion series in no useful order, and says so here."""
    tags = (0x20051596, 0x20051412, 0x20051413) if "PHILIPS" in _maker(dataset) else ()
    return tuple(number(private(dataset, tag)) or 0 for tag in tags)


def component(dataset: Dataset) -> object:
    """GE's number for magnitude, phase, real or imaginary, which its ImageType does not show."""
    return number(private(dataset, 0x0043102F, "<i2")) if _maker(dataset).startswith("GE") else None
