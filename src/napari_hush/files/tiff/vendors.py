"""What microscopes and slide scanners say in tags of their own.

RosettaSciIO reads several of these too, but it is under the GPL.
"""

import contextlib
import dataclasses
import re
from typing import Any
from xml.etree import ElementTree

import tifffile

from .. import units
from ..stack import Stack, usable_sizes

_ZEISS_WIDTH = 1024  # Zeiss states the pixel size for a picture this wide, whatever was stored
_GATAN_UNITS = 65003  # the first of three tags, for X, Y and Z
_GATAN_STEPS = 65009
# The kinds of metadata that no output keeps, by tifffile's names where it knows them.
_UNKEPT = {
    "andor": "Andor", "astrotiff": "AstroTIFF", "avs": "Argos", "bif": "Ventana", "eer": "EER",
    "epics": "EPICS", "fei": "FEI", "fluoview": "FluoView", "gdal": "GDAL", "geotiff": "GeoTIFF",
    "indica": "Indica", "mdgel": "MD Gel", "metaseries": "MetaMorph",
    "micromanager": "Micro-Manager", "gatan": "DigitalMicrograph", "jeol": "JEOL",
    "ndpi": "Hamamatsu", "nih": "NIH Image", "philips": "Philips", "pilatus": "Pilatus",
    "qpi": "Akoya", "scanimage": "ScanImage", "scn": "Leica", "sem": "Zeiss", "sis": "Olympus",
    "stk": "MetaMorph", "streak": "Hamamatsu", "svs": "Aperio", "tvips": "TVIPS", "vista": "ISS",
}  # fmt: skip

_UNREADABLE = (LookupError, TypeError, ValueError, ZeroDivisionError, ElementTree.ParseError)
Sizes = tuple[dict[str, Any], str | None]  # by axis, and their unit


def _fei(page: tifffile.TiffPage) -> Sizes:
    scan = page.parent.fei_metadata["Scan"]
    return {"X": scan["PixelWidth"], "Y": scan["PixelHeight"]}, "meter"


def _zeiss(page: tifffile.TiffPage) -> Sizes:
    stated = page.parent.sem_metadata
    if "ap_image_pixel_size" in stated:
        _, size, unit = stated["ap_image_pixel_size"]
    elif len(stated.get("", ())) > 3:
        size = stated[""][3] * _ZEISS_WIDTH / page.imagewidth
        unit = "meter"
    else:
        _, size, unit = stated["ap_pixel_size"]
    return dict.fromkeys("YX", size), unit


def _aperio(page: tifffile.TiffPage) -> Sizes:
    found = re.findall(r"\|MPP = ([\d.]+)", page.parent.pages.first.description)
    return dict.fromkeys("YX", found[0]), "micrometer"


def _metamorph(page: tifffile.TiffPage) -> Sizes:
    stated = page.parent.stk_metadata
    if not stated["SpatialCalibration"]:
        return {}, None
    sizes = {
        "X": stated["XCalibration"],
        "Y": stated["YCalibration"],
        "Z": abs(stated["ZDistance"][0]),
    }
    return sizes, stated["CalibrationUnits"]


def _metaseries(page: tifffile.TiffPage) -> Sizes:
    stated = page.parent.metaseries_metadata["PlaneInfo"]
    if stated["spatial-calibration-state"] not in (True, "on"):
        return {}, None
    sizes = {a: stated[f"spatial-calibration-{a.lower()}"] for a in "YX"}
    return sizes, stated["spatial-calibration-units"]


def _olympus(page: tifffile.TiffPage) -> Sizes:
    """Each page has its own tag, and the first may be a preview without one."""
    stated = page.tags["OlympusSIS"].value
    return {a: stated[f"pixelsize{a.lower()}"] for a in "YX"}, "meter"


def _gatan(page: tifffile.TiffPage) -> Sizes:
    """Each axis has its own unit, which in a diffraction pattern is no length."""
    sizes: dict[str, float] = {}
    for i, axis in enumerate("XYZ"):
        step = usable_sizes({axis: page.tags.valueof(_GATAN_STEPS + i)})
        unit = units.unit_name(page.tags.valueof(_GATAN_UNITS + i))
        sizes |= units.converted(step, unit, "micrometer")
    return sizes, "micrometer"


def _jeol(page: tifffile.TiffPage) -> Sizes:
    """The resolution is the camera's. Only in a TEM's image mode does it give a pixel size."""
    report = ElementTree.fromstring(re.sub(r"[\0\x01]", "", page.description).strip())
    imaging = ".//{*}ImageFormingSystem/{*}"
    modes = (report.findtext(".//{*}EosMode"), report.findtext(f"{imaging}ModeString"))
    if modes != ("eosTEM", "MAG"):
        return {}, None
    magnification = float(report.findtext(f"{imaging}SelectorValue", ""))
    sizes = {a: 1 / (n * magnification) for a, n in zip("XY", page.resolution, strict=True)}
    return sizes, "inch" if page.resolutionunit == tifffile.RESUNIT.INCH else "centimeter"


_READERS = {
    "fei": _fei,
    "sem": _zeiss,
    "svs": _aperio,
    "stk": _metamorph,
    "metaseries": _metaseries,
    "sis": _olympus,
    "gatan": _gatan,
    "jeol": _jeol,
}


def _kinds_in(page: tifffile.TiffPage) -> list[str]:
    tags = page.tags
    found = {kind: getattr(page.parent, f"is_{kind}", False) for kind in _UNKEPT}
    found["sis"] = found["sis"] or page.is_sis
    # Other makers use these tags too, for values of other types.
    has_unit = isinstance(tags.valueof(_GATAN_UNITS), str)
    found["gatan"] = has_unit and isinstance(tags.valueof(_GATAN_STEPS), float)
    found["jeol"] = str(tags.valueof("Make")).startswith("JEOL")
    return [kind for kind, is_there in found.items() if is_there]


def described(stack: Stack, page: tifffile.TiffPage) -> Stack:
    """`stack` with the vendor's pixel size, and a note on the rest that the vendor has stored."""
    kinds = _kinds_in(page)
    if not kinds:
        return stack
    if "jeol" in kinds and "TemReporter" in page.description:  # it is the size at the camera
        stack = dataclasses.replace(stack, spacing={}, unit=None)
    for kind in filter(_READERS.__contains__, kinds):
        # If it cannot be read, the note says so.
        with contextlib.suppress(*_UNREADABLE):
            sizes, unit = _READERS[kind](page)
            sizes = usable_sizes({a: size for a, size in sizes.items() if a in stack.axes})
            if spacing := units.converted(sizes, units.unit_name(unit), "micrometer"):
                stack = dataclasses.replace(stack, spacing=spacing, unit="micrometer")
    names = " and ".join(dict.fromkeys(_UNKEPT[kind] for kind in kinds))
    sizes_are = "apart from the pixel size" if "X" in stack.spacing else "with any pixel size in it"
    return stack.noting(f"its {names} metadata is not kept, {sizes_are}; keep the original too")
