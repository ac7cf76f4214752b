"""DICOM frames with their rescale and colour space applied, decoded one at a time."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pydicom.pixels
from numpy.typing import DTypeLike

from ...compute.arrays import Pixels
from .. import handles
from ..lazy import Key, PlaneArray
from ..refusals import Refusal, quietly
from . import codecs
from .attributes import Dataset
from .frames import PIXEL_KEYWORDS, DicomFrame, frame_count, read_header

_INT16 = np.iinfo(np.int16)


def _header(path: Path) -> contextlib.nullcontext[Dataset]:
    return contextlib.nullcontext(read_header(path))


def _decoded(dataset: Dataset, frame: DicomFrame) -> Pixels:
    """One frame, without parsing the header again. pydicom also turns YBR into RGB."""
    syntax = dataset.file_meta.TransferSyntaxUID
    keyword = next(keyword for keyword in PIXEL_KEYWORDS if keyword in dataset)
    element = dataset.get_item(keyword, keep_deferred=True)
    plugin = codecs.plugin_for(syntax)
    pixels: Pixels
    if frame_count(dataset) == 1 or syntax.is_deflated or not hasattr(element, "value_tell"):
        pixels = pydicom.pixels.pixel_array(dataset, index=frame.number, decoding_plugin=plugin)
        return pixels
    options = pydicom.pixels.as_pixel_options(dataset, pixel_keyword=keyword, pixel_vr=element.VR)
    with frame.path.open("rb") as file:
        file.seek(element.value_tell)
        decoder = pydicom.pixels.get_decoder(syntax)
        pixels, _ = decoder.as_array(file, index=frame.number, decoding_plugin=plugin, **options)
    return pixels


def _check_decoder(dataset: Dataset) -> None:
    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        is_known = codecs.plugin_for(syntax) or pydicom.pixels.get_decoder(syntax).is_available
    except NotImplementedError:
        is_known = False
    if not is_known:
        raise Refusal(f"its compression, {syntax.name}, cannot be read; export it uncompressed")


def _value_range(frame: DicomFrame) -> tuple[float, float]:
    """The values that its bits can stand for, after its rescale."""
    count = 2**frame.storage.bits
    lowest = -count // 2 if np.dtype(frame.storage.dtype).kind == "i" else 0
    first, last = (end * frame.slope + frame.intercept for end in (lowest, lowest + count - 1))
    return min(first, last), max(first, last)


def _dtype(dataset: Dataset, frames: Sequence[DicomFrame]) -> DTypeLike:
    """A type that holds the values of every frame, however each is stored."""
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        return str(pydicom.pixels.apply_color_lut(np.zeros((1, 1), np.uint8), dataset).dtype)
    if dataset.get("ModalityLUTSequence"):
        return np.dtype(np.uint16)
    stored = {np.dtype(frame.storage.dtype) for frame in frames}
    rescales = np.array([(frame.slope, frame.intercept) for frame in frames])
    if dataset.get("SamplesPerPixel", 1) > 1 or (rescales == (1, 0)).all():
        return np.result_type(*stored)
    widest = max(dtype.itemsize for dtype in stored)
    if widest > 2 or (rescales % 1).any():
        return np.dtype(np.float64 if widest == 8 else np.float32)
    values = np.array([_value_range(frame) for frame in frames])
    if _INT16.min <= values.min() and values.max() <= _INT16.max:
        return np.dtype(np.int16)
    return np.dtype(np.int32 if np.abs(values).max() < 2**31 else np.float32)


class DicomPixels(PlaneArray):
    """The frames of one image as a lazy array, which may span many files."""

    kind = "DICOM"

    def __init__(
        self, dataset: Dataset, frames: Sequence[DicomFrame], outer: Sequence[int]
    ) -> None:
        _check_decoder(dataset)
        is_palette = dataset.PhotometricInterpretation == "PALETTE COLOR"
        samples = 3 if is_palette else dataset.get("SamplesPerPixel") or 1
        rows, columns = frames[0].tile or (slice(0, dataset.Rows), slice(0, dataset.Columns))
        plane = [rows.stop - rows.start, columns.stop - columns.start]
        if samples > 1:
            plane.append(samples)
        super().__init__((*outer, *plane), _dtype(dataset, frames), len(plane))
        self._frames = list(frames)

    def load(self) -> Pixels:
        """Rescaled values that could need 32 bits seldom do."""
        pixels = super().load()
        is_rescaled = (self._frames[0].slope, self._frames[0].intercept) != (1, 0)
        if is_rescaled and self.dtype == np.int32 and np.abs(pixels).max() <= _INT16.max:
            return pixels.astype(np.int16)
        return pixels

    def _read_plane(self, index: tuple[int, ...], part: Key) -> Pixels:
        frame = self._frames[self._number(index)]
        with handles.opened(_header, frame.path, self) as dataset, quietly():
            pixels = _decoded(dataset, frame)[frame.tile or ...]
            if dataset.PhotometricInterpretation == "PALETTE COLOR":
                pixels = pydicom.pixels.apply_color_lut(pixels, dataset)[..., :3]
            elif dataset.get("ModalityLUTSequence"):
                pixels = pydicom.pixels.apply_modality_lut(pixels, dataset)
            elif pixels.ndim == 2 and (frame.slope, frame.intercept) != (1, 0):
                return pixels[part] * float(frame.slope) + frame.intercept
        return pixels[part]
