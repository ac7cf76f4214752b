"""Zeiss CZI, through pylibCZIrw, which also joins the tiles of a mosaic."""

import math
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...compute.arrays import Pixels
from .. import handles, units
from ..lazy import Key, PlaneArray
from ..optics import ACQUISITION_MODES, IMMERSIONS
from ..refusals import Refusal, check_claim, require
from ..stack import ChannelMetadata, Scene, Stack, Stamps, along, as_colour, usable_sizes

File = Any  # a CziReader
_ORDER = "BVIHRTCZ"
_PIXEL_TYPES = {
    "Gray8": ("u1", 1),
    "Gray16": ("u2", 1),
    "Gray32Float": ("f4", 1),
    "Bgr24": ("u1", 3),
    "Bgr48": ("u2", 3),
    "Bgr96Float": ("f4", 3),
}
_IMAGE = "Metadata/Information/Image"


class _Area(NamedTuple):
    scene: int | None
    left: int
    top: int
    width: int
    height: int


def _open(path: Path) -> File:
    return require("pylibCZIrw.czi", "microscopes").open_czi(str(path))


class _Planes(PlaneArray):
    kind = "CZI"

    def __init__(
        self, path: Path, area: _Area, indices: dict[str, list[int]], types: list[str]
    ) -> None:
        samples = {_PIXEL_TYPES[name][1] for name in types}
        if len(samples) > 1:
            raise Refusal("it mixes grey and colour channels; export them apart in ZEN")
        plane = (area.height, area.width, 3) if samples == {3} else (area.height, area.width)
        outer = [len(each) for each in indices.values() if len(each) > 1]
        dtype = np.result_type(*(_PIXEL_TYPES[name][0] for name in types))
        super().__init__((*outer, *plane), dtype, len(plane))
        self._path = path.resolve()
        self._area = area
        self._indices = indices

    def _read_plane(self, index: tuple[int, ...], part: Key) -> Pixels:
        rows, columns, *samples = part
        area = self._area
        chosen = iter(index)
        plane = {a: each[next(chosen) if len(each) > 1 else 0] for a, each in self._indices.items()}
        corner = area.left + columns.start, area.top + rows.start
        size = columns.stop - columns.start, rows.stop - rows.start
        with handles.opened(_open, self._path, self) as file:
            pixels: Pixels = file.read(roi=(*corner, *size), plane=plane, scene=area.scene)
        return pixels[..., ::-1][..., samples[0]] if samples else pixels[..., 0]


def _areas(file: File) -> list[_Area]:
    listed = sorted(file.scenes_bounding_rectangle_no_pyramid.items())
    whole = [(None, file.total_bounding_rectangle_no_pyramid)]
    return [_Area(scene, *rectangle) for scene, rectangle in listed or whole]


def _scene_element(root: Element, area: _Area) -> Element | None:
    return root.find(f"{_IMAGE}/Dimensions/S/Scenes/Scene[@Index='{area.scene or 0}']")


def scenes(path: Path) -> list[Scene]:
    """The scenes of a CZI file, with their names."""
    with handles.opened(_open, path) as file:
        areas = _areas(file)
        root = ElementTree.fromstring(file.raw_metadata)
    found = (_scene_element(root, area) for area in areas)
    return [Scene(path, i, "" if e is None else e.get("Name", "")) for i, e in enumerate(found)]


def _indices(file: File, area: _Area) -> dict[str, list[int]]:
    """The indices that the scene has along each axis. The reader gives black for missing planes."""
    planes: set[tuple[int, ...]] = set()

    def note(_: int, block: Any) -> bool:
        at = block.coordinate.to_dict()
        if area.scene in (None, at.get("S")):
            planes.add(tuple(at.get(a, 0) for a in _ORDER))
        return True

    file.enumerate_subblocks_subset(note, only_layer0=True)
    indices = {
        a: list(range(min(each), max(each) + 1))
        for a, each in zip(_ORDER, zip(*planes, strict=True), strict=True)
    }
    promised = math.prod(map(len, indices.values()))
    if len(planes) < promised:
        raise Refusal(
            f"it is incomplete: it holds {len(planes)} of its {promised} planes; "
            "copy it again, or export a complete subset in ZEN"
        )
    return indices


def _floats(text: str | None) -> list[float]:
    try:
        return [float(word) for word in (text or "").replace(",", " ").split()]
    except ValueError:
        return []


def _first_float(text: str | None) -> float:
    return next(iter(_floats(text)), 0)


def _objective(root: Element) -> Element:
    """The one that the image names, or else the only one; an empty element if there is none."""
    listed = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    if (named := root.find(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")) is not None:
        listed = [each for each in listed if each.get("Id") == named.get("Id")]
    return listed[0] if len(listed) == 1 else Element("Objective")


def _with_optics(channel: ChannelMetadata, stated: Element, root: Element) -> ChannelMetadata:
    objective = _objective(root)
    microscope = ACQUISITION_MODES.get(stated.findtext("AcquisitionMode", ""))
    pinhole = _first_float(stated.findtext("PinholeSizeAiry")) if microscope == "confocal" else 0
    index = (
        _first_float(root.findtext(f"{_IMAGE}/ObjectiveSettings/RefractiveIndex"))
        or _first_float(objective.findtext("ImmersionRefractiveIndex"))
        or IMMERSIONS.get(objective.findtext("Immersion", ""))
    )
    return channel._replace(
        microscope=microscope,
        aperture=_first_float(objective.findtext("LensNA")) or None,
        refractive_index=index,
        pinhole=pinhole or None,
    )


def _channels(root: Element, indices: list[int]) -> tuple[ChannelMetadata, ...]:
    stated = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")
    shown = root.findall("Metadata/DisplaySetting/Channels/Channel")
    if max(indices) >= len(stated):
        return ()
    channels = []
    for c in indices:
        colour = (c < len(shown) and shown[c].findtext("Color")) or stated[c].findtext("Color")
        emission, excitation = (
            _first_float(stated[c].findtext(f"{name}Wavelength")) or None
            for name in ("Emission", "Excitation")
        )
        rgb = as_colour(bytes.fromhex(colour[-6:])) if colour and colour[0] == "#" else None
        channel = ChannelMetadata(stated[c].get("Name", ""), rgb, emission, excitation)
        channels.append(_with_optics(channel, stated[c], root))
    return tuple(channels)


def _origin(root: Element, area: _Area, spacing: dict[str, float]) -> dict[str, float]:
    """ZEN states where a scene's centre lies on the stage, in micrometres."""
    element = _scene_element(root, area)
    centre = [] if element is None else _floats(element.findtext("CenterPosition"))
    if len(centre) != 2 or not {"X", "Y"} <= set(spacing):
        return {}
    return {
        "X": centre[0] - spacing["X"] * (area.width - 1) / 2,
        "Y": centre[1] - spacing["Y"] * (area.height - 1) / 2,
    }


def read(scene: Scene) -> Stack:
    """One scene of a CZI file, with its tiles joined."""
    with handles.opened(_open, scene.path) as file:
        area = _areas(file)[scene.index]
        root = ElementTree.fromstring(file.raw_metadata)
        indices = _indices(file, area)
        types = [file.get_channel_pixel_type(c) for c in indices["C"]]
    if unknown := set(types) - set(_PIXEL_TYPES):
        raise Refusal(f"its pixels are {unknown.pop()}; export it as 16-bit or float in ZEN")
    data = _Planes(scene.path, area, indices, types)
    check_claim(data.shape, data.dtype.itemsize, scene.path.stat().st_size)
    axes = ("".join(a for a in _ORDER if len(indices[a]) > 1) + "YXS")[: data.ndim]
    metres = {
        a: _first_float(root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value"))
        for a in "ZYX"
        if a in axes
    }
    spacing = units.converted(usable_sizes(metres), "meter", "micrometer")
    stamps = {}
    if "T" in axes:
        times = _floats(root.findtext(f"{_IMAGE}/Dimensions/T/Positions/List/Offsets"))
        if len(times) > indices["T"][-1]:
            stamps["time"] = Stamps(along("T", np.take(times, indices["T"]), axes), "second")
        for step in _floats(root.findtext(f"{_IMAGE}/Dimensions/T/Positions/Interval/Increment")):
            spacing |= usable_sizes({"T": step})
    return Stack(
        data,
        axes,
        spacing,
        "micrometer",
        "second",
        _channels(root, indices["C"]),
        origin=_origin(root, area, spacing),
        stamps=stamps,
        name=scene.name,
    )
