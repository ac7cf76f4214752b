"""Leica LIF, through liffile. Each image, and each tile of a mosaic, is a scene."""

import math
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...compute.arrays import Pixels
from .. import handles, units
from ..lazy import Key, PlaneArray
from ..refusals import Refusal, check_claim, check_length, cut_short, quietly, require
from ..renaming import lettered, with_rows
from ..stack import COLOURS, ChannelMetadata, Scene, Stack, Stamps, flips_of, usable_sizes

LifImage = Any
_TILES = "M"
_DESCRIPTION = "./Data/Image/ImageDescription"


def _open(path: Path) -> Any:
    return require("liffile", "microscopes").LifFile(path)


def _sizes(image: LifImage) -> dict[str, int]:
    return {name: length for name, length in image.sizes.items() if name != _TILES}


class _LifPixels(PlaneArray):
    kind = "LIF"

    def __init__(self, path: Path, image: LifImage, number: int, tile: int) -> None:
        sizes = _sizes(image)
        in_frame = image.frames.frame_dims
        super().__init__(list(sizes.values()), image.dtype, len(in_frame))
        self._path = path.resolve()
        self._image_number = number
        self._outer = [name for name in sizes if name not in in_frame]
        self._tile = {_TILES: tile} if _TILES in image.sizes else {}

    def _read_plane(self, index: tuple[int, ...], part: Key) -> Pixels:
        with handles.opened(_open, self._path, self) as file:
            at = dict(zip(self._outer, index, strict=True)) | self._tile
            frame: Pixels = file.images[self._image_number].frame(**at)
        return frame[part]


def _tiles(file: Any) -> list[tuple[int, int]]:
    """The number of the image and of the tile, for each scene."""
    counts = (1 if image.is_flim else image.sizes.get(_TILES, 1) for image in file.images)
    return [(number, tile) for number, count in enumerate(counts) for tile in range(count)]


def scenes(path: Path) -> list[Scene]:
    """Each image of a LIF file, and each tile of its mosaics."""
    with handles.opened(_open, path) as file, quietly():
        return [Scene(path, i, file.images[n].path) for i, (n, _) in enumerate(_tiles(file))]


def _check(image: LifImage, path: Path) -> None:
    if image.is_flim:
        raise Refusal("it holds raw photon arrival times; export an intensity image in LAS X")
    if len(set(image.sizes) - {_TILES, "C", "S"}) < 2:
        raise Refusal("it holds a line or a point, not an image; choose another with --scene")
    check_claim(image.shape, image.itemsize)
    try:
        block = image.memory_block
    except (KeyError, IndexError):
        raise cut_short("the file ends before this scene's pixels") from None
    check_length(image.nbytes, min(block.size, path.stat().st_size - block.offset))


def _channels(image: LifImage) -> tuple[ChannelMetadata, ...]:
    """A LIF names its channels by their lookup tables, and by dye if one was chosen."""
    listed = image.xml_element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    if "S" in image.sizes or len(listed) != image.sizes.get("C", 1):
        return ()
    channels = []
    for element in sorted(listed, key=lambda each: int(each.get("BytesInc", 0))):
        properties = {
            p.findtext("Key"): p.findtext("Value") for p in element.iter("ChannelProperty")
        }
        table = element.get("LUTName", "")
        dye = properties.get("DyeName") or ""
        channels.append(
            ChannelMetadata(dye.rpartition("/")[2] or table, COLOURS.get(table.lower()))
        )
    return _with_optics(channels, image.xml_element)


def _number(element: Element, name: str) -> float | None:
    try:
        value = float(element.get(name, ""))
    except ValueError:
        return None
    return value if 0 < value < math.inf else None


def _emissions(settings: Element) -> list[float | None]:
    """The middle of the band of each active detector of a confocal microscope."""
    bands = {band.get("Channel"): band for band in settings.iter("MultiBand")}
    middles = []
    for detector in settings.iter("Detector"):
        if detector.get("IsActive") == "1":
            band = bands.get(detector.get("Channel"), Element("MultiBand"))
            left, right = (_number(band, f"{side}World") for side in ("Left", "Right"))
            middles.append(round((left + right) / 2, 1) if left and right else None)
    return middles


def _pinhole(settings: Element, emission: float | None) -> float | None:
    """In Airy units, which the file states for one wavelength only."""
    size = _number(settings, "PinholeAiry")
    wavelength = _number(settings, "EmissionWavelengthForPinholeAiryCalculation")
    if size and wavelength and emission:
        size *= wavelength / emission
    return size and round(size, 3)


def _with_optics(channels: list[ChannelMetadata], root: Element) -> tuple[ChannelMetadata, ...]:
    hardware = root.find("./Data/Image/Attachment[@Name='HardwareSetting']")
    if hardware is None:
        return tuple(channels)
    confocal = hardware.find("ATLConfocalSettingDefinition")
    settings = hardware.find("ATLCameraSettingDefinition") if confocal is None else confocal
    if settings is None:
        return tuple(channels)
    # A sequential scan has settings of its own for each pass.
    passes = hardware.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    emissions = [middle for own in passes or [settings] for middle in _emissions(own)]
    if len(emissions) != len(channels):
        emissions = [None] * len(channels)
    return tuple(
        channel._replace(
            emission=emission,
            microscope="widefield" if confocal is None else "confocal",
            aperture=_number(settings, "NumericalAperture"),
            refractive_index=_number(settings, "RefractionIndex"),
            pinhole=_pinhole(settings, emission),
        )
        for channel, emission in zip(channels, emissions, strict=True)
    )


def _steps(image: LifImage) -> tuple[dict[str, float], dict[str, float]]:
    """The signed step and the start along X, Y, Z and T, in micrometres and seconds."""
    steps: dict[str, float] = {}
    starts: dict[str, float] = {}
    for element in image.xml_element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        letter = {"1": "X", "2": "Y", "3": "Z", "4": "T"}.get(element.get("DimID"), "")
        wanted = "second" if letter == "T" else "micrometer"
        count = image.sizes.get(letter, 1)
        unit = units.unit_name(element.get("Unit"))
        if count > 1:
            steps |= units.converted(
                {letter: float(element.get("Length", 0)) / (count - 1)}, unit, wanted
            )
            starts |= units.converted({letter: float(element.get("Origin", 0))}, unit, wanted)
    return steps, {a: round(at, 6) for a, at in starts.items()}


def _times(image: LifImage, tile: int) -> dict[str, Stamps]:
    """There is one stamp for each frame."""
    names = [name for name in image.sizes if name not in image.frames.frame_dims]
    shape = [image.sizes[name] for name in names]
    stamps = image.timestamps
    if stamps is None or len(stamps) != np.prod(shape) or len(stamps) < 2:
        return {}
    seconds = ((stamps - stamps.min()) / np.timedelta64(1, "s")).reshape(shape)
    own = seconds[tuple(tile if name == _TILES else slice(None) for name in names)]
    in_frame = (1,) * len(image.frames.frame_dims)
    return {"time": Stamps(np.reshape(own, (*np.shape(own), *in_frame)), "second")}


def read(scene: Scene) -> Stack:
    """One image or tile of a LIF file, with its steps, position and times."""
    with handles.opened(_open, scene.path) as file, quietly():
        number, tile = _tiles(file)[scene.index]
        image = file.images[number]
        _check(image, scene.path)
        steps, origin = _steps(image)
        if image.tilescan is not None and tile < len(image.tilescan.tiles):
            place = image.tilescan.tiles[tile]
            metres = {a: float(place[f"pos_{a.lower()}"]) for a in "XY"}
            origin |= units.converted(metres, "meter", "micrometer")
        stack = Stack(
            _LifPixels(scene.path, image, number, tile),
            lettered("E" if name == "λ" else name for name in _sizes(image)),
            usable_sizes({a: abs(step) for a, step in steps.items()}),
            "micrometer",
            "second",
            _channels(image),
            origin=origin,
            direction=flips_of(steps),
            stamps=_times(image, tile),
            name=image.path,
        )
    return with_rows(stack)
