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
from .attributes import Dataset, store_record
from .frames import Frame, frame_count, read_header

_SERIES_OFFSET = 1000  # on the source's number, so that the two stand apart in a viewer's list
_LONGEST_TEXT = 64
# They describe pixels that are no longer there.
_STALE = (
    "PixelData", "FloatPixelData", "DoubleFloatPixelData", "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths", "IconImageSequence", "SmallestImagePixelValue",
    "LargestImagePixelValue", "SmallestPixelValueInSeries", "LargestPixelValueInSeries",
    "DigitalSignaturesSequence", "MACParametersSequence", "DataSetTrailingPadding",
)  # fmt: skip


def _frames(stack: Stack) -> list[Frame]:
    frames: list[Frame] | None = stack.own.get("dicom")
    if frames is None:
        raise Refusal(
            "only a DICOM input has the patient and the study that DICOM needs; write NIfTI instead"
        )
    return frames


def is_folder(stack: Stack) -> bool:
    return len({frame.path for frame in _frames(stack)}) > 1


def check(path: Path, stack: Stack) -> list[str]:
    frames = _frames(stack)
    dataset = read_header(frames[0].path)
    is_mapped = dataset.PhotometricInterpretation == "PALETTE COLOR" or dataset.get(
        "ModalityLUTSequence"
    )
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


def _stored(dataset: Dataset, planes: list[tuple[Frame, Pixels]], numbers: list[int]) -> Pixels:
    """The file's frames, in the whole numbers that its own rescale turns into these values."""
    samples = (3,) * (dataset.get("SamplesPerPixel", 1) > 1)
    dtype = np.dtype(f"<{'ui'[dataset.PixelRepresentation]}{dataset.BitsAllocated // 8}")
    stored = np.zeros((len(numbers), dataset.Rows, dataset.Columns, *samples), dtype)
    count, places = 2 ** int(dataset.BitsStored), {number: i for i, number in enumerate(numbers)}
    low = -count // 2 * dataset.PixelRepresentation
    for frame, plane in planes:
        values = plane if samples else (plane.astype(float) - frame.intercept) / frame.slope
        target = stored[places[frame.number]]
        target[frame.tile or ...] = checks.cast(
            np.clip(values, low, low + count - 1).astype(float), dtype
        )
    return stored


def _as_derived(dataset: Dataset, series: str, now: datetime.datetime) -> None:
    pydicom = require("pydicom", "medical")
    source = pydicom.Dataset()
    source.ReferencedSOPClassUID = dataset.SOPClassUID
    source.ReferencedSOPInstanceUID = dataset.get("SOPInstanceUID", "")
    dataset.SourceImageSequence = [source]
    dataset.SOPInstanceUID, dataset.SeriesInstanceUID = pydicom.uid.generate_uid(), series
    dataset.SeriesNumber = int(dataset.get("SeriesNumber") or 0) % 10**9 + _SERIES_OFFSET
    name = str(dataset.get("SeriesDescription") or "")[: _LONGEST_TEXT - len(" denoised")]
    dataset.SeriesDescription = f"{name} denoised".strip()
    dataset.DerivationDescription = f"Denoised with napari-hush {__version__}. Not for diagnosis."
    dataset.InstanceCreationDate, dataset.InstanceCreationTime = f"{now:%Y%m%d}", f"{now:%H%M%S}"
    # The standard wants PRIMARY of an enhanced file, derived or not.
    is_enhanced = "PerFrameFunctionalGroupsSequence" in dataset
    kinds = np.ravel(dataset.get("ImageType") or ()).tolist()
    dataset.ImageType = ["DERIVED", "PRIMARY" if is_enhanced else "SECONDARY", *kinds[2:]]
    for name in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for element in (e for item in dataset.get(name) or () for e in item.iterall()):
            if element.keyword == "FrameType" and element.VM > 1:
                element.value = ["DERIVED", *element.value[1:]]


def _with_pixels(dataset: Dataset, planes: list[tuple[Frame, Pixels]]) -> None:
    numbers = sorted({frame.number for frame, _ in planes})
    if len(numbers) < frame_count(dataset):  # the others are another echo, or the like
        groups = dataset.PerFrameFunctionalGroupsSequence
        dataset.PerFrameFunctionalGroupsSequence = [groups[number] for number in numbers]
        dataset.NumberOfFrames = len(numbers)
    for name in filter(dataset.__contains__, _STALE):
        del dataset[name]
    stored = _stored(dataset, planes, numbers)
    if stored.ndim == 4:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    dataset.HighBit = dataset.BitsStored - 1
    dataset.add_new("PixelData", "OB" if stored.itemsize == 1 else "OW", stored.tobytes())


def write(path: Path, stack: Stack, stream: Stream) -> None:
    pydicom = require("pydicom", "medical")
    frames, pixels = _frames(stack), stream.gather(stack.data)
    files: dict[Path, list[tuple[Frame, Pixels]]] = {}
    rank = 2 + (read_header(frames[0].path).get("SamplesPerPixel", 1) > 1)
    for frame, plane in zip(frames, pixels.reshape(-1, *pixels.shape[-rank:]), strict=True):
        files.setdefault(frame.path, []).append((frame, plane))
    if len(files) > 1:
        path.mkdir()
    series, now = pydicom.uid.generate_uid(), datetime.datetime.now()
    for count, (source, planes) in enumerate(files.items(), 1):
        check_cancelled(stream.cancel)
        with quietly():
            dataset = read_header(source)
            _with_pixels(dataset, planes)
            _as_derived(dataset, series, now)
            store_record(dataset, json.dumps(stack.record) if count == 1 else "", len(files))
            # A new dataset, since pydicom writes none in another byte order than it was read in.
            written = pydicom.Dataset({element.tag: element for element in dataset})
            written.file_meta = pydicom.FileMetaDataset()
            written.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
            written.save_as(
                path / f"{count:05}.dcm" if len(files) > 1 else path, enforce_file_format=True
            )
