"""Zeiss LSM: a TIFF with a block of metadata of its own."""

import dataclasses
from typing import Any

import numpy as np

from .. import units
from ..stack import ChannelMetadata, Stack, Stamps, along, as_colour, usable_sizes

Info = dict[str, Any]  # as tifffile gives it
_SMALLEST_STEP = 1e-12  # metres; a single plane has a Z step of 1e-19


def _channels(info: Info, count: int) -> tuple[ChannelMetadata, ...]:
    shown = info.get("ChannelColors") or {}
    names = shown.get("ColorNames", ())
    colours = shown.get("Colors", ())
    bands = np.reshape(info.get("ChannelWavelength", ()), (-1, 2))
    return tuple(
        ChannelMetadata(
            name=names[c] if c < len(names) else "",
            colour=as_colour(colours[c]) if c < len(colours) else None,
            emission=(round(1e9 * float(bands[c].mean()), 3) or None) if c < len(bands) else None,
        )
        for c in range(count)
    )


def _origin(info: Info, part: int) -> dict[str, float]:
    """Tiles are the slower of the two axes that separate scenes."""
    origin = np.array([info.get(f"Origin{a}", 0) for a in "XYZ"], float)
    indices = divmod(part, max(info.get("DimensionP", 1), 1))
    for name, index in zip(("TilePositions", "Positions"), indices, strict=True):
        places = np.reshape(info.get(name, ()), (-1, 3))
        origin += places[index] if index < len(places) else 0
    return dict(zip("XYZ", origin.tolist(), strict=True)) if origin.any() else {}


def described(stack: Stack, info: Info, part: int) -> Stack:
    """`stack` with the calibration, times and channels of the `part`-th scene of an LSM."""
    sizes = {a: info[f"VoxelSize{a}"] for a in "ZYX" if a in stack.axes}
    metres = {a: size for a, size in sizes.items() if size > _SMALLEST_STEP}
    times = np.array(info.get("TimeStamps", ()), float)
    stamps = {}
    if len(times) == stack.length("T") > 1:
        stamps["time"] = Stamps(along("T", times - times[0], stack.axes), "second")
    interval = info.get("TimeIntervall") if "T" in stack.axes else None
    return dataclasses.replace(
        stack,
        spacing=units.converted(metres, "meter", "micrometer") | usable_sizes({"T": interval}),
        unit="micrometer",
        time_unit="second",
        origin=units.converted(_origin(info, part), "meter", "micrometer"),
        channels=_channels(info, stack.length("C")),
        stamps=stamps,
    )
