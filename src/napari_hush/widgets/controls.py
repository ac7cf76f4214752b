"""Controls for parameters, layers, text and files."""

import math
from collections.abc import Callable
from typing import Any

from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFileDialog, QScrollArea, QSizePolicy

from ..compute.methods.parameters import Parameter
from ..viewer.preview import is_preview


def plain_label(name: str) -> Any:
    """A wrapping label that never takes a layer's name for HTML."""
    label = widgets.Label(name=name, label="")
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def button(name: str, text: str, action: Callable[[], Any], tooltip: str | None = None) -> Any:
    made = widgets.PushButton(name=name, text=text, tooltip=tooltip)
    made.clicked.connect(lambda: action())
    return made


def group(*members: Any, name: str = "", horizontal: bool = False, labels: bool = True) -> Any:
    layout = "horizontal" if horizontal else "vertical"
    made = widgets.Container(name=name, layout=layout, labels=labels and not horizontal)
    made.margins = (0, 0, 0, 0)
    made.extend(members)  # only now does magicgui align the labels
    return made


def scrolling(body: Any) -> Any:
    """A Qt scroll area around `body`, so that a tall widget does not stretch the window."""
    body.native.layout().addStretch()
    area = QScrollArea()
    area.setWidget(body.native)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setMinimumWidth(340)
    return area


def layer_box(
    viewer: Any, name: str, label: str, kinds: Any, tooltip: str, optional: bool = True
) -> Any:
    def choices(box: Any) -> list[tuple[str, Any]]:
        return [
            (layer.name, layer)
            for layer in viewer.layers
            if isinstance(layer, kinds) and not is_preview(layer)
        ]

    box = widgets.ComboBox(
        name=name, label=label, choices=choices, nullable=optional, tooltip=tooltip
    )
    # Or one long layer name would set the width of the dock.
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(12)
    return box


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


def control_for(spec: Parameter) -> Any:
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


def read(control: Any) -> Any:
    """The control's value, with None for automatic."""
    if isinstance(control, NumberField):
        return control.number()
    if isinstance(control, OptionalCount):
        return None if control.value == control.min else int(control.value)
    return round(control.value, 6) if isinstance(control.value, float) else control.value


def write(control: Any, value: Any) -> None:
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


def ask_path(parent: Any, title: str, pattern: str, suggestion: str | None = None) -> str | None:
    """A file to open, or with a `suggestion` one to write; the dialog asks before replacing."""
    if suggestion is None:
        return str(QFileDialog.getOpenFileName(parent, title, "", pattern)[0]) or None
    return str(QFileDialog.getSaveFileName(parent, title, suggestion, pattern)[0]) or None
