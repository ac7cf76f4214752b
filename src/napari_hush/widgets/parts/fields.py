"""The control for each kind of parameter, and the reading and writing of its value."""

import math
from typing import Any

from magicgui import widgets
from magicgui.widgets import Widget

from ...compute.methods.parameters import Parameter

LARGEST_INTEGER = 2**31 - 1  # that Qt's controls hold
_DECIMALS = 6


class NumberField(widgets.LineEdit):
    """A number of any size, since intensities run from 1e-8 to 1e12; empty for automatic."""

    def __init__(self, placeholder: str = "automatic", **options: Any) -> None:
        super().__init__(**options)
        self.native.setPlaceholderText(placeholder)

    def number(self) -> float | None:
        """Parse the text; None if there is none."""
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
    """Make the control for one parameter of a method, at its default."""
    common = {"name": spec.name, "label": spec.label, "tooltip": spec.doc}
    if spec.kind == "choice":
        return widgets.ComboBox(value=spec.default, choices=spec.options, **common)
    if spec.kind == "bool":
        return widgets.CheckBox(value=spec.default, **common)
    if spec.kind == "int":
        low = int(spec.low)
        high = int(min(spec.high, LARGEST_INTEGER))
        if spec.optional:
            return OptionalCount(low, high, **common)
        return widgets.SpinBox(value=spec.default, min=low, max=high, **common)
    if spec.optional or math.isinf(spec.high):
        return NumberField(**common)
    kind = widgets.FloatSlider if spec.main else widgets.FloatSpinBox
    return kind(value=spec.default, min=spec.low, max=spec.high, step=0.01, **common)


def read(control: Widget) -> Any:
    """Give the control's value, with None for automatic."""
    if isinstance(control, NumberField):
        return control.number()
    if isinstance(control, OptionalCount):
        return None if control.value == control.min else int(control.value)
    if isinstance(control.value, float):
        return round(control.value, _DECIMALS)
    return control.value


def write(control: Widget, value: Any) -> None:
    """Set the control so that `read` gives `value`."""
    if isinstance(control, NumberField):
        value = "" if value is None else repr(float(value))
    elif isinstance(control, OptionalCount) and value is None:
        value = control.min
    elif isinstance(control, widgets.FloatSpinBox):
        would_be_rounded = round(value, control.native.decimals()) != value
        if would_be_rounded:
            control.native.setDecimals(_DECIMALS)
    control.value = value
