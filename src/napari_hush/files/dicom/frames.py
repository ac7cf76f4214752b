"""What a DICOM file says about each of its frames, wherever the standard lets it say that."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..refusals import Refusal, check_claim, check_length, cut_short, quietly, require
from ..stack import Matrix
from . import scanners
from .attributes import Dataset, find, number, numbers

PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_UNDEFINED_LENGTH = 0xFFFFFFFF
_LEAST_FRAGMENT_BYTES = 8


class NoImage(Refusal):
    """A report, a plan or a waveform."""


class Frame(NamedTuple):
    path: Path
    number: int  # within its file
    kind: tuple[object, ...]  # frames of different kinds are never joined
    position: Matrix | None  # of its first pixel, in millimetres
    orientation: Matrix | None  # unit steps along X and along Y
    moment: tuple[float, ...]  # orders the frames that lie in one place
    contrast: tuple[object, ...]  # nor are frames of different contrasts, if they share places
    clocks: tuple[float | None, ...]  # seconds by each of the clocks that a file may have
    instance: int | None
    uid: str
    slope: float
    intercept: float
    diffusion: tuple[float, ...] | None = None  # the b-value and the direction
    tile: tuple[slice, slice] | None = None  # where it lies, if its picture holds several slices

    @property
    def order(self) -> tuple[int, ...]:
        """Within its file."""
        return (self.number, *(side.start for side in self.tile or ()))


def read_header(path: Path) -> Dataset:
    with quietly():
        dataset = require("pydicom", "medical").dcmread(path, defer_size=2**12, force=True)
    if not any(keyword in dataset for keyword in PIXEL_KEYWORDS):
        stated = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
        name = getattr(stated, "name", "")
        is_standard = not getattr(stated, "is_private", False)  # Philips has pixel-free ones
        has_rows = "Rows" in dataset and "Spectroscopy" not in name
        if is_standard and ("Image" in name or not name or has_rows):
            raise cut_short("it ends before its pixels")
        raise NoImage(f"it is a DICOM file without pixels ({name}); name an image instead")
    if "TotalPixelMatrixColumns" in dataset and frame_count(dataset) > 1:
        raise Refusal("it is a tiled whole-slide image; convert it to OME-Zarr or OME-TIFF")
    if "TransferSyntaxUID" not in dataset.file_meta:
        uid = require("pydicom.uid", "medical")
        is_implicit, is_little_endian = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    with quietly():
        _check_length(path, dataset)
    return dataset


def series_of(path: Path) -> str | None:
    """The series of a damaged file, if it still says."""
    with contextlib.suppress(Exception), quietly():
        dataset = require("pydicom", "medical").dcmread(path, stop_before_pixels=True, force=True)
        return str(dataset.SeriesInstanceUID) if "Rows" in dataset else None
    return None


def frame_count(dataset: Dataset) -> int:
    try:
        with quietly():
            return max(int(dataset.get("NumberOfFrames") or 1), 1)
    except ValueError:
        return 1


def _check_length(path: Path, dataset: Dataset) -> None:
    count = frame_count(dataset)
    size = path.stat().st_size
    syntax = dataset.file_meta.TransferSyntaxUID
    shape = (count, dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel") or 1)
    check_claim(shape, max(dataset.BitsAllocated // 8, 1), size)
    keyword = next(keyword for keyword in PIXEL_KEYWORDS if keyword in dataset)
    element = dataset.get_item(keyword, keep_deferred=True)
    if not syntax.is_transfer_syntax or syntax.is_deflated or not hasattr(element, "length"):
        return
    if element.length == _UNDEFINED_LENGTH or syntax.is_encapsulated:
        check_length(count * _LEAST_FRAGMENT_BYTES, size)
        return
    needed = require("pydicom.pixels.utils", "medical").get_expected_length(dataset)
    check_length(needed, min(element.length, size - element.value_tell))


def _offsets(dataset: Dataset, count: int) -> Matrix:
    """How far each frame lies from the first, in files that state only one position."""
    for name in ("GridFrameOffsetVector", "SliceLocationVector"):
        if (listed := numbers(dataset.get(name), count)) is not None:
            offsets: Matrix = listed - listed[0]
            return offsets
    slices = numbers(dataset.get("SliceVector"), count)
    step = number(dataset.get("SpacingBetweenSlices")) or number(dataset.get("SliceThickness"))
    return np.asarray(
        (np.arange(count) if slices is None else slices - 1) * (step or np.nan), float
    )


def is_movie(dataset: Dataset) -> bool:
    """Whether frames with no position of their own follow each other in time."""
    if {"SliceVector", "GridFrameOffsetVector", "SliceLocationVector"} & set(dataset.dir("Vector")):
        return False
    timed = any(name in dataset for name in ("FrameTime", "FrameTimeVector", "CineRate"))
    return timed or dataset.get("Modality") in ("US", "XA", "RF", "NM", "ES")


def _clock(text: Any) -> float | None:
    """Seconds since midnight, from HHMMSS.FFFFFF."""
    with contextlib.suppress(ValueError):
        text = str(text or "").replace(":", "")[:13].partition("+")[0].partition("-")[0]
        return 3600 * int(text[:2]) + 60 * int(text[2:4]) + float(text[4:] or 0)
    return None


def _movie_seconds(dataset: Dataset, count: int) -> Matrix | None:
    if (intervals := numbers(dataset.get("FrameTimeVector"), count)) is not None:
        return np.cumsum(intervals) / 1000
    return None


def _clocks(dataset: Dataset, frame: int) -> tuple[float | None, ...]:
    """From the start of the series; from the last heartbeat or trigger; and the time of day."""

    def seconds(group: str, name: str, per_second: int) -> float | None:
        found = number(find(dataset, group, name, frame))
        return None if found is None else found / per_second

    offset = seconds("TemporalPositionSequence", "TemporalPositionTimeOffset", 1)
    delay = seconds("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime", 1000)
    moment = find(dataset, "FrameContentSequence", "FrameAcquisitionDateTime", frame)
    return (
        seconds("", "FrameReferenceTime", 1000) if offset is None else offset,
        seconds("", "TriggerTime", 1000) if delay is None else delay,
        _clock(str(moment)[8:] if moment else dataset.get("AcquisitionTime")),
    )


def _contrast(dataset: Dataset, frame: int) -> tuple[object, ...]:
    directionality = find(dataset, "MRDiffusionSequence", "DiffusionDirectionality", frame)
    return (
        number(dataset.get("EchoTime")),
        number(dataset.get("InversionTime")),
        str(find(dataset, "MRModifierSequence", "InversionTimes", frame)),
        number(find(dataset, "MRTimingAndRelatedParametersSequence", "FlipAngle", frame)),
        str(find(dataset, "MRImageFrameTypeSequence", "FrameType", frame)),
        directionality == "ISOTROPIC",
        scanners.component(dataset),
    )


def _kind(dataset: Dataset, frame: int, orientation: Matrix | None) -> tuple[object, ...]:
    stated = (
        *map(dataset.get, ("SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel")),
        *map(dataset.get, ("PhotometricInterpretation", "EchoNumbers", "ImageType")),
        find(dataset, "PixelMeasuresSequence", "PixelSpacing", frame),
        find(dataset, "FrameContentSequence", "StackID", frame),
        find(dataset, "MREchoSequence", "EffectiveEchoTime", frame),
        find(dataset, "MRImageFrameTypeSequence", "ComplexImageComponent", frame),
    )
    spacing = numbers(stated[7], 2)
    rounded = None if spacing is None else tuple(np.round(spacing, 4).tolist())
    return (*map(str, stated[:7] + stated[8:]), rounded, orientation is None)


def frames_of(path: Path, dataset: Dataset) -> list[Frame]:
    count = frame_count(dataset)
    is_enhanced = len(dataset.get("PerFrameFunctionalGroupsSequence") or ()) > 1
    has_one_place = is_enhanced or count == 1 or is_movie(dataset)
    offsets = np.zeros(count) if has_one_place else _offsets(dataset, count)
    times = _movie_seconds(dataset, count)
    frames = []
    for f in range(count):
        turn = numbers(find(dataset, "PlaneOrientationSequence", "ImageOrientationPatient", f), 6)
        turn = (
            turn.reshape(2, 3) if turn is not None and np.cross(turn[:3], turn[3:]).any() else None
        )
        place = numbers(find(dataset, "PlanePositionSequence", "ImagePositionPatient", f), 3)
        if place is not None and turn is not None:
            place = numbers(place + offsets[f] * np.cross(*turn), 3)
        elif count == 1 and place is None:
            place, turn = numbers([0, 0, dataset.get("SliceLocation")], 3), None
        elif not has_one_place:
            place = None
        clocks: tuple[float | None, ...] = (None if times is None else float(times[f]), None, None)
        if times is None and (is_enhanced or count == 1):
            clocks = _clocks(dataset, f)
        in_stack = find(dataset, "FrameContentSequence", "InStackPositionNumber", f)
        instance = number(in_stack if is_enhanced else dataset.get("InstanceNumber"))
        index = find(dataset, "FrameContentSequence", "TemporalPositionIndex", f)
        index = number(index or dataset.get("TemporalPositionIdentifier"))
        slope, intercept = (
            number(find(dataset, "PixelValueTransformationSequence", name, f))
            for name in ("RescaleSlope", "RescaleIntercept")
        )
        frames.append(
            Frame(
                path,
                number=f,
                kind=_kind(dataset, f, turn),
                position=place,
                orientation=turn,
                moment=(
                    index or 0,
                    *scanners.volume_order(dataset),
                    clocks[0] or 0,
                    number(dataset.get("AcquisitionDate")) or 0,
                    clocks[2] or 0,
                    clocks[1] or 0,  # it starts anew with each heartbeat
                    number(dataset.get("InstanceNumber")) or 0,
                    instance or 0,
                    f,
                ),
                contrast=_contrast(dataset, f),
                clocks=clocks,
                instance=None if instance is None else int(instance),
                uid=f"{dataset.get('SOPInstanceUID') or path}/{f}",
                slope=(slope or 1) * (number(dataset.get("DoseGridScaling")) or 1),
                intercept=intercept or 0,
                diffusion=scanners.diffusion_of(dataset, f),
            )
        )
    return _unpacked(frames[0], dataset) if count == 1 and scanners.is_tiled(dataset) else frames


def _unpacked(frame: Frame, dataset: Dataset) -> list[Frame]:
    """The slices of a tiled picture. If they cannot be found, it stays one plane, in one place."""
    tiles = scanners.tiles_of(dataset)
    return [
        frame._replace(
            position=tile.position,
            tile=(tile.rows, tile.columns),
            uid=f"{frame.uid}/{i}",
            clocks=(*frame.clocks[:2], _clock(tile.acquired) or frame.clocks[2]),
            orientation=np.reshape(dataset.ImageOrientationPatient, (2, 3)).astype(float),
            kind=(*frame.kind[:-1], len(tiles)),
        )
        for i, tile in enumerate(tiles)
    ] or [frame._replace(position=np.zeros(3) if frame.position is None else frame.position)]
