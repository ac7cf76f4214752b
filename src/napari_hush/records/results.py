"""The record that each kind of result carries."""

from dataclasses import replace
from typing import Any

from .._version import __version__
from ..compute.noise import model as noise_model
from ..compute.pipeline.report import Report
from ..compute.pipeline.settings import Settings
from .settings import SOURCE_KEYS, to_document

Record = dict[str, Any]
BLUR, REPAIR, SIMULATION = (f"napari-hush {k} record" for k in ("blur", "repair", "simulation"))
ERROR_MAP = "expected error"  # what a record says that its image holds, if not the result
RECORD_VERSION = 1  # of those three


def record_of(kind: str, source: str, **arguments: object) -> Record:
    """The record of a blur estimate, a repair or a simulation, with its arguments."""
    made = {"napari_hush": __version__, "source": source}
    return {"format": kind, "version": RECORD_VERSION, **made, **arguments}


def denoising_record(settings: Settings, source: str, report: Report) -> Record:
    """The record of a denoised image, which loads as settings too."""
    facts = (settings.modality, settings.guessed_axes, settings.evidence and settings.evidence.kind)
    stated = {name: fact for name, fact in zip(SOURCE_KEYS, facts, strict=True) if fact}
    return {
        **to_document(replace(settings, frames=settings.frames or report.frames)),
        "napari_hush": __version__,
        "source": source,
        **stated,
        "assumed_noise": noise_model.to_document(report.noise),
        "frame_by_frame": list(report.frame_by_frame) if any(report.frame_by_frame) else None,
        **({"iterations": list(report.iterations)} if report.iterations else {}),
        "repairs": [defect.to_document() for defect in report.repaired],
        "unrepaired": [defect.to_document() for defect in report.unrepaired],
    }
