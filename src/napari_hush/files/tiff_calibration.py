"""Pixel size, time step and channel names from a TIFF's tags and description."""

from typing import Any
from xml.etree import ElementTree

from .stack import usable_sizes
from .units import length_ratio, unit_name


def _ome(xml: str) -> dict[str, Any]:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    assert pixels is not None
    sizes = usable_sizes({a: pixels.get(f"PhysicalSize{a}") for a in "ZYX"})
    units = {a: unit_name(pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in sizes}
    unit = units[min(sizes)] if sizes else None
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return {
        "spacing": {a: size * length_ratio(units[a], unit) for a, size in sizes.items()}
        | usable_sizes({"T": pixels.get("TimeIncrement")}),
        "unit": unit,
        "time_unit": unit_name(pixels.get("TimeIncrementUnit", "s")),
        "channel_names": names if any(names) else (),
    }


def _imagej_channels(imagej: dict[str, Any]) -> tuple[str, ...]:
    """ImageJ labels planes, not channels. Labels that repeat with the channels name them."""
    labels, count = imagej.get("Labels"), imagej.get("channels")
    if not isinstance(labels, list) or not count:
        return ()
    return tuple(labels[:count]) if labels == labels[:count] * (len(labels) // count) else ()


def calibration(file: Any) -> dict[str, Any]:
    """Fields of `Stack`."""
    if file.is_ome:
        return _ome(file.ome_metadata)
    page, imagej = file.series[0].keyframe, file.imagej_metadata or {}
    # Inches are a printer's default, not a calibration.
    unit = unit_name(str(imagej.get("unit", "cm" if page.resolutionunit == 3 else "")))
    x, y = page.resolution if imagej or unit else (0, 0)
    sizes: dict[str, Any] = {"X": x and 1 / x, "Y": y and 1 / y, "T": imagej.get("finterval")}
    sizes["Z"] = abs(imagej.get("spacing", 1 if "unit" in imagej else 0))
    for letter in "ZY":
        sizes[letter] *= length_ratio(unit_name(str(imagej.get(f"{letter.lower()}unit", ""))), unit)
    return {
        "spacing": usable_sizes(sizes),
        "unit": unit,
        "time_unit": unit_name(str(imagej.get("tunit", "s"))),
        "channel_names": _imagej_channels(imagej),
    }
