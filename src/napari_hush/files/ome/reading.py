"""Calibration, channels and stamps from the OME-XML of one image."""

import dataclasses
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
import ome_types
from ome_types import model

from .. import extra_metadata, units
from ..embedding import KEY, parse_record
from ..optics import ACQUISITION_MODES, IMMERSIONS
from ..refusals import quietly
from ..stack import ChannelMetadata, Stack, Stamps, as_colour, usable_sizes
from .outline import local_name

# The name of each stamp, and of its field in a plane.
STAMP_FIELDS = {
    "time": "delta_t",
    "exposure": "exposure_time",
    "X": "position_x",
    "Y": "position_y",
    "Z": "position_z",
}
_ESSENTIAL = {
    "OME": (),
    "Image": ("ID", "Name"),
    "Description": (),
    "Pixels": ("ID", "Type", "DimensionOrder", "Size", "PhysicalSize", "TimeIncrement"),
    "Channel": ("ID", "Name", "Color", "EmissionWavelength", "ExcitationWavelength"),
    "Plane": ("The", "DeltaT", "Position", "ExposureTime"),
}


def _is_valid(name: str, value: str) -> bool:
    if name.endswith("Unit") or not name.startswith(("PhysicalSize", "Emission", "Excitation")):
        return bool(value)
    try:
        return float(value) > 0
    except ValueError:
        return False


def _as_symbol(unit: str) -> str:
    return units.SYMBOLS.get(units.unit_name(unit) or "", unit)


def _essentials(xml: str) -> str:
    """Without all that microscopes commonly get wrong, such as a pixel size of 0."""
    root = ElementTree.fromstring(xml)
    for element in root.iter():
        element[:] = [child for child in element if local_name(child) in _ESSENTIAL]
        element.attrib = {
            name: _as_symbol(value) if "Unit" in name else value
            for name, value in element.items()
            if name.startswith(_ESSENTIAL[local_name(element)]) and _is_valid(name, value)
        }
    return ElementTree.tostring(root, encoding="unicode")


def _parsed(xml: str) -> tuple[model.OME | None, str | None]:
    """The document, and a note if it is not all there."""
    with quietly():
        try:
            return ome_types.from_xml(xml), None
        except Exception:  # pydantic, xsdata and lxml each have their own errors
            pass
        try:
            return ome_types.from_xml(_essentials(xml)), (
                "its OME metadata breaks the standard, so only its calibration, channels and "
                "time stamps are kept"
            )
        except Exception:
            return None, "its OME metadata cannot be read, so its calibration is lost"


def _unit(owner: object, field: str) -> str | None:
    return units.unit_name(getattr(owner, f"{field}_unit").value)


def _lengths(pixels: model.Pixels) -> tuple[dict[str, float], str | None]:
    """The pixel sizes, in the unit of the first of X, Y and Z."""
    fields = {a: f"physical_size_{a.lower()}" for a in "XYZ"}
    sizes = usable_sizes({a: getattr(pixels, field) for a, field in fields.items()})
    unit = _unit(pixels, fields[min(sizes)]) if sizes else None
    spacing: dict[str, float] = {}
    for a, size in sizes.items():
        spacing |= units.converted({a: size}, _unit(pixels, fields[a]), unit)
    return spacing, unit


def _nanometres(channel: model.Channel, field: str) -> float | None:
    value = getattr(channel, field)
    found = units.converted({field: value}, _unit(channel, field), "nanometer") if value else {}
    return found.get(field)


def channel_of(channel: model.Channel) -> ChannelMetadata:
    """The name, colour and wavelengths that an OME channel states."""
    is_coloured = "color" in channel.model_fields_set
    return ChannelMetadata(
        name=channel.name or "",
        colour=as_colour(channel.color.as_rgb_tuple(alpha=False)) if is_coloured else None,
        emission=_nanometres(channel, "emission_wavelength"),
        excitation=_nanometres(channel, "excitation_wavelength"),
    )


def _objective(ome: model.OME, image: model.Image) -> model.Objective | None:
    """The one that the image names, or else the only one."""
    listed = [each for instrument in ome.instruments for each in instrument.objectives]
    if image.objective_settings is not None:
        listed = [each for each in listed if each.id == image.objective_settings.id]
    return listed[0] if len(listed) == 1 else None


def _channels(ome: model.OME, image: model.Image) -> Iterator[ChannelMetadata]:
    """A pinhole's size is left out: the magnification between it and the specimen is not stated."""
    objective = _objective(ome, image)
    index = image.objective_settings.refractive_index if image.objective_settings else None
    if not index and objective and objective.immersion:
        index = IMMERSIONS.get(objective.immersion.value)
    for channel in image.pixels.channels:
        mode = channel.acquisition_mode
        yield channel_of(channel)._replace(
            microscope=ACQUISITION_MODES.get(mode.value) if mode else None,
            aperture=objective.lens_na if objective else None,
            refractive_index=index,
        )


def _stamps(pixels: model.Pixels, stack: Stack) -> Iterator[tuple[str, Stamps]]:
    # Further axes are stored inside these three, each right after its host.
    order = pixels.dimension_order.value[:1:-1]
    sizes = {"T": pixels.size_t, "Z": pixels.size_z, "C": pixels.size_c // stack.length("S")}
    shape = [1 if a in "YXS" else stack.length(a) for a in stack.axes]
    for name, field in STAMP_FIELDS.items():
        stated = [plane for plane in pixels.planes if getattr(plane, field) is not None]
        if not stated or np.prod(shape) != np.prod(list(sizes.values())):
            continue
        values = np.full([sizes[a] for a in order], np.nan)
        unit = _unit(stated[0], field)
        for plane in stated:
            at = tuple(getattr(plane, f"the_{a.lower()}") for a in order)
            if all(i < n for i, n in zip(at, values.shape, strict=True)):
                factor = units.ratio(_unit(plane, field), unit) or np.nan
                values[at] = getattr(plane, field) * factor
        if set(stack.axes) <= set("TCZYXS"):
            values = values.transpose(np.argsort([stack.axes.find(a) for a in order]))
        yield name, Stamps(values.reshape(shape), unit)


def _stage_label(image: model.Image, unit: str | None) -> dict[str, float]:
    origin: dict[str, float] = {}
    if image.stage_label is None:
        return origin
    for a in "xyz":
        if (at := getattr(image.stage_label, a)) is not None:
            origin |= units.converted({a.upper(): at}, _unit(image.stage_label, a), unit)
    return origin


def described(stack: Stack, xml: str) -> Stack:
    """`stack` with what the document, which lists one image, says about it."""
    ome, note = _parsed(xml)
    stack = stack.noting(note) if note else stack
    if ome is None:
        return stack
    (image,) = ome.images
    pixels = image.pixels
    spacing, unit = _lengths(pixels)
    channels = tuple(_channels(ome, image))
    stamps = dict(_stamps(pixels, stack))
    stack = dataclasses.replace(
        stack,
        spacing=spacing | usable_sizes({"T": pixels.time_increment}),
        unit=unit,
        time_unit=_unit(pixels, "time_increment") if pixels.time_increment else None,
        channels=channels if len(channels) == stack.length("C") and any(map(any, channels)) else (),
        stamps=stamps,
        origin={} if set(stamps) & set("XYZ") else _stage_label(image, unit),
        name=image.name or "",
        record=parse_record(image.description),
        own=stack.own | {"ome": ome},
    )
    if not ome.structured_annotations:
        return stack
    for annotation in ome.structured_annotations.comment_annotations:
        if annotation.namespace == KEY:
            stack = extra_metadata.restore(stack, parse_record(annotation.value))
    return stack
