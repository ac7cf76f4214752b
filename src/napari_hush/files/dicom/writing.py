"""A new, derived DICOM series: each of the source's files again, with other pixels and UIDs."""

import datetime
import json
from pathlib import Path

import numpy as np

from ..._version import __version__
from ...compute.arrays import Pixels, checks
from ...compute.arrays.context import check_cancelled
from ..refusals import Refusal, quietly, require
from ..stack import Stack
from ..streaming import Stream
from .attributes import Dataset, store_record, texts
from .frames import DicomFrame, frame_count, read_header

_SERIES_OFFSET = 1000  # on the source's number, so that the two stand apart in a viewer's list
_LONGEST_TEXT = 64
_DERIVATION = f"Denoised with napari-hush {__version__}. Not for diagnosis."
_ALWAYS_PRIMARY = ("PT", "NM")  # the standard allows them no other second value of Image Type
# They describe pixels that are no longer there.
_STALE = (
    "PixelData", "FloatPixelData", "DoubleFloatPixelData", "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths", "IconImageSequence", "SmallestImagePixelValue",
    "LargestImagePixelValue", "SmallestPixelValueInSeries", "LargestPixelValueInSeries",
    "DigitalSignaturesSequence", "MACParametersSequence", "DataSetTrailingPadding",
)  # fmt: skip


def _frames(stack: Stack) -> list[DicomFrame]:
    frames: list[DicomFrame] | None = stack.own.get("dicom")
    if frames is None:
        raise Refusal(
            "only a DICOM input has the patient and the study that DICOM needs; write NIfTI instead"
        )
    return frames


def is_folder(stack: Stack) -> bool:
    """Whether the stack came from several files, and so is written as a folder."""
    return len({frame.path for frame in _frames(stack)}) > 1


def check(path: Path, stack: Stack) -> list[str]:
    """Refuse what cannot be written as DICOM. A DICOM source loses nothing."""
    frames = _frames(stack)
    dataset = read_header(frames[0].path)
    has_palette = dataset.PhotometricInterpretation == "PALETTE COLOR"
    is_mapped = has_palette or dataset.get("ModalityLUTSequence")
    if is_mapped or "PixelData" not in dataset or dataset.BitsAllocated not in (8, 16, 32):
        raise Refusal("its kind of pixels cannot be written as DICOM; write TIFF or NIfTI instead")
    if is_folder(stack) and path.suffix.lower() in (".dcm", ".dicom", ".ima"):
        raise Refusal(
            "a series has a file for each of its parts; name a folder, with --format dicom"
        )
    own = {frame.number for frame in frames if frame.path == frames[0].path}
    if len(own) < frame_count(dataset) and "PerFrameFunctionalGroupsSequence" not in dataset:
        raise Refusal("its file holds other images too; write TIFF or NIfTI instead")
    return []


def _stored(
    dataset: Dataset, planes: list[tuple[DicomFrame, Pixels]], numbers: list[int]
) -> Pixels:
    """The file's frames, in the whole numbers that its own rescale turns into these values."""
    samples = (3,) if dataset.get("SamplesPerPixel", 1) > 1 else ()
    dtype = np.dtype(f"<{'ui'[dataset.PixelRepresentation]}{dataset.BitsAllocated // 8}")
    stored = np.zeros((len(numbers), dataset.Rows, dataset.Columns, *samples), dtype)
    count = 2 ** int(dataset.BitsStored)
    places = {number: i for i, number in enumerate(numbers)}
    low = -count // 2 if dtype.kind == "i" else 0
    for frame, plane in planes:
        values = plane if samples else (plane.astype(float) - frame.intercept) / frame.slope
        target = stored[places[frame.number]]
        target[frame.tile or ...] = checks.cast(
            np.clip(values, low, low + count - 1).astype(float), dtype
        )
    return stored


def _item(**attributes: object) -> Dataset:
    item = require("pydicom", "medical").Dataset()
    item.update(attributes)
    return item


def _code(value: str, meaning: str) -> list[Dataset]:
    return [_item(CodeValue=value, CodingSchemeDesignator="DCM", CodeMeaning=meaning)]


def _reference_to(dataset: Dataset, **more: object) -> Dataset:
    return _item(
        ReferencedSOPClassUID=dataset.SOPClassUID,
        ReferencedSOPInstanceUID=dataset.get("SOPInstanceUID", ""),
        **more,
    )


def _name_source_of_frames(dataset: Dataset, numbers: list[int]) -> None:
    """An enhanced file names the source of each frame, and lists all sources with their series."""
    for shared in dataset.get("SharedFunctionalGroupsSequence") or ():
        shared.pop("DerivationImageSequence", None)
    for groups, number in zip(dataset.PerFrameFunctionalGroupsSequence, numbers, strict=False):
        source = _reference_to(
            dataset,
            ReferencedFrameNumber=number + 1,
            PurposeOfReferenceCodeSequence=_code(
                "121322", "Source image for image processing operation"
            ),
        )
        groups.DerivationImageSequence = [
            _item(
                DerivationDescription=_DERIVATION,
                DerivationCodeSequence=_code("113087", "Smoothing"),
                SourceImageSequence=[source],
            )
        ]
    series = _item(
        SeriesInstanceUID=dataset.get("SeriesInstanceUID", ""),
        ReferencedSOPSequence=[_reference_to(dataset)],
    )
    dataset.SourceImageEvidenceSequence = [
        _item(
            StudyInstanceUID=dataset.get("StudyInstanceUID", ""), ReferencedSeriesSequence=[series]
        )
    ]


def _mark_as_derived(dataset: Dataset, numbers: list[int]) -> None:
    """`numbers` are those that its frames had in the source."""
    is_enhanced = "PerFrameFunctionalGroupsSequence" in dataset
    if is_enhanced:
        _name_source_of_frames(dataset, numbers)
    else:
        dataset.SourceImageSequence = [_reference_to(dataset)]
        dataset.DerivationDescription = _DERIVATION
    is_primary = is_enhanced or dataset.get("Modality") in _ALWAYS_PRIMARY
    flavour = texts(dataset.get("ImageType"))[2:]
    dataset.ImageType = ["DERIVED", "PRIMARY" if is_primary else "SECONDARY", *flavour]
    for name in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for element in (e for item in dataset.get(name) or () for e in item.iterall()):
            if element.keyword == "FrameType" and element.VM > 1:
                element.value = ["DERIVED", *element.value[1:]]


def _move_to_series(dataset: Dataset, series: str, now: datetime.datetime) -> None:
    dataset.SOPInstanceUID = require("pydicom.uid", "medical").generate_uid()
    dataset.SeriesInstanceUID = series
    dataset.SeriesNumber = int(dataset.get("SeriesNumber") or 0) % 10**9 + _SERIES_OFFSET
    name = str(dataset.get("SeriesDescription") or "")[: _LONGEST_TEXT - len(" denoised")]
    dataset.SeriesDescription = f"{name} denoised".strip()
    dataset.InstanceCreationDate = f"{now:%Y%m%d}"
    dataset.InstanceCreationTime = f"{now:%H%M%S}"


def _set_pixels(
    dataset: Dataset, planes: list[tuple[DicomFrame, Pixels]], numbers: list[int]
) -> None:
    """pydicom's `set_pixel_data` refuses 32 bits, as in dose maps, and big-endian sources."""
    if len(numbers) < frame_count(dataset):  # the others are another echo, or the like
        groups = dataset.PerFrameFunctionalGroupsSequence
        dataset.PerFrameFunctionalGroupsSequence = [groups[number] for number in numbers]
        dataset.NumberOfFrames = len(numbers)
    for name in filter(dataset.__contains__, _STALE):
        del dataset[name]
    stored = _stored(dataset, planes, numbers)
    if stored.ndim == 4:
        dataset.PhotometricInterpretation = "RGB"
        dataset.PlanarConfiguration = 0
    dataset.HighBit = dataset.BitsStored - 1
    dataset.add_new("PixelData", "OB" if stored.itemsize == 1 else "OW", stored.tobytes())


def write(path: Path, stack: Stack, stream: Stream) -> None:
    """Write each of the source's files again, into one file or a folder."""
    pydicom = require("pydicom", "medical")
    frames = _frames(stack)
    pixels = stream.gather(stack.data)
    files: dict[Path, list[tuple[DicomFrame, Pixels]]] = {}
    rank = 3 if read_header(frames[0].path).get("SamplesPerPixel", 1) > 1 else 2
    for frame, plane in zip(frames, pixels.reshape(-1, *pixels.shape[-rank:]), strict=True):
        files.setdefault(frame.path, []).append((frame, plane))
    if len(files) > 1:
        path.mkdir()
    series = pydicom.uid.generate_uid()
    now = datetime.datetime.now()
    for count, (source, planes) in enumerate(files.items(), 1):
        check_cancelled(stream.cancel)
        with quietly():
            dataset = read_header(source)
            numbers = sorted({frame.number for frame, _ in planes})
            _set_pixels(dataset, planes, numbers)
            _mark_as_derived(dataset, numbers)
            _move_to_series(dataset, series, now)
            store_record(dataset, json.dumps(stack.record) if count == 1 else "", len(files))
            # A new dataset, since pydicom writes none in another byte order than it was read in.
            written = pydicom.Dataset({element.tag: element for element in dataset})
            written.file_meta = pydicom.FileMetaDataset()
            written.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
            written.save_as(
                path / f"{count:05}.dcm" if len(files) > 1 else path, enforce_file_format=True
            )
