"""Which part of the signal an MR image holds, by DICOM's Image Type, which BIDS repeats."""

import re
from collections.abc import Iterable

_PHASE = {"P", "PHASE"}
_NO_MAGNITUDE = {
    *_PHASE, "R", "REAL", "CR", "I", "IMAGINARY", "MIXED",
    "DERIVED", "MAP", "FIELDMAP", "FIELDMAPHZ", "B0", "B1", "VELOCITY", "UNI", "MIP", "PROJECTION",
    "ADC", "EADC", "FA", "TRACEW", "TENSOR", "SUB", "SUBTRACTION", "CBF", "RCBF", "RELCBF",
}  # fmt: skip
# Dixon's magnitudes, with water and fat in phase or opposed.
_DIXON = re.compile(r"(IN|OUT|OPP|OUT_OF)[_ ]PHASE")


def _words(image_type: Iterable[object]) -> set[str]:
    """Makers join several words in one value, as in "T1 MAP" and "R_FFE"."""
    text = " ".join(map(str, image_type)).upper()
    return set(re.split(r"[\W_]+", _DIXON.sub("", text)))


def is_magnitude(image_type: Iterable[object]) -> bool:
    """Whether an MR image of this type is a plain magnitude, and so has Rician noise."""
    return not _words(image_type) & _NO_MAGNITUDE


def is_phase(image_type: Iterable[object]) -> bool:
    """Whether an MR image of this type holds phases."""
    return bool(_words(image_type) & _PHASE)
