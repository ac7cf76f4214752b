"""Nikon ND2, through the package nd2. Each stage position is a scene."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Pixels
from .. import handles
from ..lazy import Key, PlaneArray
from ..refusals import check_claim, cut_short, quietly, require
from ..renaming import lettered
from ..stack import ChannelMetadata, Scene, Stack, Stamps, as_colour, usable_sizes

File = Any  # an nd2.ND2File
_IN_FRAME = "CYXS"
_MOST_STAMPS = 10**5
# Of the reader's flags for a channel. Any other flag, such as "TIRF", means other optics.
_CONFOCAL = {"laserScanConfocal", "spinningDiskConfocal"}
_PLAIN = {"fluorescence", "camera", "gaasp", "pmt", "spectral", *_CONFOCAL}


def _open(path: Path) -> File:
    return require("nd2", "microscopes").ND2File(path)


def _loops(file: File) -> dict[str, int]:
    """The axes along which frames follow each other."""
    return {a: length for a, length in file.sizes.items() if a not in _IN_FRAME}


def _frame_numbers(file: File, position: int) -> Any:
    loops = _loops(file)
    numbers = np.arange(np.prod(list(loops.values()), dtype=int)).reshape(list(loops.values()))
    return numbers[tuple(position if a == "P" else slice(None) for a in loops)]


class _Nd2Pixels(PlaneArray):
    kind = "ND2"

    def __init__(
        self, path: Path, numbers: Any, frame: dict[str, int], dtype: np.dtype[Any]
    ) -> None:
        super().__init__((*numbers.shape, *frame.values()), dtype, 3 if "S" in frame else 2)
        self._path = path.resolve()
        self._numbers = numbers

    def _read_plane(self, index: tuple[int, ...], part: Key) -> Pixels:
        loops = self._numbers.ndim
        with handles.opened(_open, self._path, self) as file:
            frame = file.read_frame(int(self._numbers[index[:loops]])).reshape(self.shape[loops:])
            return np.array(frame[(*index[loops:], *part)])


def _position_names(file: File) -> list[str]:
    loops = (loop for loop in file.experiment if loop.type == "XYPosLoop")
    return [point.name or "" for loop in loops for point in loop.parameters.points]


def scenes(path: Path) -> list[Scene]:
    """The stage positions of an ND2 file, with their names."""
    with handles.opened(_open, path) as file, quietly():
        names = _position_names(file)
        count = file.sizes.get("P", 1)
    return [Scene(path, i, names[i] if len(names) == count else "") for i in range(count)]


def _check_whole(file: File, path: Path) -> None:
    """The reader gives black frames for those that were planned but are not stored."""
    check_claim(list(file.sizes.values()), file.dtype.itemsize, path.stat().st_size)
    planned = int(np.prod(list(_loops(file).values())))
    stored = file.attributes.sequenceCount
    offsets = getattr(getattr(file, "_rdr", None), "_frame_offsets", None)
    stored = stored if offsets is None else min(stored, len(offsets))
    if stored < planned:
        raise cut_short(f"it holds {stored} of the {planned} frames that it promises")


def _channels(file: File) -> tuple[ChannelMetadata, ...]:
    listed = file.metadata.channels or ()
    if len(listed) != file.sizes.get("C", 1):
        return ()
    return tuple(
        _with_optics(
            ChannelMetadata(
                each.channel.name or "",
                None if "S" in file.sizes else as_colour(each.channel.color),
                each.channel.emissionLambdaNm or None,
                each.channel.excitationLambdaNm or None,
            ),
            each.microscope,
        )
        for each in listed
    )


def _with_optics(channel: ChannelMetadata, stated: Any) -> ChannelMetadata:
    """The reader gives None or -1 for what the file does not state."""
    aperture, index, diameter, magnification = (
        value if value and value > 0 else None
        for value in (
            stated.objectiveNumericalAperture,
            stated.immersionRefractiveIndex,
            stated.pinholeDiameterUm,
            stated.objectiveMagnification,
        )
    )
    flags = set(stated.modalityFlags)
    microscope = None
    if "fluorescence" in flags and flags <= _PLAIN:
        microscope = "confocal" if flags & _CONFOCAL else "widefield"
    pinhole = None
    if microscope == "confocal" and diameter and magnification and aperture and channel.emission:
        airy_unit = 1.22 * channel.emission / 1000 / aperture
        pinhole = round(diameter / magnification / airy_unit, 3)
    return channel._replace(
        microscope=microscope, aperture=aperture, refractive_index=index, pinhole=pinhole
    )


def _spacing(file: File) -> dict[str, float]:
    sizes: dict[str, float] = {}
    for channel in (file.metadata.channels or ())[:1]:
        volume = channel.volume
        for a, size, known in zip(
            "XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True
        ):
            sizes[a] = size if known and a in file.sizes else 0
    for loop in file.experiment:
        if loop.type == "TimeLoop" and "T" in file.sizes:
            sizes["T"] = loop.parameters.periodMs / 1000
    return usable_sizes(sizes)


def _stamps(file: File, numbers: Any, rank: int) -> Iterator[tuple[str, Stamps]]:
    if file.is_legacy or numbers.size > _MOST_STAMPS or not file.metadata.channels:
        return
    frames = [file.frame_metadata(int(number)).channels[0] for number in numbers.flat]
    shape = (*numbers.shape, *(1,) * (rank - numbers.ndim))
    seconds = [frame.time.relativeTimeMs / 1000 for frame in frames]
    if min(seconds) >= 0:
        yield "time", Stamps(np.reshape(seconds, shape), "second")
    places = np.array([tuple(frame.position.stagePositionUm) for frame in frames], float)
    if places.any():
        for a, values in zip("XYZ", places.T, strict=True):
            yield a, Stamps(values.reshape(shape), "micrometer")


def read(scene: Scene) -> Stack:
    """One stage position of an ND2 file, with its channels and stamps."""
    with handles.opened(_open, scene.path) as file, quietly():
        _check_whole(file, scene.path)
        numbers = np.asarray(_frame_numbers(file, scene.index))
        frame = {a: file.sizes.get(a, 1) for a in _IN_FRAME if a in file.sizes or a in "YX"}
        axes = lettered([a for a in _loops(file) if a != "P"] + list(frame))
        spacing = _spacing(file)
        stamps = dict(_stamps(file, numbers, len(axes)))
        if "time" in stamps:  # a microscope may not keep up with the period that was asked for
            spacing.pop("T", None)
        return Stack(
            _Nd2Pixels(scene.path, numbers, frame, file.dtype),
            axes,
            spacing,
            "micrometer",
            "second",
            _channels(file),
            stamps=stamps,
            name=scene.name,
        )
