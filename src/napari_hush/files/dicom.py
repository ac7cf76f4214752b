"""One DICOM file, single or multi-frame, with its rescale and colour space applied."""

from pathlib import Path
from typing import Any

import numpy as np

from ..compute.arrays import workers
from .stack import Stack, require, usable_sizes


def _find(dataset: Any, group: str, name: str, frame: int = 0) -> Any:
    """An attribute, which enhanced multi-frame files keep in their functional groups."""
    for sequence, index in (
        ("PerFrameFunctionalGroupsSequence", frame),
        ("SharedFunctionalGroupsSequence", 0),
    ):
        items = dataset.get(sequence) or ()
        if index < len(items) and items[index].get(group) and name in items[index].get(group)[0]:
            return items[index].get(group)[0].get(name)
    return dataset.get(name)


def _rescaled(dataset: Any, pixels: Any, frames: int) -> Any:
    if "ModalityLUTSequence" in dataset:
        return require("pydicom.pixels", "medical").apply_modality_lut(pixels, dataset)
    slopes, intercepts = (
        np.array(
            [
                float(_find(dataset, "PixelValueTransformationSequence", name, f) or default)
                for f in range(frames)
            ]
        ).reshape((frames,) * (frames > 1) + (1, 1))
        for name, default in (("RescaleSlope", 1), ("RescaleIntercept", 0))
    )
    if (slopes == 1).all() and not intercepts.any():
        return pixels
    values = (pixels * slopes + intercepts).astype(np.float32)
    whole = np.array_equal(values, np.rint(values)) and np.abs(values).max() < 2**15
    return values.astype(np.int16) if whole else values


def _affine(dataset: Any, spacing: dict[str, float]) -> dict[str, Any]:
    """From DICOM's left-posterior-superior to NIfTI's right-anterior-superior."""
    turn = _find(dataset, "PlaneOrientationSequence", "ImageOrientationPatient")
    first, second = (
        _find(dataset, "PlanePositionSequence", "ImagePositionPatient", f) for f in (0, 1)
    )
    if not turn or not first or "X" not in spacing:
        return {}
    along_x, along_y = np.array(turn, float).reshape(2, 3)
    step = np.subtract(second, first, dtype=float) if second else np.zeros(3)
    if step.any():
        spacing["Z"] = float(np.linalg.norm(step))
    else:
        step = np.cross(along_x, along_y) * spacing.get("Z", 1)
    affine = np.eye(4)
    affine[:3] = np.column_stack(
        [along_x * spacing["X"], along_y * spacing["Y"], step, np.array(first, float)]
    )
    return {"affine": np.diag([-1, -1, 1, 1]) @ affine}


def read(path: Path) -> Stack:
    dataset = require("pydicom", "medical").dcmread(path)
    frames = int(dataset.get("NumberOfFrames") or 1)
    workers.require_memory(
        12 * frames * dataset.Rows * dataset.Columns, "What its header claims", "it may be damaged"
    )
    pixels = dataset.pixel_array  # pydicom turns YBR into RGB
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        pixels = require("pydicom.pixels", "medical").apply_color_lut(pixels, dataset)
    colour = pixels.ndim == 3 + (frames > 1)
    in_time = (
        "FrameTime" in dataset or "FrameTimeVector" in dataset or dataset.get("Modality") == "US"
    )
    axes = ("T" if in_time else "Z") * (frames > 1) + "YX" + "S" * colour

    def measure(name: str) -> Any:
        return _find(dataset, "PixelMeasuresSequence", name)

    y, x = measure("PixelSpacing") or (0, 0)
    sizes = {
        "Y": y,
        "X": x,
        "Z": measure("SpacingBetweenSlices") or measure("SliceThickness"),
        "T": dataset.get("FrameTime"),
    }
    spacing = usable_sizes(sizes)
    own = _affine(dataset, spacing)
    data = pixels if colour else _rescaled(dataset, pixels, frames)
    return Stack(
        data,
        axes,
        spacing,
        "millimeter" if set("ZX") & set(spacing) else None,
        "millisecond",
        own=own,
    )
