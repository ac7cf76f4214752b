"""What a DICOM file says about each of its frames, wherever the standard lets it say that."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..refusals import Refusal, check_claim, check_length, cut_short, quietly, require
from ..stack import Matrix
from . import scanners
from .attributes import Dataset, find, number, numbers, texts

PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_UNDEFINED_LENGTH = 0xFFFFFFFF
_LEAST_FRAGMENT_BYTES = 8


class NoImage(Refusal):
    """A DICOM file without pixels, such as a report, a plan or a waveform."""


class Storage(NamedTuple):
    """How a file stores its values. The files of one series need not agree."""

    dtype: str
    bits: int


class DicomFrame(NamedTuple):
    """One plane of a DICOM file, with all that sorts it into a volume."""

    path: Path
    number: int  # within its file
    kind: tuple[object, ...]  # frames of different kinds are never joined
    position: Matrix | None  # of its first pixel, in millimetres
    orientation: Matrix | None  # unit steps along X and along Y
    moment: tuple[float, ...]  # orders the frames that lie in one place
    contrast: tuple[object, ...]  # nor are frames of different contrasts, if they share places
    clocks: tuple[float | None, ...]  # seconds by each of the clocks that a file may have
    instance: int | None
    uid: str  # of its file; some anonymisers give all files the same
    storage: Storage
    slope: float
    intercept: float
    diffusion: tuple[float, ...] | None = None  # the b-value and the direction
    tile: tuple[slice, slice] | None = None  # where it lies, if its picture holds several slices

    @property
    def order(self) -> tuple[int, ...]:
        """Its place within its file."""
        return (self.number, *(side.start for side in self.tile or ()))

    @property
    def key(self) -> tuple[Path, tuple[int, ...]]:
        """What tells it from every other frame."""
        return self.path, self.order


def read_header(path: Path) -> Dataset:
    """A file's dataset with its pixels unread. One that is cut short is refused."""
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


def have_same_pixels(path: Path, other: Path) -> bool:
    """Whether two files store the very same pixels."""
    first, second = map(read_header, (path, other))
    return all(first.get(keyword) == second.get(keyword) for keyword in PIXEL_KEYWORDS)


def series_of(path: Path) -> str | None:
    """The series of a damaged file, if it still says."""
    with contextlib.suppress(Exception), quietly():
        dataset = require("pydicom", "medical").dcmread(path, stop_before_pixels=True, force=True)
        return str(dataset.SeriesInstanceUID) if "Rows" in dataset else None
    return None


def frame_count(dataset: Dataset) -> int:
    """The number of frames that a file states; 1 if it states none that makes sense."""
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


def _time_of_day(text: Any, representation: str = "TM") -> float | None:
    """Seconds since midnight, from a time (TM) or a date and time (DT)."""
    parse = getattr(require("pydicom.valuerep", "medical"), representation)
    try:
        moment = parse(str(text or "").replace(":", "").strip())  # old files have colons
    except ValueError:
        return None
    if moment is None:
        return None
    return float(3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6)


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
        _time_of_day(moment, "DT") if moment else _time_of_day(dataset.get("AcquisitionTime")),
    )


def image_type(dataset: Dataset, frame: int) -> list[str]:
    """All the words by which a file says what kind of image a frame is."""
    group = "MRImageFrameTypeSequence"
    return [
        *texts(find(dataset, group, "FrameType", frame) or dataset.get("ImageType")),
        *texts(find(dataset, group, "ComplexImageComponent", frame)),
        scanners.component(dataset),
    ]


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
        find(dataset, "FrameContentSequence", "StackID", frame),
        find(dataset, "MREchoSequence", "EffectiveEchoTime", frame),
        find(dataset, "MRImageFrameTypeSequence", "ComplexImageComponent", frame),
    )
    spacing = numbers(find(dataset, "PixelMeasuresSequence", "PixelSpacing", frame), 2)
    rounded = None if spacing is None else tuple(np.round(spacing, 4).tolist())
    return (*map(str, stated), rounded, orientation is None)


def _storage(dataset: Dataset) -> Storage:
    utils = require("pydicom.pixels.utils", "medical")
    dtype = np.dtype(utils.pixel_dtype(dataset, as_float="PixelData" not in dataset))
    return Storage(dtype.name, int(dataset.get("BitsStored") or dataset.BitsAllocated))


def _is_enhanced(dataset: Dataset) -> bool:
    return len(dataset.get("PerFrameFunctionalGroupsSequence") or ()) > 1


def _orientation(dataset: Dataset, frame: int) -> Matrix | None:
    stated = numbers(find(dataset, "PlaneOrientationSequence", "ImageOrientationPatient", frame), 6)
    if stated is None or not np.cross(stated[:3], stated[3:]).any():
        return None
    return stated.reshape(2, 3)


def _placements(dataset: Dataset, count: int) -> Iterator[tuple[Matrix | None, Matrix | None]]:
    """The position and the orientation of each frame."""
    needs_offsets = count > 1 and not _is_enhanced(dataset) and not is_movie(dataset)
    offsets = _offsets(dataset, count) if needs_offsets else np.zeros(count)
    for frame in range(count):
        orientation = _orientation(dataset, frame)
        position = numbers(find(dataset, "PlanePositionSequence", "ImagePositionPatient", frame), 3)
        if position is not None and orientation is not None:
            yield numbers(position + offsets[frame] * np.cross(*orientation), 3), orientation
        elif position is None and count == 1:
            yield numbers([0, 0, dataset.get("SliceLocation")], 3), None
        else:
            yield None if needs_offsets else position, orientation


def _instance(dataset: Dataset, frame: int) -> int | None:
    if _is_enhanced(dataset):
        stated = number(find(dataset, "FrameContentSequence", "InStackPositionNumber", frame))
    else:
        stated = number(dataset.get("InstanceNumber"))
    return None if stated is None else int(stated)


def _moment(dataset: Dataset, frame: int, clocks: tuple[float | None, ...]) -> tuple[float, ...]:
    """All that may order frames in time, the most trusted first."""
    since_start, since_trigger, time_of_day = clocks
    index = find(dataset, "FrameContentSequence", "TemporalPositionIndex", frame)
    stated = (
        number(index or dataset.get("TemporalPositionIdentifier")),
        *scanners.volume_order(dataset),
        since_start,
        number(dataset.get("AcquisitionDate")),
        time_of_day,
        since_trigger,  # it starts anew with each heartbeat
        number(dataset.get("InstanceNumber")),
        _instance(dataset, frame),
        frame,
    )
    return tuple(each or 0 for each in stated)


def frames_of(path: Path, dataset: Dataset) -> list[DicomFrame]:
    """The frames of a file. Each slice of a mosaic is one."""
    count = frame_count(dataset)
    movie_seconds = _movie_seconds(dataset, count)
    storage = _storage(dataset)
    dose_scale = number(dataset.get("DoseGridScaling")) or 1
    frames = []
    for f, (position, orientation) in enumerate(_placements(dataset, count)):
        clocks: tuple[float | None, ...] = (None, None, None)
        if movie_seconds is not None:
            clocks = (float(movie_seconds[f]), None, None)
        elif count == 1 or _is_enhanced(dataset):
            clocks = _clocks(dataset, f)
        slope = number(find(dataset, "PixelValueTransformationSequence", "RescaleSlope", f))
        intercept = number(find(dataset, "PixelValueTransformationSequence", "RescaleIntercept", f))
        frames.append(
            DicomFrame(
                path,
                number=f,
                kind=_kind(dataset, f, orientation),
                position=position,
                orientation=orientation,
                moment=_moment(dataset, f, clocks),
                contrast=_contrast(dataset, f),
                clocks=clocks,
                instance=_instance(dataset, f),
                uid=str(dataset.get("SOPInstanceUID") or path),
                storage=storage,
                slope=(slope or 1) * dose_scale,
                intercept=intercept or 0,
                diffusion=scanners.diffusion_of(dataset, f),
            )
        )
    return _unpacked(frames[0], dataset) if count == 1 and scanners.is_tiled(dataset) else frames


def _unpacked(frame: DicomFrame, dataset: Dataset) -> list[DicomFrame]:
    """The slices of a tiled picture. If they cannot be found, it stays one plane, in one place."""
    tiles = scanners.tiles_of(dataset)
    if not tiles:
        return [frame._replace(position=np.zeros(3) if frame.position is None else frame.position)]
    return [
        frame._replace(
            position=tile.position,
            tile=(tile.rows, tile.columns),
            clocks=(*frame.clocks[:2], _time_of_day(tile.acquired) or frame.clocks[2]),
            orientation=np.reshape(dataset.ImageOrientationPatient, (2, 3)).astype(float),
            kind=(*frame.kind[:-1], len(tiles)),
        )
        for tile in tiles
    ]
