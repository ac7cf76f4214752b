"""The images in DICOM files, with their place in the patient."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..refusals import Refusal, quietly, reading
from ..stack import (
    Channel,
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
from .attributes import Dataset, find, number, numbers, record_of
from .frames import Frame, frames_of, is_movie, read_header, series_of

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


class Listing(NamedTuple):
    scenes: list[Scene]
    refused: dict[Path, Exception]


def _frames(path: Path) -> tuple[Dataset, list[Frame]]:
    dataset = read_header(path)
    with quietly():  # of values that break the standard's limits on length
        return dataset, frames_of(path, dataset)


def _title(dataset: Dataset) -> str:
    title = f"series {dataset.get('SeriesNumber') or ''} {dataset.get('SeriesDescription') or ''}"
    return re.sub(r"\W+", "_", title.strip())[:60].strip("_")


def scenes(path: Path) -> list[Scene]:
    return [Scene(path, i) for i in range(len(series.grouped(_frames(path)[1])))]


def _is_part_of_series(dataset: Dataset, frames: list[Frame]) -> bool:
    """A slice, or a volume of which the scanner may have saved one to a file."""
    is_section = dataset.get("Modality") in _SECTIONS
    is_placed = all(frame.position is not None for frame in frames)
    is_part = is_placed or is_section if len(frames) == 1 else is_placed and is_section
    return bool(dataset.get("SeriesInstanceUID")) and is_part


def scenes_among(paths: Sequence[Path]) -> Listing:
    """The parts of a series are joined. A radiograph or a movie stands alone."""
    listing, slices, titles = Listing([], {}), [], {}
    images_in: dict[Path, list[list[Frame]]] = {}
    for path in paths:
        try:
            with reading("DICOM"):
                dataset, frames = _frames(path)
        except (Refusal, ImportError) as error:
            listing.refused[path] = error
            continue
        if _is_part_of_series(dataset, frames):
            images_in[path] = series.grouped(frames)
            slices += frames
            titles[path] = _title(dataset)
        else:
            listing.scenes.extend(Scene(path, i) for i in range(len(series.grouped(frames))))
    damaged = {series_of(p): p for p, error in listing.refused.items() if type(error) is Refusal}
    for group in series.grouped(slices):
        files, uids = tuple(dict.fromkeys(frame.path for frame in group)), {f.uid for f in group}
        # Which of the images in each file this is.
        indices = [
            next(
                i for i, own in enumerate(images_in[p]) if own[0].uid in uids or own[-1].uid in uids
            )
            for p in files
        ]
        if len(files) < len(group) and (len(files) == 1 or len(series.repeats_of(group)) > 1):
            listing.scenes.extend(map(Scene, files, indices))  # volumes that do not lie alike
            continue
        if lost := damaged.get(str(group[0].kind[0])) or damaged.get(None):
            listing.refused[files[0]] = Refusal(
                f"its series may have a missing slice, since {lost.name} is damaged; "
                "copy that file again, or move it away"
            )
            continue
        listing.scenes.append(
            Scene(files[0], indices[0], titles[files[0]], files if files[1:] else ())
        )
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


def _with_times(stack: Stack, volume: series.Volume, dataset: Dataset) -> Stack:
    """By the first clock that runs on throughout, and in MRI by the repetition time."""
    if "T" not in stack.axes:
        return stack
    clocks = np.array([moment[0].clocks for moment in volume.frames], float).T
    seconds = next((each - each[0] for each in clocks if (np.diff(each) > 0).all()), None)
    if seconds is not None:
        times = Stamps(along("T", np.round(seconds, 6), stack.axes), "second")
        stack = dataclasses.replace(stack, stamps={"time": times})
    repetition = (
        number(find(dataset, "MRTimingAndRelatedParametersSequence", "RepetitionTime")) or 0
    ) / 1000
    # It is the time from volume to volume unless a volume takes many excitations.
    step = repetition if seconds is None else float(np.median(np.diff(seconds)))
    if dataset.get("Modality") != "MR" or repetition < _SHORTEST_VOLUME:
        return stack
    timed = dataclasses.replace(
        stack, spacing=stack.spacing | {"T": repetition}, time_unit="second"
    )
    if abs(step / repetition - 1) < _OUT_OF_STEP:
        is_even = seconds is None or even_step(seconds) is not None
        return dataclasses.replace(timed, stamps={}) if is_even else timed
    return stack if stack.diffusion is None else timed  # there, T is no time


def _diffusion(volume: series.Volume) -> Matrix | None:
    """None unless every volume states a b-value, and some are above zero."""
    stated = [moment[0].diffusion for moment in volume.frames]
    table = None if None in stated else np.array(stated, float)
    return table if table is not None and table[:, 0].any() else None


def _window(dataset: Dataset, frame: int) -> tuple[Channel, ...]:
    centre, width = (
        number(np.ravel(find(dataset, "FrameVOILUTSequence", name, frame))[:1])
        for name in ("WindowCenter", "WindowWidth")
    )
    if centre is None or width is None or width <= 0:
        return ()
    return (Channel(window=(centre - width / 2, centre + width / 2)),)


def _volume(dataset: Dataset, frames: list[Frame]) -> series.Volume:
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


def _modality(dataset: Dataset) -> str:
    """Empty for MRI that is no plain magnitude, such as a phase or a computed map."""
    modality, kinds = str(dataset.get("Modality") or ""), set(dataset.get("ImageType") or ())
    is_other = modality == "MR" and kinds & {"DERIVED", "P", "PHASE", "R", "REAL", "I", "IMAGINARY"}
    return "" if is_other else modality


def read(scene: Scene) -> Stack:
    dataset, frames = _frames(scene.path)
    from .pixels import Frames  # it imports pydicom, which the line above has asked for

    wanted = series.grouped(frames)[scene.index][0].uid
    for path in scene.files[1:]:
        frames += _frames(path)[1]
    groups = series.grouped(frames)
    volume = _volume(dataset, next(each for each in groups if any(f.uid == wanted for f in each)))
    lengths = {"T": len(volume.frames), "Z": len(volume.frames[0])}
    outer = {a: length for a, length in lengths.items() if length > 1}
    ordered = [frame for moment in volume.frames for frame in moment]
    with quietly():
        data = Frames(dataset, ordered, list(outer.values()))
        stack = Stack(
            data,
            ("".join(outer) + "YXS")[: data.ndim],
            channels=() if data.ndim - len(outer) > 2 else _window(dataset, ordered[0].number),
            white_is_zero=dataset.PhotometricInterpretation == "MONOCHROME1",
            name=str(dataset.get("SeriesDescription") or ""),
            modality=_modality(dataset),
            diffusion=_diffusion(volume),
            record=record_of(dataset, {frame.path for frame in ordered}),
            notes=tuple(volume.notes),
            own={"dicom": ordered},
        )
        stack = _with_pixel_size(stack, dataset, ordered[0].number)
        stack = _with_steps(stack, dataset, ordered[0].number)
        stack = _with_times(stack, volume, dataset)
        if scanners.is_tiled(dataset) and ordered[0].tile is None:
            return stack.noting(
                "its slices lie side by side in a mosaic that it does not describe, so they are "
                "denoised as one plane, with no position or orientation; export it anew"
            )
    return _placed(stack, volume)
