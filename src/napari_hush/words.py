"""Lists, numbers and times as a reader would say them."""

import math
from collections.abc import Iterable

import numpy as np


def listed(words: Iterable[object], most: int | None = None) -> str:
    """Join words as in "a, b and c"; with `most`, as in "a, b and 7 more"."""
    texts = list(map(str, words))
    if most is not None and len(texts) > most:
        texts[most:] = [f"{len(texts) - most} more"]
    return " and ".join(filter(None, (", ".join(texts[:-1]), *texts[-1:])))


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 image" or "1,200 images"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plain_number(value: float, digits: int = 3) -> str:
    """A number to so many digits, with no exponent and no rounding before the point."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if abs(value) >= 10**digits:
        return f"{value:.0f}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def length(value: float, unit: str) -> str:
    """A length to two digits with its unit; empty if it is unknown."""
    return "" if math.isnan(value) else f"{plain_number(value, 2)} {unit.replace('pixel', 'px')}"


def duration(seconds: float) -> str:
    """A time in the unit that suits it, such as "0.4 s", "3 min" or "2.5 h"."""
    if seconds < 1:
        return f"{max(seconds, 0.1):.1f} s"
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
