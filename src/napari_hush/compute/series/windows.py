"""Which frames are merged together. It depends on frame numbers alone, never on chunks."""

import bisect
import itertools
import numbers
from typing import Literal, NamedTuple

Frames = int | Literal["auto"]

LONGEST = 80  # frames in a window; more gains 0.1 dB, and costs memory and time
_MARGIN_SHARE = 10  # the margin on each side of an automatic window is this part of it
_CORE_SHARE = 4  # with a number of frames given, each frame uses at least 3/4 of them
_FOLLOWED = 16  # frames; a moving specimen has changed or left by then


def check_frames(frames: object) -> Frames:
    """`frames` as "auto" or a plain odd number, or an error."""
    if isinstance(frames, str) and frames == "auto":
        return "auto"
    wanted = f'frames must be an odd number of frames, such as 5, or "auto", not {frames!r}.'
    if isinstance(frames, bool) or not isinstance(frames, numbers.Integral | str):
        raise TypeError(wanted)
    if isinstance(frames, str) or int(frames) < 1 or int(frames) % 2 == 0:
        raise ValueError(wanted)
    return int(frames)


class MergeWindow(NamedTuple):
    """Frames that are merged together."""

    core: range  # the frames that are estimated
    span: range  # the frames that they are estimated from

    def short_windows(self) -> list["MergeWindow"]:
        """The core in windows that are short enough to follow motion through."""
        if len(self.span) <= _FOLLOWED + _FOLLOWED // 4:
            return [self]
        cores = _even_runs(self.core, _FOLLOWED // 2)
        return [MergeWindow(core, _around(core, _FOLLOWED, self.span)) for core in cores]


class Schedule(NamedTuple):
    """The windows of a series, in order. Their cores hold each frame once."""

    windows: tuple[MergeWindow, ...]

    @classmethod
    def of(cls, count: int, frames: Frames, longest: int = LONGEST) -> "Schedule":
        """For `count` frames. A number of `frames` is how far, in all, any one may look."""
        series = range(count)
        reach = count if frames == "auto" else frames // 2
        if count <= min(longest, reach + 1):
            return cls((MergeWindow(series, series),))
        if reach >= longest:
            cores = _even_runs(series, longest - 2 * (longest // _MARGIN_SHARE))
            return cls(tuple(MergeWindow(core, _around(core, longest, series)) for core in cores))
        windows = []
        for core in _even_runs(series, max(min(2 * reach + 1, longest) // _CORE_SHARE, 1)):
            allowed = range(max(core[-1] - reach, 0), min(core[0] + reach + 1, count))
            windows.append(MergeWindow(core, _around(core, longest, allowed)))
        return cls(tuple(windows))

    @property
    def longest(self) -> int:
        return max(len(window.span) for window in self.windows)

    def window_of(self, frame: int) -> MergeWindow:
        return self.windows[bisect.bisect(self.windows, frame, key=lambda w: w.core.start) - 1]


def _even_runs(frames: range, longest: int) -> list[range]:
    count = -(-len(frames) // longest)
    edges = [frames.start + len(frames) * i // count for i in range(count + 1)]
    return [range(first, last) for first, last in itertools.pairwise(edges)]


def _around(core: range, length: int, limits: range) -> range:
    """`length` frames with `core` in their middle, moved or cut to lie within `limits`."""
    length = min(length, len(limits))
    first = core.start - (length - len(core)) // 2
    first = min(max(first, limits.start), limits.stop - length)
    return range(first, first + length)
