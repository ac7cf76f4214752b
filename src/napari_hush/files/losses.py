"""Name what a source states and an output format has no place for."""

from collections.abc import Collection
from enum import StrEnum

import numpy as np

from ..words import listed
from . import units
from .stack import Stack


class Fact(StrEnum):
    """Something that a source may state about its image, in the words of a warning."""

    PIXEL_SIZE = "pixel size"
    TIME_STEP = "time step"
    ORIGIN = "position"
    FLIPS = "flips"
    ROTATION = "rotation or shear"
    PATIENT = "orientation in the patient"
    TIMES = "time stamps"
    EXPOSURES = "exposure times"
    STAGE = "stage positions"
    NAMES = "channel names"
    COLOURS = "channel colours"
    LUTS = "lookup tables"
    WAVELENGTHS = "wavelengths"
    POLARITY = "inverted grey scale (white is zero)"
    LABELS = "label images"
    EXIF_ORIENTATION = "orientation tag"
    PROFILE = "colour profile"
    DPI = "print resolution"
    IMAGEJ = "slice labels, Info and overlays from ImageJ"
    MIXED_UNITS = "step along an axis with a unit of another kind, such as a kymograph's seconds"


# The extra metadata does not keep these either.
_GONE = {Fact.LABELS, Fact.EXIF_ORIENTATION, Fact.PROFILE, Fact.DPI, Fact.IMAGEJ, Fact.MIXED_UNITS}


def _stage_says_more(stack: Stack) -> bool:
    """Whether the stage positions say more than the origin and the Z step do."""
    implied = stack.stage_positions()
    for a in filter(stack.stamps.__contains__, "XYZ"):
        factor = units.ratio(stack.stamps[a].unit, stack.unit)
        if a not in implied or factor is None:
            return True
        if not np.allclose(stack.stamps[a].values * factor, implied[a].values, rtol=1e-9):
            return True
    return False


def _imagej_says_more(stack: Stack) -> bool:
    """Labels that only name the channels are kept as those names."""
    stated = stack.own.get("imagej", {})
    has_labels = "Labels" in stated and not stack.channel_names
    return has_labels or bool({"Info", "ROI", "Overlays"} & stated.keys())


def facts(stack: Stack) -> list[Fact]:
    """All that this stack states."""
    direction = np.eye(3) if stack.direction is None else stack.direction
    is_turned = not np.allclose(np.abs(direction), np.eye(3), atol=1e-6)
    channels = stack.channels
    in_patient = stack.patient_space is not None
    stated = {
        Fact.PIXEL_SIZE: set(stack.spacing) & set("ZYX"),
        Fact.TIME_STEP: "T" in stack.spacing and "T" in stack.axes,
        Fact.ORIGIN: any(stack.origin.get(a) for a in "ZYX"),
        Fact.FLIPS: not in_patient and not is_turned and direction.diagonal().min() < 0,
        Fact.ROTATION: not in_patient and is_turned,
        Fact.PATIENT: in_patient,
        Fact.TIMES: "time" in stack.stamps,
        Fact.EXPOSURES: "exposure" in stack.stamps,
        Fact.STAGE: _stage_says_more(stack),
        Fact.NAMES: stack.channel_names,
        Fact.COLOURS: any(c.colour not in (None, (255, 255, 255)) for c in channels),
        Fact.LUTS: any(c.lut for c in channels),
        Fact.WAVELENGTHS: any(c.emission or c.excitation for c in channels),
        Fact.POLARITY: stack.white_is_zero,
        Fact.LABELS: stack.own.get("labels"),
        Fact.EXIF_ORIENTATION: stack.picture.orientation != 1,
        Fact.PROFILE: stack.picture.profile,
        Fact.DPI: stack.picture.dpi,
        Fact.IMAGEJ: _imagej_says_more(stack),
        Fact.MIXED_UNITS: stack.own.get("imagej", {}).get("other_steps"),
    }
    return [fact for fact, present in stated.items() if present]


def report(
    stack: Stack, kind: str, holds: Collection[Fact], has_extra_metadata: bool = True
) -> list[str]:
    """Warnings for what the stack states, and a format of this `kind` has no field for."""
    lost = [fact for fact in facts(stack) if fact not in holds]
    kept_aside = [fact for fact in lost if has_extra_metadata and fact not in _GONE]
    gone = [fact for fact in lost if fact not in kept_aside]
    notes = []
    if gone:
        better = "OME-Zarr" if Fact.LABELS in gone else "TIFF"
        if kind == "OME-TIFF" and {Fact.IMAGEJ, Fact.MIXED_UNITS} & set(gone):
            better += " under a name without .ome"
        notes.append(f"{kind} cannot hold its {listed(gone)}; write {better} to lose less")
    if kept_aside:
        advice = "; write NIfTI for other programs" if Fact.PATIENT in kept_aside else ""
        notes.append(
            f"{kind} cannot hold its {listed(kept_aside)} in a standard field, "
            f"so only napari-hush will read that back{advice}"
        )
    return notes
