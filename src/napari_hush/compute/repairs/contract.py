"""What the kinds of repair have in common.

Each kind first examines a few frames, and decides whether the defect is there. If so it gives
a `Repair`, which is then fitted to every frame. A fit is a small `Correction` that applies to
any window of the frame, so a result does not depend on tiles or chunks.

Frames are float32 arrays of (Y, X), with NaN in the holes.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Float32s, Integers

KINDS = ("hot pixels", "rows", "columns", "pickup", "scan offset")

# What `repair=` takes: "auto", some of KINDS, or None.
RepairChoice = str | Iterable[str] | None


def check_repair(repair: object) -> str | tuple[str, ...] | None:
    """Check `repair`, and give it as None, "auto", or kinds in their usual order and spelling."""
    if repair is None:
        return None
    names = [repair] if isinstance(repair, str) else repair
    choices = f"'auto', or a list of kinds from {', '.join(map(repr, KINDS))}"
    if isinstance(names, dict | bytes) or not isinstance(names, Iterable):
        raise TypeError(f"repair must be None, {choices}, not {repair!r}.")
    kinds = set()
    for name in names:
        kind = name.lower().replace("-", " ").replace("_", " ") if isinstance(name, str) else None
        if kind not in (*KINDS, "auto"):
            raise ValueError(f"repair must be {choices}; {name!r} is neither.")
        kinds.add(kind)
    if "auto" in kinds:
        if len(kinds) > 1:
            raise ValueError(f"repair must be either {choices}, but not both.")
        return "auto"
    return tuple(kind for kind in KINDS if kind in kinds) or None


@dataclass(frozen=True)
class Defect:
    """One thing that was found.

    Attributes
    ----------
    kind : str
        "hot pixels", "rows", "columns", "pickup" or "scan offset".
    description : str
        How many, how strong or where, in the image's units.
    certain : bool
        False if it could also be part of the specimen; "auto" then leaves it.
    channel : int or None
        The position along C; None if the image has one channel.
    """

    kind: str
    description: str
    certain: bool = True
    channel: int | None = None

    def to_document(self) -> dict[str, object]:
        return asdict(self)

    def __str__(self) -> str:
        where = "" if self.channel is None else f" in channel {self.channel}"
        return f"{self.kind}{where} ({self.description})"


class FrameWindow(NamedTuple):
    """Where some values lie in their frame."""

    rows: slice
    columns: slice

    @classmethod
    def whole(cls, frame: Float32s) -> "FrameWindow":
        return cls(slice(0, frame.shape[0]), slice(0, frame.shape[1]))


class Correction(Protocol):
    """What one kind of repair does to one frame."""

    def apply(self, values: Float32s, window: FrameWindow) -> None:
        """Correct a window of the frame in place."""


class Repair(Protocol):
    """What one kind has learned about a detector, from which each frame gets its `Correction`."""

    def fit(self, frame: Float32s) -> Correction | None:
        """What this frame needs; None if nothing."""


class Verdict(NamedTuple):
    """What one kind makes of the examined frames."""

    repair: Repair | None = None
    defects: tuple[Defect, ...] = ()
    # What `repair.fit` gives for the first of the examined frames, where that is known already.
    fits: tuple[Correction | None, ...] = ()


class FrameSample(NamedTuple):
    """The frames that are examined. Frames 0 and 1, 2 and 3 and so on follow each other."""

    frames: list[Float32s]
    unit: float  # the image's units in one unit of the frames
    whole: bool  # whether they are whole frames, so that a pattern can serve for all others

    def mean(self) -> Float32s:
        total = self.frames[0].copy()
        for frame in self.frames[1:]:
            total += frame
        return total / np.float32(len(self.frames))


@dataclass(frozen=True, eq=False)
class Replacement:
    """New values for bad pixels."""

    rows: Integers
    columns: Integers
    values: Float32s
    whole_lines: bool = False

    def inside(self, window: FrameWindow) -> tuple[tuple[Integers, Integers], Float32s]:
        """The places in a window, counted from its corner, and their values."""
        rows, columns = window
        kept = (self.rows >= rows.start) & (self.rows < rows.stop)
        kept &= (self.columns >= columns.start) & (self.columns < columns.stop)
        return (self.rows[kept] - rows.start, self.columns[kept] - columns.start), self.values[kept]

    def apply(self, values: Float32s, window: FrameWindow) -> None:
        places, new = self.inside(window)
        values[places] = new
