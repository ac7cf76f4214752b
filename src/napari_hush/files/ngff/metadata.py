"""An OME-Zarr image's attributes, to and from a `Stack`. yaozarrs holds the standard's rules."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
from pydantic import BaseModel
from yaozarrs import v04

from ...compute.arrays import Image
from .. import units
from ..refusals import Refusal, quietly
from ..renaming import lettered
from ..stack import ChannelMetadata, Document, Matrix, Stack, as_colour, flips_of, usable_sizes

_TYPES = {"T": "time", "C": "channel", "S": "channel", "Z": "space", "Y": "space", "X": "space"}
_WHITE = (255, 255, 255)


def _axes(image: Document, rank: int) -> list[Document]:
    """Before version 0.3 the axes were fixed, and in 0.3 they were only names."""
    if "coordinateSystems" in image:
        raise Refusal("it is an OME-Zarr later than 0.5; export it as version 0.5 or 0.4")
    listed = image.get("axes") or "tczyx"[-rank:]
    if len(listed) != rank:
        raise Refusal(f"it names {len(listed)} axes for an array of {rank}; export it again")
    return [{"name": axis} if isinstance(axis, str) else axis for axis in listed]


def _letters(axes: list[Document]) -> str:
    names = [str(axis["name"]).upper() for axis in axes]
    spatial = [i for i, axis in enumerate(axes) if axis.get("type") == "space"]
    if not {"Y", "X"} <= set(names) or any(names[i] not in "ZYX" for i in spatial):
        for i, letter in zip(spatial[::-1], "XYZ", strict=False):
            names[i] = letter
    for i, axis in enumerate(axes):
        kind = axis.get("type")
        if kind in ("time", "channel"):
            names[i] = kind[0].upper()
        elif kind not in (None, "space") and names[i] in _TYPES:
            names[i] = "?"
    return lettered(names)


def _scale_and_shift(entry: Document, rank: int) -> tuple[Matrix, Matrix]:
    """Of a level or of the whole image. Before version 0.4 there were none."""
    scale = np.ones(rank)
    shift = np.zeros(rank)
    for step in entry.get("coordinateTransformations") or ():
        if step["type"] == "scale":
            factors = v04.ScaleTransformation.model_validate(step).scale
            scale = scale * factors
            shift = shift * factors
        elif step["type"] == "translation":
            shift = shift + v04.TranslationTransformation.model_validate(step).translation
    return scale, shift


def _full_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Stands for a window that is not known, since the standard asks for one."""
    return (np.iinfo(dtype).min, np.iinfo(dtype).max) if dtype.kind in "iu" else (0, 1)


def _channel(entry: Document, dtype: np.dtype[Any]) -> ChannelMetadata:
    channel = ChannelMetadata(name=str(entry.get("label") or ""))
    with contextlib.suppress(KeyError, TypeError, ValueError, IndexError):
        channel = channel._replace(colour=as_colour(bytes.fromhex(entry["color"].lstrip("#"))))
    with contextlib.suppress(KeyError, TypeError, ValueError):
        start, end = (float(entry["window"][name]) for name in ("start", "end"))
        if start < end and (start, end) != _full_range(dtype):
            channel = channel._replace(window=(start, end))
    return channel


def _placed(stack: Stack, image: Document, listed: list[Document]) -> Stack:
    (scale, shift), (outer_scale, outer_shift) = (
        _scale_and_shift(entry, len(listed)) for entry in (image["datasets"][0], image)
    )
    steps = dict(zip(stack.axes, (scale * outer_scale).tolist(), strict=True))
    starts = dict(zip(stack.axes, (shift * outer_scale + outer_shift).tolist(), strict=True))
    named = {
        a: units.unit_name(axis.get("unit")) for a, axis in zip(stack.axes, listed, strict=True)
    }
    unit = named.get("X")
    # The standard asks for a scale of 1 where none is known, but 5 × 1 × 1 is a voxel's shape.
    is_relative = not unit and any(abs(steps.get(a, 1)) != 1 for a in "ZYX")
    spacing: dict[str, float] = {}
    origin: dict[str, float] = {}
    for a in filter("TZYX".__contains__, stack.axes):
        common = named[a] if a == "T" else unit
        if named[a] or abs(steps[a]) != 1 or (is_relative and a != "T"):
            spacing |= units.converted({a: abs(steps[a])}, named[a] or common, common)
        if any(starts.values()):
            origin |= units.converted({a: starts[a]}, named[a] or common, common)
    return dataclasses.replace(
        stack,
        spacing=usable_sizes(spacing),
        unit=unit,
        time_unit=named.get("T"),
        origin=origin,
        direction=flips_of(steps),
    )


def described(data: Image, attributes: Document) -> Stack:
    """The stack that an array makes with its image's attributes."""
    image = attributes["multiscales"][0]
    listed = _axes(image, len(data.shape))
    stack = _placed(Stack(data, _letters(listed)), image, listed)
    shown = (attributes.get("omero") or {}).get("channels") or []
    count = stack.length("C") if shown else 0
    padded: list[Document] = [shown[c] if c < len(shown) else {} for c in range(count)]
    return dataclasses.replace(
        stack,
        channels=tuple(_channel(entry, data.dtype) for entry in padded),
        white_is_zero=bool(shown) and all(entry.get("inverted") for entry in shown),
        name=str(image.get("name") or ""),
        own={"axes": dict(zip(stack.axes, listed, strict=True))},
    )


def is_only_flipped(stack: Stack) -> bool:
    """Whether negative scales say all about its direction. They say nothing of a patient."""
    if stack.direction is None or stack.patient_space:
        return False
    return bool(np.allclose(np.abs(stack.direction), np.eye(3)))


def _axis(stack: Stack, letter: str) -> BaseModel:
    unit = (stack.time_unit if letter == "T" else stack.unit) if letter in stack.spacing else None
    kind = _TYPES.get(letter)
    if kind == "space":
        return v04.SpaceAxis(name=letter.lower(), type="space", unit=unit)
    if kind == "time":
        return v04.TimeAxis(name="t", type="time", unit=unit)
    if kind == "channel" and (letter == "C" or "C" not in stack.axes):
        return v04.ChannelAxis(name="c", type="channel")
    source = stack.own.get("axes", {}).get(letter, {"name": letter.lower()})
    return v04.CustomAxis.model_validate(source)


def _level(stack: Stack, level: int) -> v04.Dataset:
    signs = {}
    if stack.direction is not None and is_only_flipped(stack):
        signs = dict(zip("XYZ", np.sign(stack.direction.diagonal()), strict=True))
    steps = np.array([stack.spacing.get(a, 1.0) * signs.get(a, 1) for a in stack.axes])
    factors = np.array([2**level if a in "YX" else 1 for a in stack.axes])
    # A coarser pixel's centre lies between those of the pixels that it averages.
    shift = [stack.origin.get(a, 0.0) for a in stack.axes] + steps * (factors - 1) / 2
    return v04.Dataset(
        path=str(level),
        coordinateTransformations=[
            v04.ScaleTransformation(scale=(steps * factors).tolist()),
            v04.TranslationTransformation(translation=shift.tolist()),
        ],
    )


def _omero(stack: Stack) -> Document | None:
    if stack.own.get("omero") and stack.channels:
        kept: Document = stack.own["omero"]
        return kept
    low, high = _full_range(np.dtype(stack.data.dtype))
    channels = stack.channels
    if stack.white_is_zero and not channels:  # only a channel can say so
        channels = (ChannelMetadata(),) * stack.length("C")
    if not channels or "S" in stack.axes:
        return None
    entries = []
    for channel in channels:
        start, end = channel.window or (low, high)
        window = v04.OmeroWindow(min=min(low, start), max=max(high, end), start=start, end=end)
        entries.append(
            v04.OmeroChannel(
                label=channel.name or None,
                color=bytes(channel.colour or _WHITE).hex().upper(),
                window=window,
                inverted=stack.white_is_zero or None,
            )
        )
    return v04.Omero(channels=entries).model_dump(exclude_none=True)


def attributes_of(stack: Stack, levels: int, zarr_format: int) -> Document:
    """The attributes that describe a stack with this many levels.

    Version 0.4 for Zarr 2, and 0.5, which says the same in another place, for Zarr 3.
    """
    with quietly():  # of units that the standard does not list
        axes = [_axis(stack, letter).model_dump(exclude_none=True) for letter in stack.axes]
    datasets = [_level(stack, level).model_dump(exclude_none=True) for level in range(levels)]
    image = {
        "name": stack.name or "napari-hush",
        "axes": axes,
        "datasets": datasets,
        "type": "mean",
    }
    omero = {"omero": shown} if (shown := _omero(stack)) else {}
    if zarr_format == 2:
        return {"multiscales": [image | {"version": "0.4"}], **omero}
    return {"ome": {"version": "0.5", "multiscales": [image], **omero}}
