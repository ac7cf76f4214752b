"""Rows or columns with offsets or gains of their own, fixed or new in each frame."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Float32s
from ..contract import Defect, FrameSample, FrameWindow, Verdict
from ..layouts import are_tile_borders
from ..strips import Strips, cut_strips
from .bad_lines import BadLines, find_bad_rows
from .evidence import Striping, measure_striping
from .profile import Profile, estimate_profile

_FRAMES_MEASURED = 3
_MOST_LISTED = 6


@dataclass(frozen=True)
class LineDirection:
    """Which lines are meant. All that follows is written for rows."""

    columns: bool
    # A scan offset moves a column's pattern in every other row, so those rows go apart.
    parity: int | None = None

    @property
    def kind(self) -> str:
        return "columns" if self.columns else "rows"

    def as_rows(self, values: Float32s, first_row: int = 0) -> Float32s:
        """A view in which the lines are rows."""
        if self.parity is not None:
            values = values[(self.parity - first_row) % 2 :: 2]
        return values.T if self.columns else values

    def strips(self, frame: Float32s) -> Strips | None:
        return cut_strips(self.as_rows(frame))


@dataclass(frozen=True, eq=False)
class StripeCorrection:
    """Takes the offsets and gains of a profile out of a frame's lines."""

    direction: LineDirection
    profile: Profile

    def apply(self, values: Float32s, window: FrameWindow) -> None:
        lines = self.direction.as_rows(values, window.rows.start)
        which = window.columns if self.direction.columns else window.rows
        offsets, gains, dark = self.profile
        lines -= offsets[which, None]
        if gains is not None:
            lines -= (lines - np.float32(dark)) * (gains / (1 + gains))[which, None]

    def fit(self, frame: Float32s) -> "StripeCorrection":
        """A fixed pattern is the same for every frame."""
        return self


@dataclass(frozen=True)
class ChangingStripes:
    """Measures and corrects the stripes of each frame anew."""

    direction: LineDirection
    striping: Striping

    def fit(self, frame: Float32s) -> StripeCorrection | None:
        strips = self.direction.strips(frame)
        if strips is None:
            return None
        return StripeCorrection(self.direction, estimate_profile(strips, self.striping))


def _measured_frames(sample: FrameSample) -> list[Float32s]:
    return sample.frames[:: math.ceil(len(sample.frames) / _FRAMES_MEASURED)]


def examine_bad_lines(sample: FrameSample, direction: LineDirection) -> Verdict:
    """Lines that are bad in the mean of the frames, and in most frames."""
    frames = _measured_frames(sample)
    mean = direction.as_rows(sample.mean())
    strips = cut_strips(mean)
    runs = [] if strips is None else find_bad_rows(mean, strips)
    runs = [run for run in runs if all(_shows(run, mean, direction.as_rows(f)) for f in frames)]
    if not runs or are_tile_borders(runs, len(mean)):
        return Verdict()
    lines = [str(line) for run in runs for line in run]
    listed = ", ".join(lines[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        listed += ", …"
    where = f", at {'x' if direction.columns else 'y'} = {listed}" if sample.whole else ""
    defect = Defect(direction.kind, f"{len(lines)} dead or far off{where}")
    return Verdict(BadLines(tuple(runs), direction.columns), (defect,))


def _shows(run: range, mean: Float32s, frame: Float32s) -> bool:
    """Whether a run stands out in one frame the way it does in the mean, or is constant."""
    usual, own = (
        np.nan_to_num(each[run.start] - (each[run.start - 1] + each[run.stop]) / 2).astype(float)
        for each in (mean, frame)
    )
    constant = np.mean(frame[run.start, 1:] == frame[run.start, :-1]) > 0.5
    return bool(constant or own @ usual > 0.2 * (usual @ usual))


def examine_fixed(sample: FrameSample, direction: LineDirection) -> Verdict:
    """A pattern that all frames share, measured in their mean, where the noise is lower."""
    count = len(sample.frames)
    strips = direction.strips(sample.mean()) if count > 1 else None
    striping = Striping() if strips is None else measure_striping(strips)
    if strips is None or not striping:
        return Verdict()
    # The mean of changing offsets is a pattern too, but one that no other frame shares.
    difference = direction.strips(sample.frames[0] - sample.frames[-1])
    changing = 0.0 if difference is None else measure_striping(difference).offset / np.sqrt(2)
    if not striping.gain and striping.offset**2 < 2 * changing**2 / count:
        return Verdict()
    repair = StripeCorrection(direction, estimate_profile(strips, striping))
    text = f"{_describe(striping, sample.unit)}, the same in every frame"
    return Verdict(repair, (Defect(direction.kind, text),))


def examine_changing(sample: FrameSample, direction: LineDirection) -> Verdict:
    """Stripes that are measured in each frame by itself."""
    frames = _measured_frames(sample)
    all_strips = [strips for frame in frames if (strips := direction.strips(frame)) is not None]
    striped = [striping for strips in all_strips if (striping := measure_striping(strips))]
    if 2 * len(striped) <= len(all_strips):
        return Verdict()
    striping = Striping(*np.median(striped, axis=0).tolist())
    text = _describe(striping, sample.unit)
    if len(sample.frames) > 1 and sample.whole:
        text += ", different in each frame"
    return Verdict(ChangingStripes(direction, striping), (Defect(direction.kind, text),))


def _describe(striping: Striping, unit: float) -> str:
    parts = []
    if striping.offset:
        parts.append(f"offsets of ±{striping.offset * unit:.3g}")
    if striping.gain:
        parts.append(f"gains of ±{striping.gain:.1%}")
    return " and ".join(parts)
