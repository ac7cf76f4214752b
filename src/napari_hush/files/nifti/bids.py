"""What BIDS says of a NIfTI file, by its name and by the small files beside it."""

import dataclasses
import itertools
import re
from pathlib import Path

from .. import mri
from ..embedding import parse_record
from ..stack import Document, Stack

_ENDING = re.compile(r"\.nii(\.gz)?$", re.IGNORECASE)
# BIDS does not ask for Modality, but only MRI has these.
_MRI_FIELDS = {"MagneticFieldStrength", "EchoTime", "RepetitionTime", "FlipAngle"}
# The last word of a name, in BIDS or as dcm2niix adds it.
_PHASE_SUFFIX = re.compile(r"phase(1|2|diff)?|ph")
_COMPUTED_SUFFIX = re.compile(
    r".*map|fieldmaphz|real|imaginary|UNIT1|ADC|expADC|FA|colFA|trace|cbf|deltam|mask|dseg|probseg"
)
_OF_DERIVATIVES = {"desc", "space"}


def _stem(image: Path) -> str:
    return _ENDING.sub("", image.name)


def beside(image: Path, ending: str) -> Path | None:
    """The image's sidecar with this ending, in any mix of capitals; None if there is none."""
    spellings = itertools.product(*(dict.fromkeys((c, c.upper())) for c in ending))
    paths = (image.with_name(_stem(image) + "".join(each)) for each in spellings)
    return next(filter(Path.is_file, paths), None)


def magnitude_file(phases: Path) -> Path | None:
    """The `part-mag` file that belongs to a `part-phase` file; None if there is none."""
    stem = _stem(phases).replace("_part-phase", "_part-mag")
    if stem == _stem(phases):
        return None
    paths = (phases.with_name(stem + ending) for ending in (".nii.gz", ".nii"))
    return next(filter(Path.is_file, paths), None)


def _sidecar(image: Path) -> Document:
    path = beside(image, ".json")
    return (path and parse_record(path.read_bytes())) or {}


def _has_perfusion_differences(image: Path) -> bool:
    """Arterial spin labelling lists the kind of each volume in a table."""
    table = image.with_name(f"{_stem(image)}context.tsv")
    return table.is_file() and bool({b"deltam", b"cbf"} & set(table.read_bytes().split()))


def described(stack: Stack, image: Path) -> Stack:
    """`stack`, marked as magnitude MRI or as phases if its name and its sidecar say so."""
    fields = _sidecar(image)
    words = _stem(image).split("_")
    entities = dict(word.split("-", 1) for word in words if "-" in word)
    suffix = words[-1] if len(words) > 1 else ""
    image_type = [fields.get("ImageType", ""), fields.get("ComplexImageComponent", "")]
    is_mri = fields.get("Modality", "MR" if _MRI_FIELDS & fields.keys() else "") == "MR"
    is_phase = (
        entities.get("part") == "phase"
        or mri.is_phase(image_type)
        or bool(is_mri and _PHASE_SUFFIX.fullmatch(suffix))
    )
    is_magnitude = (
        is_mri
        and not is_phase
        and stack.data.dtype.kind != "c"
        and mri.is_magnitude(image_type)
        and entities.get("part", "mag") == "mag"
        and fields.get("Units", "arbitrary") in ("arbitrary", "a.u.")
        and not _COMPUTED_SUFFIX.fullmatch(suffix)
        and not _OF_DERIVATIVES & entities.keys()
        and not _has_perfusion_differences(image)
    )
    return dataclasses.replace(stack, modality="MR" if is_magnitude else "", is_phase=is_phase)
