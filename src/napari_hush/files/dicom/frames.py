"""What a DICOM file says about each of its frames, wherever the standard lets it say that."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..refusals import Refusal, check_claim, check_length, cut_short, quietly, require
from ..stack import Matrix

Dataset = Any  # pydicom's
_PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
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
    seconds: float | None
    instance: int | None
    uid: str
    slope: float
    intercept: float


def read_header(path: Path) -> Dataset:
    with quietly():
        dataset = require("pydicom", "medical").dcmread(path, defer_size=2**12, force=True)
    if not any(keyword in dataset for keyword in _PIXEL_KEYWORDS):
        stated = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
        name = getattr(stated, "name", "")
        if "Image" in name or not name or ("Rows" in dataset and "Spectroscopy" not in name):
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
    count, size, syntax = (
        frame_count(dataset),
        path.stat().st_size,
        dataset.file_meta.TransferSyntaxUID,
    )
    shape = (count, dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel") or 1)
    check_claim(shape, max(dataset.BitsAllocated // 8, 1), size)
    keyword = next(keyword for keyword in _PIXEL_KEYWORDS if keyword in dataset)
    element = dataset.get_item(keyword, keep_deferred=True)
    if not syntax.is_transfer_syntax or syntax.is_deflated or not hasattr(element, "length"):
        return
    if element.length == _UNDEFINED_LENGTH or syntax.is_encapsulated:
        check_length(count * _LEAST_FRAGMENT_BYTES, size)
        return
    needed = require("pydicom.pixels.utils", "medical").get_expected_length(dataset)
    check_length(needed, min(element.length, size - element.value_tell))


def find(dataset: Dataset, group: str, name: str, frame: int = 0) -> Any:
    """An attribute, which enhanced multi-frame files keep in their functional groups."""
    for sequence, index in (
        ("PerFrameFunctionalGroupsSequence", frame),
        ("SharedFunctionalGroupsSequence", 0),
    ):
        items = dataset.get(sequence) or ()
        if index < len(items) and items[index].get(group) and name in items[index].get(group)[0]:
            return items[index].get(group)[0].get(name)
    detectors = dataset.get("DetectorInformationSequence") or [{}]  # in nuclear medicine
    return dataset.get(name) if name in dataset else detectors[0].get(name)


def numbers(value: Any, count: int) -> Matrix | None:
    with contextlib.suppress(TypeError, ValueError):
        values = np.array(value, float).reshape(count)
        return values if np.isfinite(values).all() else None
    return None


def number(value: Any) -> float | None:
    values = numbers(value, 1)
    return None if values is None else float(values[0])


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


def _seconds(dataset: Dataset, frame: int) -> float | None:
    for group, name, per_second in (
        ("TemporalPositionSequence", "TemporalPositionTimeOffset", 1),
        ("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime", 1000),
        ("", "TriggerTime", 1000),
        ("", "FrameReferenceTime", 1000),
    ):
        value = find(dataset, group, name, frame) if group else dataset.get(name)
        if (found := number(value)) is not None:
            return found / per_second
    moment = find(dataset, "FrameContentSequence", "FrameAcquisitionDateTime", frame)
    return _clock(str(moment)[8:] if moment else dataset.get("AcquisitionTime"))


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
        seconds = float(times[f]) if times is not None else None
        if times is None and (is_enhanced or count == 1):
            seconds = _seconds(dataset, f)
        instance = number(
            find(dataset, "FrameContentSequence", "InStackPositionNumber", f)
            if is_enhanced
            else dataset.get("InstanceNumber")
        )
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
                    number(dataset.get("AcquisitionDate")) or 0,
                    seconds or 0,
                    instance or 0,
                    f,
                ),
                seconds=seconds,
                instance=None if instance is None else int(instance),
                uid=f"{dataset.get('SOPInstanceUID') or path}/{f}",
                slope=(slope or 1) * (number(dataset.get("DoseGridScaling")) or 1),
                intercept=intercept or 0,
            )
        )
    return frames
