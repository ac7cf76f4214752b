"""The windows of an image's series, and how much room they take."""

import math
from dataclasses import replace
from typing import NamedTuple

from ..arrays import Index, Spacing, Triple
from ..arrays.axes import Layout
from ..methods.contract import Method
from ..stages.stage import Location
from .merge import reach_of
from .patches import PatchGrid
from .windows import LONGEST, Frames, MergeWindow, Schedule

_PLANE_TILE = (1, 512, 512)
_VOLUME_TILE = (32, 128, 128)
_USUAL_HALO = (16, 96, 96)  # of a filter with the stages around it; windows are set before it is
_TILE_BYTES = 2**30  # large volumes get shorter windows, to stay within this
_SHORTEST = 12  # frames; but no shorter than this


class Timeline(NamedTuple):
    """The windows of an image's series, and where a volume's index holds its frame."""

    schedule: Schedule
    place: int

    def window_of(self, index: Index) -> MergeWindow:
        """The window in whose core this volume lies."""
        return self.schedule.window_of(index[self.place])

    def first_of(self, index: Index) -> Index:
        """The index of the first frame that is estimated together with this one."""
        return self._with_frame(index, self.window_of(index).core.start)

    def at(self, location: Location, frame: int) -> Location:
        """The same place in another frame."""
        return replace(location, index=self._with_frame(location.index, frame))

    def _with_frame(self, index: Index, frame: int) -> Index:
        return (*index[: self.place], frame, *index[self.place + 1 :])


def largest_tile(volume: Triple) -> Triple:
    """The largest box whose frames are merged at once."""
    return _PLANE_TILE if volume[0] == 1 else _VOLUME_TILE


def frame_bytes(layout: Layout, spacing: Spacing) -> float:
    """What each frame of a window takes while a tile is merged."""
    volume = layout.volume
    context = reach_of(PatchGrid.of(volume, spacing))
    merged = [side + 2 * halo for side, halo in zip(largest_tile(volume), _USUAL_HALO, strict=True)]
    read = [side + 2 * reach for side, reach in zip(merged, context, strict=True)]
    sums, clip = (math.prod(map(min, sides, volume)) for sides in (merged, read))
    return 4.0 * layout.colours * (3 * sums + clip)


def obstacle_to_frames(method: Method) -> str | None:
    """Why the method cannot use neighbouring frames, and the remedy; None if it can."""
    if method._example() is not None:
        return "together with an example image; leave the example out"
    if method._ignores_noise():
        return "with settings that take no account of the noise; let it choose its own smoothing"
    return None


def plan_timeline(
    frames: Frames, method: Method, layout: Layout, spacing: Spacing
) -> Timeline | None:
    """The windows for this choice of `frames`; None if each frame is denoised alone."""
    if frames == 1:
        return None
    if "T" not in layout.axes:
        raise ValueError(
            f"frames={frames!r} needs a time axis, and the axes are {layout.axes}; "
            "name the axis of the frames T, as in 'TYX', or use frames=1."
        )
    if obstacle := obstacle_to_frames(method):
        name = type(method).__name__
        raise ValueError(f"{name} cannot use neighbouring frames {obstacle}, or use frames=1.")
    if layout.length("T") == 1:
        return None
    room = int(_TILE_BYTES / frame_bytes(layout, spacing))
    schedule = Schedule.of(layout.length("T"), frames, min(max(room, _SHORTEST), LONGEST))
    return Timeline(schedule, layout.outer.index("T"))
