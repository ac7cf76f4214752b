"""Sort frames into volumes, by their place in the patient and then by time."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..refusals import Refusal
from ..stack import Matrix
from .frames import DicomFrame, have_same_pixels

_SAME_PLACE = 0.01  # millimetres; positions are stored as text with few digits
_SAME_ORIENTATION = 2e-3
_EVEN = 0.02  # as a share of the usual step
_GAP = 1.5  # steps; a longer one has room for another slice
_LEAST_SHIFT = 0.1  # millimetres
_LEAST_TILT = 0.1  # degrees


class Volume(NamedTuple):
    """The frames of one image, sorted, with what the sorting has shown."""

    frames: list[list[DicomFrame]]  # by time, then by place
    step: Matrix | None  # from one slice to the next
    is_regular: bool
    notes: list[str]


def _face_alike(a: DicomFrame, b: DicomFrame) -> bool:
    if a.orientation is None or b.orientation is None:
        return a.orientation is b.orientation
    return bool(np.abs(a.orientation - b.orientation).max() < _SAME_ORIENTATION)


def grouped(frames: Iterable[DicomFrame]) -> list[list[DicomFrame]]:
    """Split frames into the images that they belong to."""
    kinds: dict[object, list[list[DicomFrame]]] = {}
    for frame in frames:
        groups = kinds.setdefault(frame.kind, [])
        group = next((each for each in groups if _face_alike(each[0], frame)), None)
        if group is None:
            groups.append([frame])
        else:
            group.append(frame)
    return [part for group in itertools.chain(*kinds.values()) for part in _by_contrast(group)]


def repeats_of(frames: list[DicomFrame]) -> set[int]:
    """How many frames each of their places has."""
    if any(frame.position is None for frame in frames):
        return set()
    return {len(place) for place in _places(frames, _normal(frames))}


def _by_contrast(frames: list[DicomFrame]) -> list[list[DicomFrame]]:
    """Only where places repeat: the slices of one volume may each state a value of their own."""
    parts: dict[object, list[DicomFrame]] = {}
    for frame in frames:
        parts.setdefault(frame.contrast, []).append(frame)
    is_mixed = len(parts) > 1 and max(repeats_of(frames), default=1) > 1
    return list(parts.values()) if is_mixed else [frames]


def _description(frame: DicomFrame) -> tuple[object, ...]:
    """The same for a frame and its copy, which a folder may hold. The UID alone proves nothing."""
    return frame.uid, frame.order, frame.moment, np.asarray(frame.position).tobytes()


def _refuse_false_copies(frames: list[DicomFrame]) -> None:
    originals: dict[object, Path] = {}
    for frame in frames:
        original = originals.setdefault(_description(frame), frame.path)
        if original != frame.path and not have_same_pixels(original, frame.path):
            raise Refusal(
                f"{original.name} and {frame.path.name} state the same UID, place and time, but "
                "hold other pixels, so their order is unknown; export the series again"
            )


def _places(frames: list[DicomFrame], normal: Matrix) -> list[list[DicomFrame]]:
    def depth(frame: DicomFrame) -> float:
        return float(np.dot(normal, np.asarray(frame.position)))

    places: list[list[DicomFrame]] = []
    unique = {_description(frame): frame for frame in reversed(frames)}
    for frame in sorted(unique.values(), key=depth):
        if not places or depth(frame) - depth(places[-1][0]) > _SAME_PLACE:
            places.append([])
        places[-1].append(frame)
    return [sorted(place, key=lambda frame: frame.moment) for place in places]


def _missing(evidence: str) -> Refusal:
    return Refusal(
        f"its series has a missing slice: {evidence}; copy or export the series again, "
        "or put each unbroken part into a folder of its own"
    )


def _spacing_notes(slices: list[DicomFrame], depths: Matrix) -> list[str]:
    steps = np.diff(depths)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    if np.abs(steps - usual).max() <= max(_EVEN * usual, 2 * _SAME_PLACE):
        return []
    # Scanners number their slices without gaps, also where they change the step on purpose.
    numbers = np.abs(np.diff([frame.instance or 0 for frame in slices]))
    is_gap = (steps > _GAP * usual) & ((numbers > numbers.min()) | (numbers == 0))
    if is_gap.any():
        at = is_gap.argmax()
        raise _missing(
            f"there is a gap of {steps[at]:.4g} mm after {depths[at]:.6g} mm, "
            f"where others are {usual:.4g} mm apart"
        )
    perhaps = ", so a slice may be missing" if steps.max() > _GAP * usual else ""
    return [
        f"its slice spacing is uneven, from {steps.min():.4g} to {steps.max():.4g} mm{perhaps}; "
        f"the output states the mean, {steps.mean():.4g} mm, so resample it to measure along Z"
    ]


def _normal(frames: list[DicomFrame]) -> Matrix:
    if frames[0].orientation is None:
        spread = np.ptp(np.array([frame.position for frame in frames]), axis=0)
        normal = np.eye(3)[spread.argmax()]
    else:
        normal = np.cross(*frames[0].orientation)
    return np.asarray(normal / np.linalg.norm(normal), float)


def numbered(frames: list[DicomFrame]) -> Volume:
    """Sort the slices of a series that state no position, by their numbers."""
    frames = sorted(frames, key=lambda frame: frame.instance or 0)
    steps = np.diff([frame.instance or 0 for frame in frames])
    if steps.min() < 1:
        raise Refusal("its slices state neither their position nor their order; name each file")
    if steps.max() > steps.min():
        raise _missing(f"none follows number {frames[int(steps.argmax())].instance}")
    return Volume([frames], None, True, ["its slices state no position, and are sorted by number"])


def arranged(frames: list[DicomFrame]) -> Volume:
    """Sort frames that all have a position, by place and then by time."""
    _refuse_false_copies(frames)
    normal = _normal(frames)
    places = _places(frames, normal)
    counts = sorted({len(place) for place in places})
    if len(counts) > 1:
        raise _missing(f"some places have {counts[0]} time points, and others {counts[-1]}")
    by_time = [list(moment) for moment in zip(*places, strict=True)]
    if len(places) == 1:
        return Volume(by_time, None, True, [])
    # A multi-frame file keeps its own order, so that its result overlays it in any viewer.
    if places[0][0].path == places[-1][0].path and places[0][0].order > places[-1][0].order:
        by_time = [moment[::-1] for moment in by_time]
        normal = -normal
    positions = np.array([frame.position for frame in by_time[0]])
    notes = _spacing_notes(by_time[0], positions @ normal)
    step = (positions[-1] - positions[0]) / (len(positions) - 1)
    along_line = np.outer((positions - positions[0]) @ normal, step) / (step @ normal)
    if np.abs(positions - positions[0] - along_line).max() > _LEAST_SHIFT:
        notes.append("its slices are shifted against each other, and are stacked as they are")
    is_regular = not notes
    tilt = np.degrees(np.arccos(min(step @ normal / np.linalg.norm(step), 1)))
    if tilt > _LEAST_TILT:
        notes.append(
            f"its gantry is tilted by {tilt:.1f}°, so the volume is sheared; "
            "its slices are denoised as they are, without resampling"
        )
    else:
        step = normal * (step @ normal)
    return Volume(by_time, step, is_regular, notes)
