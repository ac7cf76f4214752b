"""Controls for parameters, layers, text and files, and their values as a document."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui import widgets
from magicgui.widgets import Label, Widget
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFileDialog, QMessageBox, QScrollArea, QSizePolicy, QWidget

from ...compute.methods.parameters import Parameter
from ...storage import documents
from ...viewer.layers.origins import is_workable

FLAT = "text-align: left; background: transparent"  # a button that looks like text
_ENDING = re.compile(r"\*(\.[\w.]+)")
_LABEL_GROWTH = 1.15
_LEAST_LABEL_WIDTH = 88  # pixels; it aligns the groups of a dock with each other
_FORMAT, _VERSION = "napari-hush widget settings", 1


def plain_label(name: str) -> Label:
    """A wrapping label that never takes a layer's name for HTML."""
    label = widgets.Label(name=name, label="")
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def button(
    name: str, text: str, action: Callable[[], object], tooltip: str | None = None
) -> widgets.PushButton:
    made = widgets.PushButton(name=name, text=text, tooltip=tooltip)
    made.clicked.connect(lambda: action())
    return made


def tick(name: str, text: str, tooltip: str) -> widgets.CheckBox:
    return widgets.CheckBox(name=name, text=text, tooltip=tooltip)


def menu(name: str, label: str, choices: Any, tooltip: str) -> widgets.ComboBox:
    return widgets.ComboBox(name=name, label=label, choices=choices, tooltip=tooltip)


def group(
    *members: Widget, name: str = "", horizontal: bool = False, labels: bool = True
) -> widgets.Container:
    layout = "horizontal" if horizontal else "vertical"
    made = widgets.Container(name=name, layout=layout, labels=labels and not horizontal)
    made.margins = (0, 0, 0, 0)
    made.extend(members)
    # magicgui measures the labels in a smaller font than napari's, which leaves them ragged.
    labelled = [row for member in members if (row := member._labeled_widget()) is not None]
    widest = max((row.label_width for row in labelled), default=0)
    for row in labelled:
        row.label_width = max(round(_LABEL_GROWTH * widest), _LEAST_LABEL_WIDTH)
    return made


def rows(members: Sequence[Widget]) -> list[Widget]:
    """Controls beside their labels, and texts across the whole width."""
    runs = itertools.groupby(members, lambda member: isinstance(member, Label))
    return [each for is_text, run in runs for each in (run if is_text else [group(*run)])]


class Fold:
    """A button that shows and hides `content`."""

    def __init__(self, name: str, title: str, content: Widget) -> None:
        self._title, self._content, self.is_open = title, content, False
        self.button = button(name, f"▸ {title}", self._toggle)
        self.button.native.setStyleSheet(FLAT)
        content.visible = False

    def open(self) -> None:
        if not self.is_open:
            self._toggle()

    def _toggle(self) -> None:
        self._content.visible = self.is_open = not self.is_open
        self.button.text = f"{'▾' if self.is_open else '▸'} {self._title}"


def holds_a_value(control: Widget) -> bool:
    is_plain = isinstance(control, widgets.PushButton | widgets.Label | widgets.Container)
    return not is_plain


def scrolling(body: widgets.Container) -> QScrollArea:
    """A Qt scroll area around `body`, so that a tall widget does not stretch the window."""
    body.native.layout().addStretch()
    for box in body.native.findChildren(QComboBox):  # or one long entry would widen the dock
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(6)
    area = QScrollArea()
    area.setWidget(body.native)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setMinimumWidth(350)
    return area


def layer_box(
    viewer: ViewerModel, name: str, label: str, kinds: type | tuple[type, ...], tooltip: str
) -> widgets.ComboBox:
    """A menu of layers. It can be empty, or it would pick any layer when its own is removed."""

    def choices(box: widgets.ComboBox) -> list[tuple[str, Layer]]:
        fitting: list[Layer] = [layer for layer in viewer.layers if isinstance(layer, kinds)]
        return [(layer.name, layer) for layer in fitting if is_workable(layer)]

    return widgets.ComboBox(name=name, label=label, choices=choices, nullable=True, tooltip=tooltip)


class NumberField(widgets.LineEdit):
    """A number of any size, since intensities run from 1e-8 to 1e12; empty for automatic."""

    def __init__(self, placeholder: str = "automatic", **options: Any) -> None:
        super().__init__(**options)
        self.native.setPlaceholderText(placeholder)

    def number(self) -> float | None:
        text = self.value.strip()
        try:
            return float(text) if text else None
        except ValueError:
            raise ValueError(f"{self.label} must be a number such as 1.5, not {text!r}.") from None


class OptionalCount(widgets.FloatSpinBox):
    """A whole number, with "automatic" one step below its lowest value."""

    def __init__(self, low: int, high: int, **options: Any) -> None:
        super().__init__(value=low - 1, min=low - 1, max=high, step=1, **options)
        self.native.setDecimals(0)  # magicgui's integer box cannot show a special text
        self.native.setSpecialValueText("automatic")


def control_for(spec: Parameter) -> Widget:
    common = {"name": spec.name, "label": spec.label, "tooltip": spec.doc}
    if spec.kind == "choice":
        return widgets.ComboBox(value=spec.default, choices=spec.options, **common)
    if spec.kind == "bool":
        return widgets.CheckBox(value=spec.default, **common)
    if spec.kind == "int":
        low, high = int(spec.low), int(min(spec.high, 2**31 - 1))
        if spec.optional:
            return OptionalCount(low, high, **common)
        return widgets.SpinBox(value=spec.default, min=low, max=high, **common)
    if spec.optional or math.isinf(spec.high):
        return NumberField(**common)
    kind = widgets.FloatSlider if spec.main else widgets.FloatSpinBox
    return kind(value=spec.default, min=spec.low, max=spec.high, step=0.01, **common)


def read(control: Widget) -> Any:
    """The control's value, with None for automatic."""
    if isinstance(control, NumberField):
        return control.number()
    if isinstance(control, OptionalCount):
        return None if control.value == control.min else int(control.value)
    return round(control.value, 6) if isinstance(control.value, float) else control.value


def write(control: Widget, value: Any) -> None:
    if isinstance(control, NumberField):
        control.value = "" if value is None else repr(float(value))
    elif isinstance(control, OptionalCount) and value is None:
        control.value = control.min
    else:
        if (
            isinstance(control, widgets.FloatSpinBox)
            and round(value, control.native.decimals()) != value
        ):
            control.native.setDecimals(6)
        control.value = value


def ask_path(
    parent: QWidget, title: str, pattern: str, suggestion: str | None = None
) -> str | None:
    """A file to open, or with a `suggestion` one to write; the user is asked before replacing.

    The suggestion has no ending, since Qt changes only the last part of one with the type. A name
    without any of the endings in `pattern` gets the first of the chosen type.
    """
    if suggestion is None:
        return str(QFileDialog.getOpenFileName(parent, title, "", pattern)[0]) or None
    name, kind = QFileDialog.getSaveFileName(parent, title, suggestion, pattern)
    if not name or name.lower().endswith(tuple(_ENDING.findall(pattern))):
        return str(name) or None
    name = re.sub(r"(\.ome|\.gz)+$", "", name) + _ENDING.findall(kind or pattern)[0]
    question = f"{Path(name).name} exists. Do you want to replace it?"
    if Path(name).exists() and QMessageBox.question(parent, title, question) != QMessageBox.Yes:
        return None
    return str(name)


def to_document(title: str, stored: list[Any]) -> dict[str, Any]:
    values = {control.name: read(control) for control in stored}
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
            write(control, values[control.name])
        except (TypeError, ValueError) as error:
            for each, value in zip(stored, before, strict=True):
                each.value = value
            raise ValueError(f"{control.name} cannot be used: {error}") from None
