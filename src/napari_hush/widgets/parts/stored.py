"""The values of a dock's controls as a document."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import Widget

from ...compute.pipeline.settings import Settings
from ...storage import documents
from ...storage.documents import FilePath
from . import fields

_FORMAT = "napari-hush widget settings"
_VERSION = 1


def denoising_settings(path: FilePath) -> Settings:
    """Read saved settings, or those by which a denoised file was made."""
    from ...batch.earlier_results import settings_in  # which would slow the opening of a dock

    return settings_in(Path(path))


def to_document(title: str, controls: Sequence[Widget]) -> dict[str, Any]:
    """Gather the controls' values under their names, for the dock of this title."""
    values = {control.name: fields.read(control) for control in controls}
    return {"format": _FORMAT, "version": _VERSION, "widget": title, "values": values}


def restore(document: Any, title: str, controls: Sequence[Widget]) -> None:
    """Set all the controls that the document names, or none if one value is bad."""
    body = documents.body(document, _FORMAT, _VERSION)
    owner = body.get("widget")
    if owner != title:
        raise ValueError(f"these settings are for the dock {owner!r}; load them there.")
    values: Any = body.get("values")
    documents.check_keys(values, [control.name for control in controls])
    before = [control.value for control in controls]
    for control in controls:
        try:
            if control.name in values:
                fields.write(control, values[control.name])
        except (TypeError, ValueError) as error:
            for each, value in zip(controls, before, strict=True):
                each.value = value
            raise ValueError(f"{control.name} cannot be used: {error}") from None
