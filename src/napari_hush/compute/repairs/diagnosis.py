"""All kinds together: what is wrong with one channel, and the repair of its frames."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Float32s, Floats, Mask, Pixels, boxes
from ..arrays.checks import as_float
from ..arrays.context import check_cancelled
from ..arrays.holes import FLAT_SIDE, HoleRule
from . import scan_offset
from .contract import Correction, Defect, FrameSample, FrameWindow, Repair, Replacement, Verdict
from .hot_pixels import repair as hot_pixels
from .layouts import is_colour_mosaic
from .lines import repair as lines
from .lines.repair import LineDirection
from .pickup import repair as pickup
from .robust import median

_LARGEST = 1e7  # in units of the frames; sums of fourth powers must stay finite in float32


@dataclass(frozen=True)
class Normalisation:
    """Between the image's values and frames of moderate float32, with NaN in the holes."""

    origin: float
    unit: float
    holes: HoleRule

    @classmethod
    def learn(cls, frames: list[Pixels]) -> "Normalisation":
        """Choose the origin and unit from the median and spread of some frames."""
        values = np.concatenate([frame.ravel()[:: frame.size // 2003 + 1] for frame in frames])
        values = values[np.isfinite(values)].astype(float)
        if not len(values):
            return cls(0.0, 1.0, HoleRule())
        origin = float(np.sort(values)[len(values) // 2])
        distances = np.abs(values - origin)
        spread = float(median(distances[distances > 0])) if distances.any() else 1.0
        # Padding is not learnt: a dead row would pass for it.
        middle = frames[0][max(len(frames[0]) // 2 - 256, 0) :][:512]
        rule = HoleRule(darkness=HoleRule.learn(as_float(middle)).darkness)
        return cls(origin, 2.0 ** round(np.log2(spread)), rule)  # a power of two loses nothing

    def forward(self, raw: Pixels) -> Float32s:
        """Normalise raw values, and put NaN in their holes."""
        values = as_float(raw)
        holes = self.holes.find(values)
        with np.errstate(over="ignore", invalid="ignore"):
            values -= values.dtype.type(self.origin)
            values /= values.dtype.type(self.unit)
        frame = np.ascontiguousarray(values.clip(-_LARGEST, _LARGEST, out=values), np.float32)
        if holes is not None:
            frame[holes] = np.nan
        return frame

    def inverse(self, frame: Float32s, dtype: DTypeLike) -> Floats:
        """Convert a normalised frame back to the image's values."""
        values: Floats = frame.astype(dtype)
        return values * values.dtype.type(self.unit) + values.dtype.type(self.origin)


@dataclass(frozen=True)
class FrameRepair:
    """All that one frame needs. It is small, and applies to any window."""

    normalisation: Normalisation
    corrections: tuple[Correction, ...]
    scan: scan_offset.ScanOffset | None

    @property
    def margin(self) -> tuple[int, int]:
        """The rows and columns at a window's cut edges in which the result is not final."""
        if self.scan is not None:
            return FLAT_SIDE, FLAT_SIDE + scan_offset.REACH
        return (FLAT_SIDE, FLAT_SIDE) if self.corrections else (0, 0)

    def apply(self, raw: Pixels, window: FrameWindow) -> Floats:
        """A window of the frame, repaired. What needs no repair keeps its exact value."""
        result = as_float(raw)
        if not self.corrections and self.scan is None:
            return result
        before = self.normalisation.forward(raw)
        after = before.copy()
        for correction in self.corrections:
            correction.apply(after, window)
        if self.scan is not None:
            self.scan.realign(after, window.rows.start)
        changed = (after != before) & np.isfinite(before)
        np.copyto(result, self.normalisation.inverse(after, result.dtype), where=changed)
        return result

    def bad_pixels(self, window: FrameWindow) -> Mask:
        """The pixels of a window that are replaced: hot ones, and those of bad lines."""
        mask = np.zeros(boxes.size(window), bool)
        for correction in self.corrections:
            if isinstance(correction, Replacement):
                mask[correction.inside(window)[0]] = True
        return mask

    @property
    def hot_pixels(self) -> int:
        replacements = (each for each in self.corrections if isinstance(each, Replacement))
        return sum(len(each.values) for each in replacements if not each.whole_lines)


@dataclass(frozen=True)
class Diagnosis:
    """How to repair one channel. It holds no frame, so it pickles cheaply."""

    normalisation: Normalisation
    repairs: tuple[Repair, ...]
    scan: scan_offset.ScanOffset | None
    defects: tuple[Defect, ...]
    examined: tuple[FrameRepair, ...]  # for the frames that it was made from

    @property
    def fixed_pixels(self) -> int:
        return sum(len(r.fixed) for r in self.repairs if isinstance(r, hot_pixels.HotPixels))

    def fit(self, raw: Pixels) -> FrameRepair:
        """Find what any other whole frame of this channel needs."""
        frame = self.normalisation.forward(raw)
        corrections = []
        for repair in self.repairs:
            if correction := repair.fit(frame):
                correction.apply(frame, FrameWindow.whole(frame))
                corrections.append(correction)
        return FrameRepair(self.normalisation, tuple(corrections), self.scan)


class _Examination:
    """Frames that are repaired kind by kind, so that no defect hides or mimics the next."""

    def __init__(
        self, sample: FrameSample, kinds: tuple[str, ...], cancel: threading.Event | None
    ) -> None:
        self.sample = sample
        self.kinds = kinds
        self.cancel = cancel
        self.repairs: list[Repair] = []
        self.defects: list[Defect] = []
        self.corrections: list[list[Correction]] = [[] for _ in sample.frames]

    def look_for(self, kind: str, examine: Callable[[FrameSample], Verdict]) -> None:
        if kind not in self.kinds:
            return
        check_cancelled(self.cancel)
        repair, defects, fits = examine(self.sample)
        self.defects += defects
        if repair is None:
            return
        self.repairs.append(repair)
        for i, frame in enumerate(self.sample.frames):
            if correction := (fits[i] if i < len(fits) else repair.fit(frame)):
                correction.apply(frame, FrameWindow.whole(frame))
                self.corrections[i].append(correction)

    def look_for_stripes(self, direction: LineDirection) -> None:
        reported = len(self.defects)
        self.look_for(direction.kind, partial(lines.examine_fixed, direction=direction))
        self.look_for(direction.kind, partial(lines.examine_changing, direction=direction))
        if direction.parity and any(d.kind == direction.kind for d in self.defects[:reported]):
            del self.defects[reported:]  # the even rows have said it


def diagnose(
    raw: list[Pixels],
    kinds: tuple[str, ...],
    *,
    insist: bool = False,
    whole: bool = True,
    cancel: threading.Event | None = None,
) -> Diagnosis:
    """Examine some frames of one channel for each of `kinds`.

    `insist` also repairs what could be the specimen. `whole` is False for parts of frames,
    which serve for a report only.
    """
    normalisation = Normalisation.learn(raw)
    sample = FrameSample([normalisation.forward(frame) for frame in raw], normalisation.unit, whole)
    if not insist and is_colour_mosaic(sample.frames[0]):  # its neighbours differ on purpose
        kinds = tuple(kind for kind in kinds if kind == hot_pixels.KIND)
    exam = _Examination(sample, kinds, cancel)
    rows = LineDirection(columns=False)
    columns = LineDirection(columns=True)
    exam.look_for(hot_pixels.KIND, partial(hot_pixels.examine, insist=insist))
    for direction in (rows, columns):
        exam.look_for(direction.kind, partial(lines.examine_bad_lines, direction=direction))
    exam.look_for(pickup.KIND, partial(pickup.examine, insist=insist))
    exam.look_for_stripes(rows)
    scan = scan_offset.examine(sample) if scan_offset.KIND in kinds else None
    if scan is None:
        exam.look_for_stripes(columns)
    else:
        for parity in (0, 1):
            exam.look_for_stripes(LineDirection(columns=True, parity=parity))
        exam.defects.append(scan.defect())
    examined = tuple(FrameRepair(normalisation, tuple(each), scan) for each in exam.corrections)
    return Diagnosis(normalisation, tuple(exam.repairs), scan, tuple(exam.defects), examined)
