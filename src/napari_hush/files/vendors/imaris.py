"""Imaris, through h5py: an HDF5 file with a volume for each time point and channel."""

import contextlib
import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Pixels
from .. import handles, units
from ..lazy import Key, LazyArray
from ..refusals import check_claim, cut_short, require
from ..stack import ChannelMetadata, Scene, Stack, Stamps, along, as_colour, usable_sizes

Group = Any  # h5py's
_FINEST = "DataSet/ResolutionLevel 0"


def _open(path: Path) -> Any:
    require("hdf5plugin", "microscopes")  # for LZ4
    return require("h5py", "microscopes").File(path, "r", locking=False)


def _text(group: Group | None, name: str) -> str:
    """Imaris stores each attribute as an array of characters, in UTF-8 or Latin-1."""
    value = b"" if group is None else group.attrs.get(name, b"")
    if isinstance(value, str):
        return value.strip()
    encoded = np.asarray(value).astype("S").tobytes().replace(b"\0", b"").strip()
    try:
        return encoded.decode()
    except UnicodeDecodeError:
        return encoded.decode("latin-1")


def _numbers(group: Group | None, name: str) -> list[float]:
    with contextlib.suppress(ValueError):
        return [float(word) for word in _text(group, name).removesuffix("nm").split()]
    return []


class _Volumes(LazyArray):
    kind = "Imaris"

    def __init__(self, path: Path, shape: tuple[int, ...], first: Any) -> None:
        chunks = np.minimum(np.maximum(first.chunks or 1, (1, 256, 256)), shape[2:])
        super().__init__(shape, first.dtype, (1, 1, *chunks))
        self._path = path.resolve()

    def _read(self, box: Key) -> Pixels:
        block = self._empty(box)
        with handles.opened(_open, self._path, self) as file:
            for t, c in np.ndindex(block.shape[:2]):
                name = f"TimePoint {box[0].start + t}/Channel {box[1].start + c}/Data"
                block[t, c] = file[_FINEST][name][box[2:]]
        return block


def scenes(path: Path) -> list[Scene]:
    """The one image of an Imaris file."""
    require("h5py", "microscopes")
    return [Scene(path)]


def _channel(group: Group | None) -> ChannelMetadata:
    colour = _numbers(group, "Color")
    window = _numbers(group, "ColorRange")
    emission, excitation = (
        next(iter(_numbers(group, f"LSM{n}Wavelength")), 0) or None
        for n in ("Emission", "Excitation")
    )
    return ChannelMetadata(
        _text(group, "Name").replace("(name not specified)", ""),
        as_colour(np.rint(np.multiply(colour, 255))) if len(colour) == 3 else None,
        emission,
        excitation,
        (window[0], window[1]) if len(window) == 2 and window[0] < window[1] else None,
    )


def _times(group: Group | None, count: int) -> dict[str, Stamps]:
    with contextlib.suppress(ValueError):
        moments = [
            datetime.datetime.fromisoformat(_text(group, f"TimePoint{t + 1}")) for t in range(count)
        ]
        if count > 1:
            seconds = [(each - moments[0]).total_seconds() for each in moments]
            return {"time": Stamps(along("T", seconds, "TCZYX"), "second")}
    return {}


def read(scene: Scene) -> Stack:
    """The finest level of an Imaris file, with its extents, channels and times."""
    with handles.opened(_open, scene.path) as file:
        level = file[_FINEST]
        image = file.get("DataSetInfo/Image")
        first = level["TimePoint 0/Channel 0"]
        # The stored volumes are padded to whole chunks.
        volume = [
            int(next(iter(_numbers(first, f"ImageSize{a}") or _numbers(image, a)), n))
            for a, n in zip("ZYX", first["Data"].shape, strict=True)
        ]
        shape = (len(level), len(level["TimePoint 0"]), *volume)
        check_claim(shape, first["Data"].dtype.itemsize)
        if any(f"TimePoint {t}/Channel {c}/Data" not in level for t, c in np.ndindex(shape[:2])):
            raise cut_short("some of its time points lack a channel")
        ends = {
            a: _numbers(image, f"ExtMin{i}") + _numbers(image, f"ExtMax{i}")
            for i, a in enumerate("XYZ")
        }
        ends = {a: each for a, each in ends.items() if len(each) == 2}
        spacing = usable_sizes(
            {a: (high - low) / volume["ZYX".index(a)] for a, (low, high) in ends.items()}
        )
        stack = Stack(
            _Volumes(scene.path, shape, first["Data"]),
            "TCZYX",
            spacing,
            units.unit_name(_text(image, "Unit")) or "micrometer",
            channels=tuple(_channel(file.get(f"DataSetInfo/Channel {c}")) for c in range(shape[1])),
            origin={a: ends[a][0] + size / 2 for a, size in spacing.items()},
            stamps=_times(file.get("DataSetInfo/TimeInfo"), shape[0]),
        )
        if "Scene8" in file:
            return stack.noting("its surfaces, spots and other objects are not kept")
        return stack
