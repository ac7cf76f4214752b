"""What microscopes and slide scanners say in tags of their own."""

import contextlib
import dataclasses
import re
from typing import Any

import tifffile

from .. import units
from ..stack import Stack, usable_sizes

_ZEISS_WIDTH = 1024  # Zeiss states the pixel size for a picture this wide, whatever was stored
# tifffile's names for the kinds of metadata that no output keeps.
_UNKEPT = {
    "andor": "Andor", "astrotiff": "AstroTIFF", "avs": "Argos", "bif": "Ventana", "eer": "EER",
    "epics": "EPICS", "fei": "FEI", "fluoview": "FluoView", "gdal": "GDAL", "geotiff": "GeoTIFF",
    "indica": "Indica", "mdgel": "MD Gel", "metaseries": "MetaMorph",
    "micromanager": "Micro-Manager",
    "ndpi": "Hamamatsu", "nih": "NIH Image", "philips": "Philips", "pilatus": "Pilatus",
    "qpi": "Akoya", "scanimage": "ScanImage", "scn": "Leica", "sem": "Zeiss", "sis": "Olympus",
    "stk": "MetaMorph", "streak": "Hamamatsu", "svs": "Aperio", "tvips": "TVIPS", "vista": "ISS",
}  # fmt: skip

Sizes = tuple[dict[str, Any], str | None]  # by axis, and their unit


def _fei(file: tifffile.TiffFile) -> Sizes:
    scan = file.fei_metadata["Scan"]
    return {"X": scan["PixelWidth"], "Y": scan["PixelHeight"]}, "meter"


def _zeiss(file: tifffile.TiffFile) -> Sizes:
    stated = file.sem_metadata
    if "ap_image_pixel_size" in stated:
        _, size, unit = stated["ap_image_pixel_size"]
    elif len(stated.get("", ())) > 3:
        size, unit = stated[""][3] * _ZEISS_WIDTH / file.pages.first.imagewidth, "meter"
    else:
        _, size, unit = stated["ap_pixel_size"]
    return dict.fromkeys("YX", size), unit


def _aperio(file: tifffile.TiffFile) -> Sizes:
    found = re.findall(r"\|MPP = ([\d.]+)", file.pages.first.description)
    return dict.fromkeys("YX", found[0]), "micrometer"


def _metamorph(file: tifffile.TiffFile) -> Sizes:
    stated = file.stk_metadata
    if not stated["SpatialCalibration"]:
        return {}, None
    sizes = {
        "X": stated["XCalibration"],
        "Y": stated["YCalibration"],
        "Z": abs(stated["ZDistance"][0]),
    }
    return sizes, stated["CalibrationUnits"]


def _metaseries(file: tifffile.TiffFile) -> Sizes:
    stated = file.metaseries_metadata["PlaneInfo"]
    is_on = stated["spatial-calibration-state"] in (True, "on")
    return {a: stated[f"spatial-calibration-{a.lower()}"] * is_on for a in "YX"}, stated[
        "spatial-calibration-units"
    ]


def _olympus(file: tifffile.TiffFile) -> Sizes:
    return {a: file.sis_metadata[f"pixelsize{a.lower()}"] for a in "YX"}, "meter"


_READERS = {
    "fei": _fei,
    "sem": _zeiss,
    "svs": _aperio,
    "stk": _metamorph,
    "metaseries": _metaseries,
    "sis": _olympus,
}


def described(stack: Stack, file: tifffile.TiffFile) -> Stack:
    """With the vendor's pixel size, and a note on the rest of what the vendor has stored."""
    flags = [flag for flag in _UNKEPT if getattr(file, f"is_{flag}", False)]
    for flag in filter(_READERS.__contains__, flags):
        with contextlib.suppress(LookupError, TypeError, ValueError):  # the note then says it all
            sizes, stated = _READERS[flag](file)
            sizes = usable_sizes({a: size for a, size in sizes.items() if a in stack.axes})
            if spacing := units.converted(sizes, units.unit_name(stated), "micrometer"):
                stack = dataclasses.replace(stack, spacing=spacing, unit="micrometer")
    if not flags:
        return stack
    names = " and ".join(dict.fromkeys(_UNKEPT[flag] for flag in flags))
    sizes_are = "apart from the pixel size" if "X" in stack.spacing else "with any pixel size in it"
    return stack.noting(f"its {names} metadata is not kept, {sizes_are}; keep the original too")
