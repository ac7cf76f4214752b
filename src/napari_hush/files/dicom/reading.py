"""The images in DICOM files, with their place in the patient."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import mri
from ..refusals import Refusal, quietly, reading
from ..stack import (
    ChannelMetadata,
    Matrix,
    Scene,
    Stack,
    Stamps,
    along,
    even_step,
    split_linear,
    usable_sizes,
)
from . import scanners, series
from .attributes import Dataset, find, number, numbers, record_of, texts
from .frames import DicomFrame, frames_of, image_type, is_movie, read_header, series_of

# In the order of trust; each gives the step along Y, then along X, in millimetres.
_SPACINGS = (
    ("PixelMeasuresSequence", "PixelSpacing"),
    ("FramePixelDataPropertiesSequence", "ImagerPixelSpacing"),
    ("PixelMeasuresSequence", "ImagePlanePixelSpacing"),
    ("PixelMeasuresSequence", "NominalScannedPixelSpacing"),
)
_SECTIONS = ("CT", "MR", "PT")  # unlike radiographs, their series are volumes
_SHORTEST_VOLUME = 0.1  # seconds; a shorter repetition time is that of one line
_OUT_OF_STEP = 0.25  # the share by which stamps may differ from it, as slices are stamped in turn
_CENTIMETRES = 3  # the code of an ultrasound region's unit


class DicomListing(NamedTuple):
    """The images among some DICOM files, and the files that were refused."""

    scenes: list[Scene]
    refused: dict[Path, Exception]


def _frames(path: Path) -> tuple[Dataset, list[DicomFrame]]:
    dataset = read_header(path)
    with quietly():  # of values that break the standard's limits on length
        return dataset, frames_of(path, dataset)


def _title(dataset: Dataset) -> str:
    title = f"series {dataset.get('SeriesNumber') or ''} {dataset.get('SeriesDescription') or ''}"
    return re.sub(r"\W+", "_", title.strip())[:60].strip("_")


def scenes(path: Path) -> list[Scene]:
    """The images in one DICOM file, such as its echoes."""
    return [Scene(path, i) for i in range(len(series.grouped(_frames(path)[1])))]


def _is_part_of_series(dataset: Dataset, frames: list[DicomFrame]) -> bool:
    """A slice, or a volume of which the scanner may have saved one to a file."""
    is_section = dataset.get("Modality") in _SECTIONS
    is_placed = all(frame.position is not None for frame in frames)
    is_part = (is_placed or is_section) if len(frames) == 1 else (is_placed and is_section)
    return bool(dataset.get("SeriesInstanceUID")) and is_part


def _series_scenes(
    frames: list[DicomFrame], images_in: dict[Path, list[list[DicomFrame]]], titles: dict[Path, str]
) -> list[Scene]:
    """One scene for these frames, or one for each file if they are volumes that lie apart."""
    files = tuple(dict.fromkeys(frame.path for frame in frames))
    keys = {frame.key for frame in frames}

    def index_in(path: Path) -> int:
        images = enumerate(images_in[path])
        return next(i for i, image in images if image[0].key in keys or image[-1].key in keys)

    are_volumes = len(files) < len(frames)
    if are_volumes and (len(files) == 1 or len(series.repeats_of(frames)) > 1):
        return [Scene(path, index_in(path)) for path in files]
    first = files[0]
    return [Scene(first, index_in(first), titles[first], files if len(files) > 1 else ())]


def scenes_among(paths: Sequence[Path]) -> DicomListing:
    """The images in DICOM files. A series is joined; a radiograph or a movie stands alone."""
    listing = DicomListing([], {})
    slices = []
    titles = {}
    images_in = {}
    for path in paths:
        try:
            with reading("DICOM"):
                dataset, frames = _frames(path)
        except (Refusal, ImportError) as error:
            listing.refused[path] = error
            continue
        images_in[path] = series.grouped(frames)
        if _is_part_of_series(dataset, frames):
            slices += frames
            titles[path] = _title(dataset)
        else:
            listing.scenes.extend(Scene(path, i) for i in range(len(images_in[path])))
    damaged = {series_of(p): p for p, error in listing.refused.items() if type(error) is Refusal}
    for group in series.grouped(slices):
        found = _series_scenes(group, images_in, titles)
        lost = damaged.get(str(group[0].kind[0])) or damaged.get(None)
        if lost and found[0].name:  # only a series has one
            listing.refused[found[0].path] = Refusal(
                f"its series may have a missing slice, since {lost.name} is damaged; "
                "copy that file again, or move it away"
            )
        else:
            listing.scenes.extend(found)
    return listing


def _ultrasound_steps(dataset: Dataset) -> Iterator[tuple[float, float]]:
    for region in dataset.get("SequenceOfUltrasoundRegions") or ():
        stated = (region.get(f"PhysicalUnits{a}Direction") for a in "YX")
        # Regions beyond the picture's edge describe it as it was before it was shrunk.
        fits = region.get("RegionLocationMaxX1", 0) <= dataset.Columns
        if fits and all(unit == _CENTIMETRES for unit in stated):
            yield 10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX)


def _with_pixel_size(stack: Stack, dataset: Dataset, frame: int) -> Stack:
    def sized(steps: Sequence[float], unit: str | None) -> Stack:
        spacing = stack.spacing | usable_sizes(dict(zip("YX", steps, strict=True)))
        return dataclasses.replace(stack, spacing=spacing, unit=unit)

    for group, name in _SPACINGS:
        steps = numbers(find(dataset, group, name, frame), 2)
        if steps is not None and steps.min() > 0:
            found = sized(steps.tolist(), "millimeter")
            if name == "ImagerPixelSpacing":
                return found.noting("its pixel size is that at the detector, not in the patient")
            return found
    regions = set(_ultrasound_steps(dataset))
    if len(regions) == 1:
        return sized(regions.pop(), "millimeter")
    if regions:
        return stack.noting("its ultrasound regions differ in pixel size, so none is stated")
    shape = numbers(dataset.get("PixelAspectRatio"), 2)
    if shape is not None and shape.min() > 0 and shape[0] != shape[1]:
        return sized((shape / shape[1]).tolist(), None)
    return stack


def _with_steps(stack: Stack, dataset: Dataset, frame: int) -> Stack:
    """Those along Z and T that the header states outright."""
    between, thickness = (
        number(find(dataset, "PixelMeasuresSequence", name, frame))
        for name in ("SpacingBetweenSlices", "SliceThickness")
    )
    rate = number(dataset.get("CineRate"))
    interval = number(dataset.get("FrameTime")) or number(dataset.get("TemporalResolution"))
    sizes = {"Z": abs(between or thickness or 0)} if stack.unit or not stack.spacing else {}
    if "T" in stack.axes:
        sizes["T"] = interval or (1000 / rate if rate and "FrameTimeVector" not in dataset else 0)
    spacing = stack.spacing | usable_sizes(sizes)
    return dataclasses.replace(
        stack,
        spacing=spacing,
        unit="millimeter" if "Z" in spacing else stack.unit,
        time_unit="millisecond" if "T" in spacing else None,
    )


def _placed(stack: Stack, volume: series.Volume) -> Stack:
    first = volume.frames[0][0]
    if volume.step is not None and (stack.unit or not stack.spacing):
        between = {"Z": round(float(np.linalg.norm(volume.step)), 9)}
        stack = dataclasses.replace(stack, spacing=stack.spacing | between, unit="millimeter")
    if first.position is None or first.orientation is None or not stack.unit:
        return stack
    along_x, along_y = first.orientation
    step = np.cross(along_x, along_y) if volume.step is None else volume.step
    _, direction = split_linear(np.column_stack([along_x, along_y, step]))
    stamps = dict(stack.stamps)
    if not volume.is_regular:
        places = np.array([frame.position for frame in volume.frames[0]])
        for a, values in zip("XYZ", places.T, strict=True):
            stamps[a] = Stamps(along("Z", values, stack.axes), "millimeter")
    return dataclasses.replace(
        stack,
        origin=dict(zip("XYZ", first.position.tolist(), strict=True)),
        direction=direction,
        patient_space="LPS",
        stamps=stamps,
    )


def _is_echo_planar(dataset: Dataset) -> bool:
    """Whether each of its slices takes one excitation, as in fMRI."""
    is_stated = dataset.get("EchoPlanarPulseSequence") == "YES"
    is_stated |= "EP" in texts(dataset.get("ScanningSequence"))
    return bool(is_stated and dataset.get("MRAcquisitionType") != "3D")


def _with_times(stack: Stack, volume: series.Volume, dataset: Dataset) -> Stack:
    """By the first clock that runs on throughout, and in MRI by the repetition time."""
    if "T" not in stack.axes:
        return stack
    clocks = np.array([moment[0].clocks for moment in volume.frames], float).T
    seconds = next((each - each[0] for each in clocks if (np.diff(each) > 0).all()), np.zeros(0))
    if len(seconds):
        times = Stamps(along("T", np.round(seconds, 6), stack.axes), "second")
        stack = dataclasses.replace(stack, stamps={"time": times})
    milliseconds = number(find(dataset, "MRTimingAndRelatedParametersSequence", "RepetitionTime"))
    repetition = (milliseconds or 0) / 1000
    if dataset.get("Modality") != "MR" or repetition < _SHORTEST_VOLUME:
        return stack
    if _is_echo_planar(dataset):  # its first volume may be stamped before the calibration scans
        seconds = seconds[1:]
    timed = dataclasses.replace(
        stack, spacing=stack.spacing | {"T": repetition}, time_unit="second"
    )
    # It is the time from volume to volume unless a volume takes many excitations.
    step = float(np.median(np.diff(seconds))) if len(seconds) > 1 else repetition
    if abs(step / repetition - 1) < _OUT_OF_STEP:
        is_even = len(seconds) < 2 or even_step(seconds) is not None
        return dataclasses.replace(timed, stamps={}) if is_even else timed
    return stack if stack.diffusion is None else timed  # there, T is no time


def _diffusion(volume: series.Volume) -> Matrix | None:
    """None unless every volume states a b-value, and some are above zero."""
    stated = [moment[0].diffusion for moment in volume.frames]
    table = None if None in stated else np.array(stated, float)
    return table if table is not None and table[:, 0].any() else None


def _window(dataset: Dataset, frame: int) -> tuple[ChannelMetadata, ...]:
    centre, width = (
        number(np.ravel(find(dataset, "FrameVOILUTSequence", name, frame))[:1])
        for name in ("WindowCenter", "WindowWidth")
    )
    if centre is None or width is None or width <= 0:
        return ()
    return (ChannelMetadata(window=(centre - width / 2, centre + width / 2)),)


def _volume(dataset: Dataset, frames: list[DicomFrame]) -> series.Volume:
    if all(frame.position is not None for frame in frames):
        return series.arranged(frames)
    if len({frame.path for frame in frames}) > 1:
        return series.numbered(frames)
    moments = sorted({frame.moment[0] for frame in frames})
    if is_movie(dataset) and len(moments) == 1:
        return series.Volume([[frame] for frame in frames], None, True, [])
    by_time = [[frame for frame in frames if frame.moment[0] == at] for at in moments]
    if len(set(map(len, by_time))) > 1:
        raise Refusal("its time points differ in their number of slices; export it again")
    return series.Volume(by_time, None, True, [])


def _with_modality(stack: Stack, dataset: Dataset, frame: DicomFrame) -> Stack:
    """MRI that is no plain magnitude, such as a phase or a computed map, gets none."""
    modality = str(dataset.get("Modality") or "")
    if modality != "MR":
        return dataclasses.replace(stack, modality=modality)
    words = image_type(dataset, frame.number)
    is_magnitude = mri.is_magnitude(words) and frame.intercept >= 0
    return dataclasses.replace(
        stack, modality="MR" if is_magnitude else "", is_phase=mri.is_phase(words)
    )


def read(scene: Scene) -> Stack:
    """One DICOM image or series, with its place in the patient and its timing."""
    dataset, frames = _frames(scene.path)
    from .pixels import DicomPixels  # it imports pydicom, which the line above has asked for

    wanted = series.grouped(frames)[scene.index][0].key
    for path in scene.files[1:]:
        frames += _frames(path)[1]
    groups = series.grouped(frames)
    volume = _volume(dataset, next(each for each in groups if any(f.key == wanted for f in each)))
    lengths = {"T": len(volume.frames), "Z": len(volume.frames[0])}
    outer = {a: length for a, length in lengths.items() if length > 1}
    ordered = [frame for moment in volume.frames for frame in moment]
    with quietly():
        data = DicomPixels(dataset, ordered, list(outer.values()))
        stack = Stack(
            data,
            ("".join(outer) + "YXS")[: data.ndim],
            channels=() if data.ndim - len(outer) > 2 else _window(dataset, ordered[0].number),
            white_is_zero=dataset.PhotometricInterpretation == "MONOCHROME1",
            name=str(dataset.get("SeriesDescription") or ""),
            diffusion=_diffusion(volume),
            record=record_of(dataset, {frame.path for frame in ordered}),
            notes=tuple(volume.notes),
            own={"dicom": ordered},
        )
        stack = _with_modality(stack, dataset, ordered[0])
        stack = _with_pixel_size(stack, dataset, ordered[0].number)
        stack = _with_steps(stack, dataset, ordered[0].number)
        stack = _with_times(stack, volume, dataset)
        if scanners.is_tiled(dataset) and ordered[0].tile is None:
            return stack.noting(
                "its slices lie side by side in a mosaic that it does not describe, so they are "
                "denoised as one plane, with no position or orientation; export it anew"
            )
    return _placed(stack, volume)
