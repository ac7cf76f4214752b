"""Pixels that hold no measurement: NaN, infinity, padding, masks, saturation and overlays.

They are kept out of estimates, replaced by their surroundings while a method runs, and
put back afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import Floats, Mask

FLAT_SIDE = 7  # noise never leaves a square of this side constant
_ROWS = 64  # of each plane are enough to find padding
_FEWEST_PADDED = 16  # pixels; fewer equal ones may be chance
_IN_RUNS = 0.4  # of the pixels of padding or ink have an equal neighbour; hot pixels have none
_PADDING_GAP = 3  # typical steps between neighbours, which noise would bridge
_INK_CONTRAST = 0.5  # of the range: text stands out at once, where saturation is approached
_RIM = 2  # pixels around a flat area that show how it ends
_RAGGED = 0.2  # of the rim is as dark as the area, where photons thin out rather than stop
_FEW_PHOTONS = 3.5  # the typical lit pixel on such a rim holds no more than this
_LONELY = 0.7  # or, if pulses vary in height, this share of its neighbours is dark


def _all_along(mask: Mask, length: int, axis: int) -> Mask:
    """Where `length` consecutive values, starting here, are all true."""
    mask = np.swapaxes(mask, axis, -1)
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        mask = mask[..., :-step] & mask[..., step:]
        covered += step
    return np.swapaxes(mask, axis, -1)


def clear_squares(mask: Mask, height: int, width: int) -> Mask:
    """The corners of the rectangles, within a plane, in which `mask` is true throughout."""
    return _all_along(_all_along(mask, width, -1), height, -2)


def _dilated(mask: Mask, margin: int, side: int) -> Mask:
    """`mask` with `margin` added around each plane, and each true pixel spread over a square."""
    outside = ~np.pad(mask, [(0, 0)] * (mask.ndim - 2) + [(margin, margin)] * 2)
    return ~clear_squares(outside, side, side)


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
    return _dilated(corners, span, FLAT_SIDE) if corners.any() else None


@dataclass(frozen=True)
class HoleRule:
    """How to tell holes in one channel, or in one colour of it."""

    padding: tuple[float, ...] = ()  # values that are holes however thin their area
    darkness: float | None = None  # zero photons, where so few arrive that it forms flat areas
    # In a grey picture, a pixel whose colours differ by more than this belongs to an overlay.
    most_tint: float | None = None
    ceiling: float | None = None  # of saturation or ink, which no result may overshoot

    @classmethod
    def learn(cls, crops: Floats) -> "HoleRule":
        rows = crops[..., :: max(crops.shape[-2] // _ROWS, 1), :]
        finite = rows[np.isfinite(rows)]
        if finite.size == 0 or finite.min() == finite.max():
            finite = crops[np.isfinite(crops)]
            rows = crops
        if finite.size == 0 or finite.min() == finite.max():
            return cls()
        lowest = float(finite.min())
        highest = float(finite.max())
        flat = flat_areas(crops)
        if flat is not None and _thins_out(crops, flat, lowest):
            return cls(darkness=lowest)
        ceiling = highest if (rows == highest).sum() >= _FEWEST_PADDED else None
        if _is_ink(rows, highest, highest - lowest):
            # The background shows through the letters, in gaps too thin to count as flat.
            on_black = flat is not None and (crops[flat] == lowest).any()
            return cls((lowest, highest) if on_black else (highest,), ceiling=ceiling)
        padding = tuple(end for end in (lowest, highest) if _stands_apart(rows, finite, end))
        return cls(padding, ceiling=ceiling)

    def find(self, values: Floats) -> Mask | None:
        """The holes in `values`, which are of one colour; None if there are none."""
        holes: Mask = ~np.isfinite(values)
        for value in self.padding:
            holes |= values == value
        flat = flat_areas(values)
        if flat is not None:
            holes |= flat if self.darkness is None else flat & (values != self.darkness)
        return holes if holes.any() else None


def find_holes(rules: Sequence[HoleRule], colours: Floats) -> Mask | None:
    """The holes in (samples, ..., Y, X), with a rule for each colour; None if there are none."""
    holes = np.zeros(colours.shape, bool)
    most_tint = rules[0].most_tint
    own = colours[: len(rules)]
    if most_tint is None:
        for target, rule, colour in zip(holes, rules, own, strict=False):
            if (found := rule.find(colour)) is not None:
                target[...] = found
    else:
        # A tint that is not a number marks a colour that is missing.
        holes[: len(rules)] = ~(tint(own) <= most_tint)
        if (found := rules[0].find(own[len(own) // 2])) is not None:
            holes[: len(rules)] |= found
    return holes if holes.any() else None


def tint(colours: Floats) -> Floats:
    """By how much the colours of each pixel, which lie along the first axis, differ."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(colours.max(axis=0) - colours.min(axis=0))


def _thins_out(crops: Floats, flat: Mask, lowest: float) -> bool:
    """Whether the darkest flat areas end as sparse photons do, and not at a mask's edge."""
    dark = crops == lowest
    rim = _dilated(flat & dark, _RIM, 2 * _RIM + 1) & ~flat & np.isfinite(crops)
    lit = rim & ~dark
    if not lit.any() or (rim & dark).sum() < _RAGGED * rim.sum():
        return False
    beside = np.concatenate([dark[..., 1:][lit[..., :-1]], dark[..., 1:, :][lit[..., :-1, :]]])
    if beside.size and beside.mean() > _LONELY:
        return True
    heights = crops[lit].astype(float) - lowest
    one_photon = float(crops[crops > lowest].min()) - lowest
    return bool(np.median(heights) < _FEW_PHOTONS * one_photon)


def _forms_runs(matches: Mask) -> bool:
    count = matches.sum()
    pairs = (matches[..., 1:] & matches[..., :-1]).sum()
    return bool(count >= _FEWEST_PADDED and pairs >= _IN_RUNS * count)


def _is_ink(rows: Floats, highest: float, span: float) -> bool:
    """Whether the highest value draws text or lines that were burnt into the picture."""
    ink = rows == highest
    if not _forms_runs(ink):
        return False
    beside = np.concatenate([rows[..., 1:][ink[..., :-1]], rows[..., :-1][ink[..., 1:]]])
    beside = beside[beside < highest].astype(float)
    # Noise that is clipped at both ends jumps as far, but leaves no longer runs than chance.
    strokes = _all_along(ink, 4, -1).sum() > 3 * ink.mean() ** 3 * ink.sum()
    return bool(strokes and beside.size and highest - np.median(beside) > _INK_CONTRAST * span)


def _stands_apart(rows: Floats, finite: Floats, value: float) -> bool:
    """Whether an extreme value fills areas, far beyond the reach of the others' noise."""
    matches = rows == value
    if not _forms_runs(matches):
        return False
    measured = np.where(matches | ~np.isfinite(rows), np.nan, rows).astype(float)
    jumps = np.abs(np.diff(measured))
    jumps = jumps[jumps > 0]
    gap = np.quantile(np.abs(finite[finite != value] - value), 0.001)
    if not jumps.size or gap <= _PADDING_GAP * np.median(jumps):
        return False
    # A few bright fibres are far from the bulk too, but their noise runs up to the saturation.
    edge = np.concatenate(
        [measured[..., 1:-1][matches[..., :-2]], measured[..., 1:-1][matches[..., 2:]]]
    )
    next_in = np.concatenate(
        [measured[..., 2:][matches[..., :-2]], measured[..., :-2][matches[..., 2:]]]
    )
    both = np.isfinite(edge + next_in)
    if not both.any():
        return True
    nearest = np.quantile(np.abs(edge[both] - value), 0.1)
    return bool(nearest > np.median(np.abs(edge - next_in)[both]))
