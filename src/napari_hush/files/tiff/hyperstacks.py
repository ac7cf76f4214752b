"""The tags with which ImageJ opens a file as the hyperstack that its source was."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..stack import Stack
from ..units import SYMBOLS

AXES = "TZCYXS"
LARGEST = 2**32 - 2**25  # bytes; ImageJ reads no BigTIFF
_DTYPES = ("uint8", "uint16", "int16", "float32")
_KEPT = ("Info", "Labels", "Ranges", "LUTs", "ROI", "Overlays", "Properties")
_KEPT_IN_DESCRIPTION = ("mode", "loop", "fps", "min", "max")


def is_wanted(path: Path, stack: Stack) -> bool:
    """An ImageJ file comes back as one, unless the name asks for plain OME-TIFF."""
    return "imagej" in stack.own and not path.stem.lower().endswith(".ome")


def obstacle(stack: Stack, dtype: np.dtype[Any]) -> str | None:
    if any(stack.length(a) > 1 for a in set(stack.axes) - set(AXES)):
        return f"the axes {stack.axes}"
    if (
        stack.length("S") not in (1, 3)
        or (stack.length("S") == 3 and dtype.name != "uint8")
        or dtype.name not in _DTYPES
    ):
        return f"{dtype} pixels of this kind"
    return (
        "a file of over 4 GiB" if math.prod(stack.data.shape) * dtype.itemsize > LARGEST else None
    )


def _unit(name: str) -> str:
    """ImageJ's description is ASCII, with Java's escapes."""
    symbol = {"micrometer": "micron", "second": "sec"}.get(name, SYMBOLS.get(name, name))
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in symbol)


def _calibration(stack: Stack) -> dict[str, object]:
    fields: dict[str, object] = {"unit": _unit(stack.unit)} if stack.unit else {}
    if "Z" in stack.spacing:
        fields["spacing"] = stack.spacing["Z"]
    if "T" in stack.spacing:
        fields |= {"finterval": stack.spacing["T"], "tunit": _unit(stack.time_unit or "second")}
    # ImageJ's origin is the pixel that lies at 0.
    return fields | {
        f"{a.lower()}origin": -at / stack.spacing.get(a, 1)
        for a, at in stack.origin.items()
        if a in "XYZ" and at
    }


def tags(stack: Stack, source_axes: str) -> dict[str, Any]:
    """For tifffile's writer, beside the OME description. `stack` has `AXES`, perhaps without S."""
    source, planes = stack.own["imagej"], math.prod(map(stack.length, "TZC"))
    kept = {name: source[name] for name in _KEPT if name in source}
    labels = np.ravel(kept.pop("Labels", ())).tolist()
    if len(labels) == planes:  # they follow their planes if the axes were renamed
        order = [a for a in source_axes if a in "TZC"]
        numbers = np.arange(planes).reshape([stack.length(a) for a in order])
        kept["Labels"] = [
            labels[i] for i in numbers.transpose([order.index(a) for a in "TZC" if a in order]).flat
        ]
    if int(source.get("channels", 1)) != stack.length("C"):
        kept = {name: value for name, value in kept.items() if name not in ("Ranges", "LUTs")}
    fields = {name: source[name] for name in _KEPT_IN_DESCRIPTION if name in source}
    fields |= _calibration(stack)
    if stack.data.dtype.name == "int16" and "c0" in source:  # its ranges count from -32768
        fields = {name: value for name, value in fields.items() if name not in ("min", "max")}
    description = tifffile.imagej_description(
        stack.data.shape, stack.axes, rgb="S" in stack.axes, **fields
    )
    described = "ImageDescription", "s", 0, description, True
    result: dict[str, Any] = {"extratags": [described, *tifffile.imagej_metadata_tag(kept, "<")]}
    if "X" in stack.spacing:
        result |= {
            "resolution": [1 / stack.spacing.get(a, stack.spacing["X"]) for a in "XY"],
            "resolutionunit": "NONE",
        }
    channel = stack.channels[0] if len(stack.channels) == 1 else None
    if (
        channel
        and "LUTs" not in kept
        and "S" not in stack.axes
        and (channel.lut or channel.colour not in (None, (255,) * 3))
    ):
        ramp = np.outer(channel.colour or (), np.linspace(0, 1, 256))
        table = np.array(channel.lut).T if channel.lut else ramp
        result["extratags"].append(
            ("ColorMap", "H", 768, (np.rint(table).astype(int).ravel() << 8).tolist(), False)
        )
    return result
