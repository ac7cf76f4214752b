"""Units of length and time. Their names are OME-Zarr's, and their symbols OME's."""

import re

# Each name, with its symbol and its size in micrometres or seconds.
_LENGTHS = {
    "angstrom": ("Å", 1e-4),
    "nanometer": ("nm", 1e-3),
    "micrometer": ("µm", 1),
    "millimeter": ("mm", 1e3),
    "centimeter": ("cm", 1e4),
    "inch": ("in", 25400),
    "meter": ("m", 1e6),
}
_TIMES = {
    "nanosecond": ("ns", 1e-9),
    "microsecond": ("µs", 1e-6),
    "millisecond": ("ms", 1e-3),
    "second": ("s", 1),
    "minute": ("min", 60),
    "hour": ("h", 3600),
    "day": ("d", 86400),
}
SYMBOLS = {name: symbol for name, (symbol, _) in (_LENGTHS | _TIMES).items()}
MICROMETRES = {name: size for name, (_, size) in _LENGTHS.items()}
SECONDS = {name: size for name, (_, size) in _TIMES.items()}
_SPELLINGS = {
    **{text.casefold(): name for name in SYMBOLS for text in (SYMBOLS[name], name, f"{name}s")},
    **dict.fromkeys(("um", "micron", "microns", "micrometre"), "micrometer"),
    **dict.fromkeys(("us", "usec"), "microsecond"),
    **{"sec": "second", "msec": "millisecond", "hr": "hour", "inches": "inch"},
}


def unit_name(unit: str | None) -> str | None:
    """The name of a unit however it is spelt, also with ImageJ's escapes. None for no unit."""
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), unit or "")
    if text.casefold() in ("", "pixel", "pixels", "unknown"):
        return None
    return _SPELLINGS.get(text.casefold(), text.lower())


def length_ratio(unit: str | None, other: str | None) -> float:
    """How many of `other` make one `unit`; 1 unless both are known."""
    known = unit in MICROMETRES and other in MICROMETRES
    return MICROMETRES[str(unit)] / MICROMETRES[str(other)] if known else 1.0
