"""What a TIFF's own tags and ImageJ's description say about an image."""

import dataclasses
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, RESUNIT

from .. import units
from ..lazy import Converted
from ..refusals import Refusal
from ..stack import ChannelMetadata, PictureTags, Stack, channel_from_lut, usable_sizes

_JPEG = (6, 7, 33003, 33005, 34712)  # these decoders turn YCbCr into RGB
SIGNED_OFFSET = -32768  # ImageJ's calibration for signed 16-bit values
_MOSTLY_GREY = 0.8  # of a palette; electron microscopes colour up to every ninth entry
ImageJ = dict[str, Any]


def _with_lut(stack: Stack, lut: Any, is_imagej: bool) -> Stack:
    """A palette that is a ramp only says how intensities are shown."""
    lut = lut >> 8 if lut.max() > 255 else lut
    channel = channel_from_lut(lut)
    reverse = channel_from_lut(lut[:, ::-1])
    if reverse == ChannelMetadata(colour=(255, 255, 255)):
        return dataclasses.replace(stack, white_is_zero=True)
    is_level = (np.abs(lut - np.linspace(0, 255, lut.shape[1])) <= 1.5).all(axis=0)
    if channel.lut and not is_imagej and is_level.mean() >= _MOSTLY_GREY:
        return stack.noting(
            f"its grey palette has {(~is_level).sum()} coloured entries for annotations, "
            "which are read as the grey levels that they stand in for"
        )
    if channel.lut and not is_imagej:
        raise Refusal(
            "its pixels are indices into a palette; convert it to grey or RGB, "
            "for instance with Image > Type in Fiji"
        )
    is_grey = channel == ChannelMetadata(colour=(255, 255, 255))
    if is_grey or stack.length("C") > 1:
        return stack
    return dataclasses.replace(stack, channels=(channel,))


def with_colours(stack: Stack, page: tifffile.TiffPage) -> Stack:
    """`stack` with the page's polarity, palette, orientation and colour profile."""
    photometric = page.photometric
    known = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
    if photometric not in known and not (
        photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    ):
        name = {5: "CMYK"}.get(photometric, getattr(photometric, "name", "an unknown model"))
        raise Refusal(f"its colours are stored as {name}; convert it to RGB or grey first")
    orientation = int(page.tags.valueof("Orientation", 1))
    picture = PictureTags(orientation if orientation in range(1, 9) else 1, page.iccprofile)
    stack = dataclasses.replace(
        stack, white_is_zero=photometric == PHOTOMETRIC.MINISWHITE, picture=picture
    )
    has_palette = photometric == PHOTOMETRIC.PALETTE or page.is_imagej
    if has_palette and page.colormap is not None and not page.parent.is_lsm:
        return _with_lut(stack, page.colormap, page.is_imagej or page.is_ome)
    return stack


def with_resolution(stack: Stack, page: tifffile.TiffPage) -> Stack:
    """`stack` with the pixel size of the resolution tags. Inches are only a printer's."""
    if "XResolution" not in page.tags or not min(page.resolution) > 0:
        return stack
    x, y = page.resolution
    if page.resolutionunit == RESUNIT.INCH:
        return dataclasses.replace(stack, picture=stack.picture._replace(dpi=(x, y)))
    if page.resolutionunit == RESUNIT.NONE:
        return stack
    unit = units.unit_name(page.resolutionunit.name)
    return dataclasses.replace(stack, spacing={"X": 1 / x, "Y": 1 / y}, unit=unit)


def _imagej_names(imagej: ImageJ, count: int) -> list[str]:
    """ImageJ labels planes, not channels. Labels that repeat with the channels name them."""
    labels = imagej.get("Labels")
    if not isinstance(labels, list) or not imagej.get("channels") or len(labels) < count:
        return [""] * count
    return labels[:count] if labels == labels[:count] * (len(labels) // count) else [""] * count


def imagej_channels(stack: Stack, imagej: ImageJ) -> tuple[ChannelMetadata, ...]:
    """The channels with the names, lookup tables and display ranges that ImageJ keeps."""
    count = stack.length("C")
    luts = np.array(imagej.get("LUTs", ()), int).reshape(-1, 3, 256)
    ranges = imagej.get("Ranges", [imagej.get("min", 0), imagej.get("max", 0)])
    offset = SIGNED_OFFSET if has_signed_calibration(imagej) else 0
    channels = []
    for c, name in enumerate(_imagej_names(imagej, count)):
        channel = stack.channels[c] if stack.channels else ChannelMetadata()
        if len(luts) == count:
            shown = channel_from_lut(luts[c])
            channel = channel._replace(colour=channel.colour or shown.colour, lut=shown.lut)
        if len(ranges) == 2 * count and ranges[2 * c] < ranges[2 * c + 1]:
            channel = channel._replace(window=(ranges[2 * c] + offset, ranges[2 * c + 1] + offset))
        channels.append(channel._replace(name=channel.name or name))
    return tuple(channels) if any(map(any, channels)) else ()


def has_signed_calibration(imagej: ImageJ) -> bool:
    """Whether ImageJ has held the values as unsigned, with a calibration that restores the sign."""
    return (imagej.get("c0"), imagej.get("c1")) == (SIGNED_OFFSET, 1)


def _is_signed(stack: Stack, imagej: ImageJ) -> bool:
    return np.dtype(stack.data.dtype).name == "uint16" and has_signed_calibration(imagej)


def _imagej_unit(imagej: ImageJ, axis: str) -> str | None:
    stated = imagej.get(f"{axis.lower()}unit", imagej.get("unit", ""))
    return units.unit_name(str(stated))


def _imagej_steps(stack: Stack, page: tifffile.TiffPage, imagej: ImageJ) -> dict[str, float]:
    """Along X, Y and Z, each in its own unit."""
    unit = _imagej_unit(imagej, "X")
    x, y = page.resolution
    is_calibrated = unit or (page.resolutionunit == RESUNIT.NONE and (x, y) != (1, 1))
    steps: dict[str, Any] = {"X": x and 1 / x, "Y": y and 1 / y} if is_calibrated else {}
    # ImageJ leaves out a Z step of 1.
    steps["Z"] = abs(imagej.get("spacing", 1 if unit and "Z" in stack.axes else 0))
    if "X" not in steps and steps["Z"] not in (0, 1):
        steps |= {"X": 1, "Y": 1}
    return usable_sizes(steps)


def with_other_steps(stack: Stack, page: tifffile.TiffPage, imagej: ImageJ) -> ImageJ:
    """ImageJ's fields, and as "other_steps" those whose unit is of another kind than X's.

    A `Stack` has one unit for space, so a kymograph's seconds can only be kept here.
    """
    unit = _imagej_unit(imagej, "X")
    steps = _imagej_steps(stack, page, imagej).items()
    others = {a: step for a, step in steps if units.ratio(_imagej_unit(imagej, a), unit) is None}
    return imagej | {"other_steps": others}


def with_imagej(stack: Stack, page: tifffile.TiffPage, imagej: ImageJ) -> Stack:
    """`stack` with the calibration and the channels of ImageJ's description."""
    if "unit" not in imagej and page.resolutionunit == RESUNIT.CENTIMETER:
        imagej = imagej | {"unit": "cm"}
    imagej = with_other_steps(stack, page, imagej)
    unit = _imagej_unit(imagej, "X")
    spacing: dict[str, float] = {}
    for a, step in _imagej_steps(stack, page, imagej).items():
        spacing |= units.converted({a: step}, _imagej_unit(imagej, a), unit)
    spacing |= usable_sizes({"T": imagej.get("finterval")})
    # ImageJ's origin is the pixel that lies at 0.
    pixels = {a: imagej.get(f"{a.lower()}origin") for a in "ZYX" if a not in imagej["other_steps"]}
    stack = dataclasses.replace(
        stack,
        spacing=spacing,
        unit=unit,
        time_unit=units.unit_name(str(imagej.get("tunit", "s"))) if "T" in spacing else None,
        origin={a: -float(at) * spacing.get(a, 1) for a, at in pixels.items() if at},
        channels=imagej_channels(stack, imagej),
        own={"imagej": imagej},
    )
    if _is_signed(stack, imagej):
        return dataclasses.replace(stack, data=Converted(stack.data, np.int16, 1, SIGNED_OFFSET))
    is_read_as_signed = stack.data.dtype.kind == "i" and has_signed_calibration(imagej)
    if "cf" in imagej and "c0" in imagej and not is_read_as_signed:
        return stack.noting(
            "ImageJ's calibration of its intensities is neither applied nor kept; "
            "convert it to 32-bit in ImageJ to apply it"
        )
    return stack
