"""The values of a dock's controls, as a versioned document."""

from typing import Any

from ...storage import documents
from . import controls

_FORMAT, _VERSION = "napari-hush widget settings", 1


def to_document(title: str, stored: list[Any]) -> dict[str, Any]:
    values = {control.name: controls.read(control) for control in stored}
    return {"format": _FORMAT, "version": _VERSION, "widget": title, "values": values}


def restore(document: Any, title: str, stored: list[Any]) -> None:
    """Set all the controls that the document names, or none if one value is bad."""
    fields = documents.body(document, _FORMAT, _VERSION)
    if fields.get("widget") != title:
        raise ValueError(
            f"these settings are for the dock {fields.get('widget')!r}; load them there."
        )
    values: Any = fields.get("values")
    documents.check_keys(values, [control.name for control in stored])
    before = [control.value for control in stored]
    for control in (each for each in stored if each.name in values):
        try:
            controls.write(control, values[control.name])
        except (TypeError, ValueError) as error:
            for each, value in zip(stored, before, strict=True):
                each.value = value
            raise ValueError(f"{control.name} cannot be used: {error}") from None
