"""Pixels that hold no measurement: NaN, infinity, padding, and masked or saturated areas.

They are kept out of estimates, replaced by their surroundings while a method runs, and
put back afterwards.
"""

from dataclasses import dataclass

import numpy as np

from .types import Floats, Mask

FLAT_SIDE = 7  # noise never leaves a square of this side constant


def _all_along(mask: Mask, length: int, axis: int) -> Mask:
    """Where `length` consecutive values, starting here, are all true."""
    mask = np.swapaxes(mask, axis, -1)
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        mask = mask[..., :-step] & mask[..., step:]
        covered += step
    return np.swapaxes(mask, axis, -1)


def flat_areas(values: Floats) -> Mask | None:
    """The pixels that lie in a constant square of a plane; None if there are none."""
    if min(values.shape[-2:]) < FLAT_SIDE:
        return None
    rows = values[..., ::FLAT_SIDE, :]  # every square crosses one of these
    if not _all_along(rows[..., 1:] == rows[..., :-1], FLAT_SIDE - 1, -1).any():
        return None
    span = FLAT_SIDE - 1
    level_rows = _all_along(values[..., 1:] == values[..., :-1], span, -1)
    level_column = _all_along(values[..., 1:, :-span] == values[..., :-1, :-span], span, -2)
    corners = _all_along(level_rows, FLAT_SIDE, -2) & level_column
    if not corners.any():
        return None
    outside = ~np.pad(corners, [(0, 0)] * (values.ndim - 2) + [(span, span)] * 2)
    return ~_all_along(_all_along(outside, FLAT_SIDE, -1), FLAT_SIDE, -2)


@dataclass(frozen=True)
class HoleRule:
    """How to tell holes in one channel."""

    padding: tuple[float, ...] = ()  # values that are holes however thin their area
    darkness: float | None = None  # zero photons, where so few arrive that it forms flat areas

    @classmethod
    def learn(cls, crops: Floats) -> "HoleRule":
        rest = crops[..., :: max(crops.shape[-2] // 64, 1), :]
        finite = rest[np.isfinite(rest)]
        if finite.size == 0 or finite.min() == finite.max():
            return cls()
        ends = (float(finite.min()), float(finite.max()))
        padding = tuple(end for end in ends if _stands_apart(rest, finite, end))
        flat = flat_areas(crops)
        if flat is None or ends[0] in padding:
            return cls(padding)
        sparse = ((crops == ends[0]) & ~flat).sum() > 0.5 * (~flat).sum()
        return cls(padding, ends[0] if sparse else None)

    def find(self, values: Floats) -> Mask | None:
        """The holes in `values`; None if there are none."""
        holes: Mask = ~np.isfinite(values)
        for value in self.padding:
            holes |= values == value
        flat = flat_areas(values)
        if flat is not None:
            holes |= flat if self.darkness is None else flat & (values != self.darkness)
        return holes if holes.any() else None


def _stands_apart(rows: Floats, finite: Floats, value: float) -> bool:
    """Whether an extreme value fills areas, far beyond the reach of the others' noise."""
    matches = rows == value
    if matches.sum() < 16 or (matches[..., 1:] & matches[..., :-1]).sum() < 0.4 * matches.sum():
        return False
    measured = np.where(matches | ~np.isfinite(rows), np.nan, rows)
    jumps = np.abs(np.diff(measured))
    jumps = jumps[jumps > 0]
    gap = np.quantile(np.abs(finite[finite != value] - value), 0.001)
    return bool(jumps.size and gap > 3 * np.median(jumps))
