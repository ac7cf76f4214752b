"""Every unit of length and time that OME allows. Names are OME-Zarr's, and symbols OME's.

pint converts them. The spellings are ours, since files mean a point by "pt", and pint a pint.
"""

import functools
import re

_PREFIXES = {
    "yotta": "Y", "zetta": "Z", "exa": "E", "peta": "P", "tera": "T", "giga": "G", "mega": "M",
    "kilo": "k", "hecto": "h", "deca": "da", "": "", "deci": "d", "centi": "c", "milli": "m",
    "micro": "µ", "nano": "n", "pico": "p", "femto": "f", "atto": "a", "zepto": "z", "yocto": "y",
}  # fmt: skip
LENGTHS = {f"{prefix}meter": f"{symbol}m" for prefix, symbol in _PREFIXES.items()} | {
    "angstrom": "Å",
    "thou": "thou",
    "point": "pt",
    "line": "li",
    "inch": "in",
    "foot": "ft",
    "yard": "yd",
    "mile": "mi",
    "astronomical_unit": "ua",
    "light_year": "ly",
    "parsec": "pc",
}
TIMES = {f"{prefix}second": f"{symbol}s" for prefix, symbol in _PREFIXES.items()} | {
    "minute": "min",
    "hour": "h",
    "day": "d",
}
SYMBOLS = LENGTHS | TIMES
# Neither OME-Zarr nor napari knows all of these.
RARE = {"decameter", "decasecond", "thou", "point", "line", "astronomical_unit", "light_year"}

_IN_PINT = {"line": "inch / 12"}
_BY_SYMBOL = {symbol: name for name, symbol in SYMBOLS.items()}
_SPELLINGS = {
    # Of two symbols that differ only in case, such as Mm and mm, the smaller unit comes last.
    **{symbol.casefold(): name for name, symbol in SYMBOLS.items()},
    **{f"{name}{s}": name for name in SYMBOLS for s in ("", "s")},
    **{f"{name.replace('meter', 'metre')}{s}": name for name in LENGTHS for s in ("", "s")},
    **dict.fromkeys(("um", "micron", "microns"), "micrometer"),
    **dict.fromkeys(("us", "usec"), "microsecond"),
    **{"sec": "second", "msec": "millisecond", "hr": "hour", "inches": "inch", "feet": "foot"},
}
_NO_UNIT = ("", "pixel", "pixels", "unknown", "dimensionless", "reference frame")


def unit_name(unit: str | None) -> str | None:
    """The name of a unit however it is spelt, also with ImageJ's escapes. None for no unit."""
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), unit or "").strip()
    if text.casefold() in _NO_UNIT:
        return None
    return _BY_SYMBOL.get(text) or _SPELLINGS.get(text.casefold(), text.lower())


@functools.cache
def _factor(unit: str, other: str) -> float:
    import pint  # it takes half a second to load, and many runs convert nothing

    registry = pint.get_application_registry()
    quotient = registry(_IN_PINT.get(unit, unit)) / registry(_IN_PINT.get(other, other))
    return float(quotient.m_as("dimensionless"))


def ratio(unit: str | None, other: str | None) -> float | None:
    """How many of `other` make one `unit`; None if they cannot be compared."""
    if unit == other:
        return 1.0
    for alike in (LENGTHS, TIMES):
        if unit in alike and other in alike:
            return _factor(unit, other)
    return None


def converted(values: dict[str, float], unit: str | None, other: str | None) -> dict[str, float]:
    """`values` in the unit `other`; none of them if the units cannot be compared."""
    factor = ratio(unit, other) if values else None
    if factor is None:
        return {}
    # Rounded, so that 0.1 µm is 100 nm and not 100.00000000000001.
    return {a: v if factor == 1 else float(f"{v * factor:.14g}") for a, v in values.items()}
