"""What MRI scanners state in private fields: tiled slices, diffusion, and the kind of image."""

import math
from typing import NamedTuple

import numpy as np

from ..refusals import quietly, require
from ..stack import Matrix
from .attributes import Dataset, find, number, numbers, private, texts

_SIEMENS = "SIEMENS MR HEADER"
_UNITED_IMAGING = "Image Private Header"
_GE_ACQUISITION = "GEMS_ACQU_01"
_GE_PARAMETERS = "GEMS_PARM_01"
_GE_COMPONENTS = {0: "MAGNITUDE", 1: "PHASE", 2: "REAL", 3: "IMAGINARY"}
_PHILIPS_ORDER = (
    ("Philips MR Imaging DD 006", 0x20051596),
    ("Philips MR Imaging DD 005", 0x20051412),
    ("Philips MR Imaging DD 005", 0x20051413),
)


class MosaicTile(NamedTuple):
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
    """Whether a picture holds several slices side by side."""
    return bool({"MOSAIC", "VFRAME"} & set(dataset.get("ImageType") or ()))


def _cut(dataset: Dataset, count: int, down: int, across: int) -> list[tuple[slice, slice]]:
    height = dataset.Rows // down
    width = dataset.Columns // across
    if (height * down, width * across) != (dataset.Rows, dataset.Columns):
        return []
    corners = (divmod(i, across) for i in range(count))
    return [
        (slice(y * height, (y + 1) * height), slice(x * width, (x + 1) * width)) for y, x in corners
    ]


def _mosaic(dataset: Dataset) -> list[MosaicTile]:
    """Siemens states the corner that the whole mosaic would have, were it centred on one slice."""
    count = number(private(dataset, _SIEMENS, 0x0019100A, "<u2")) or number(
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
    normal = np.cross(along_x, along_y)
    stated = numbers(_siemens(dataset, "SliceNormalVector"), 3)
    # Without the header, Siemens' own rule: slices go left, back or up.
    normal *= np.sign(normal[np.abs(normal).argmax()] if stated is None else normal @ stated)
    spare = sizes * (dataset.Rows, dataset.Columns) * (1 - 1 / side) / 2
    first = corner + along_y * spare[0] + along_x * spare[1]
    parts = _cut(dataset, int(count), side, side)
    return [MosaicTile(*part, first + i * abs(step) * normal) for i, part in enumerate(parts)]


def _grid(dataset: Dataset) -> list[MosaicTile]:
    """United Imaging lists its slices."""
    listed = private(dataset, _UNITED_IMAGING, 0x00651051)
    if not listed or isinstance(listed, bytes):
        return []
    places = [numbers(each.get("ImagePositionPatient"), 3) for each in listed]
    across = math.ceil(math.sqrt(len(places)))
    parts = _cut(dataset, len(places), math.ceil(len(places) / across), across)
    if any(place is None for place in places):
        return []
    return [
        MosaicTile(*part, np.asarray(place), each.get("AcquisitionTime"))
        for part, place, each in zip(parts, places, listed, strict=False)
    ]


def tiles_of(dataset: Dataset) -> list[MosaicTile]:
    """The slices in a tiled picture; none for other pictures, or if it is not described."""
    if not is_tiled(dataset):
        return []
    return _mosaic(dataset) if "MOSAIC" in dataset.ImageType else _grid(dataset)


_Diffusion = tuple[float | None, Matrix | None]  # the b-value, and the direction in the patient


def _siemens_diffusion(dataset: Dataset) -> _Diffusion:
    b = number(private(dataset, _SIEMENS, 0x0019100C))
    if b is None:
        b = number(_siemens(dataset, "B_value"))
    stated = private(dataset, _SIEMENS, 0x0019100E, "<f8")
    return b, numbers(stated or _siemens(dataset, "DiffusionGradientDirection"), 3)


def _united_imaging_diffusion(dataset: Dataset) -> _Diffusion:
    """Its direction is along the image's axes."""
    b = number(private(dataset, _UNITED_IMAGING, 0x00651009, "<f8"))
    direction = numbers(private(dataset, _UNITED_IMAGING, 0x00651037, "<f8"), 3)
    orientation = numbers(dataset.get("ImageOrientationPatient"), 6)
    if direction is None or orientation is None:
        return b, None
    along_x, along_y = orientation.reshape(2, 3)
    return b, direction @ np.array([along_x, along_y, np.cross(along_x, along_y)])


def _philips_diffusion(dataset: Dataset, b: float | None) -> _Diffusion:
    if b is None:
        b = number(private(dataset, "Philips Imaging DD 001", 0x20011003, "<f4"))
    parts = (private(dataset, "Philips MR Imaging DD 001", 0x200510B0 + i, "<f4") for i in range(3))
    return b, numbers(list(map(number, parts)), 3)


def _ge_b_value(dataset: Dataset) -> float | None:
    """GE may add a thousand million to it."""
    b = number(np.ravel(private(dataset, _GE_PARAMETERS, 0x00431039) or [None])[0])
    return None if b is None else b % 10**9


def diffusion_of(dataset: Dataset, frame: int) -> tuple[float, ...] | None:
    """A frame's b-value, and its direction in the patient; that is NaN if it is not stated."""
    b = number(find(dataset, "MRDiffusionSequence", "DiffusionBValue", frame))
    gradient = find(dataset, "MRDiffusionSequence", "DiffusionGradientDirectionSequence", frame)
    holder = gradient[0] if gradient else dataset
    direction = numbers(holder.get("DiffusionGradientOrientation"), 3)
    maker = _maker(dataset)
    is_enhanced = "PerFrameFunctionalGroupsSequence" in dataset
    if "SIEMENS" in maker and b is None and "DIFFUSION" in texts(dataset.get("ImageType")):
        b, direction = _siemens_diffusion(dataset)
    elif "UIH" in maker and b is None:
        b, direction = _united_imaging_diffusion(dataset)
    elif "PHILIPS" in maker and direction is None and not is_enhanced:
        b, direction = _philips_diffusion(dataset, b)
    elif maker.startswith("GE") and b is None:  # its directions are along the scan's own axes
        b = _ge_b_value(dataset)
    if b is None:
        return None
    if direction is None:
        direction = np.full(3, math.nan if b else 0.0)
    return (b, *direction)


def volume_order(dataset: Dataset) -> tuple[float, ...]:
    """The numbers that order Philips' diffusion volumes, whose files are in no useful order."""
    if "PHILIPS" not in _maker(dataset):
        return ()
    return tuple(number(private(dataset, *field)) or 0 for field in _PHILIPS_ORDER)


def component(dataset: Dataset) -> str:
    """Which part of the signal a GE image holds, in the words that its Image Type lacks."""
    if not _maker(dataset).startswith("GE"):
        return ""
    sequences = (private(dataset, _GE_ACQUISITION, tag) for tag in (0x0019109C, 0x0019109E))
    is_mapping = any("b0map" in name.lower() for each in sequences for name in texts(each))
    # Its field map and its magnitude share a series, and differ in this flag alone.
    if is_mapping and not number(private(dataset, _GE_PARAMETERS, 0x00431030, "<i2")):
        return "FIELDMAP"
    code = number(private(dataset, _GE_PARAMETERS, 0x0043102F, "<i2"))
    return "" if code is None else _GE_COMPONENTS.get(int(code), f"MAP {code:g}")
