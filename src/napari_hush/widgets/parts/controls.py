"""Buttons, ticks, menus and labels, each made in one call."""

from collections.abc import Callable
from typing import Any

from magicgui import widgets
from magicgui.widgets import Label, Widget
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from ...viewer.layers.origins import is_workable

FLAT = "text-align: left; background: transparent"  # a button that looks like text


def plain_label(name: str) -> Label:
    """Make a wrapping label that never takes a layer's name for HTML."""
    label = widgets.Label(name=name, label="")
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def button(
    name: str, text: str, action: Callable[[], object], tooltip: str | None = None
) -> widgets.PushButton:
    """Make a button that calls `action` without arguments."""
    made = widgets.PushButton(name=name, text=text, tooltip=tooltip)
    made.clicked.connect(lambda: action())
    return made


def toggle(name: str, text: str, action: Callable[[], object], tooltip: str) -> widgets.PushButton:
    """Make a button that stays down until it is pressed again."""
    made = button(name, text, action, tooltip)
    made.native.setCheckable(True)
    return made


def link(name: str, text: str, action: Callable[[], object]) -> widgets.PushButton:
    """Make a button that looks like underlined text."""
    made = button(name, text, action)
    made.native.setStyleSheet(f"{FLAT}; text-decoration: underline")
    return made


def tick(name: str, text: str, tooltip: str) -> widgets.CheckBox:
    """Make a check box that starts empty."""
    return widgets.CheckBox(name=name, text=text, tooltip=tooltip)


def menu(name: str, label: str, choices: Any, tooltip: str) -> widgets.ComboBox:
    """Make a drop-down menu of values, or of (text, value) pairs."""
    return widgets.ComboBox(name=name, label=label, choices=choices, tooltip=tooltip)


def layer_menu(
    viewer: ViewerModel, name: str, label: str, kinds: type | tuple[type, ...], tooltip: str
) -> widgets.ComboBox:
    """Make a menu of the viewer's layers of these kinds.

    It can be empty, or it would pick any layer when its own is removed.
    """

    def choices(_: widgets.ComboBox) -> list[tuple[str, Layer]]:
        fitting: list[Layer] = [layer for layer in viewer.layers if isinstance(layer, kinds)]
        return [(layer.name, layer) for layer in fitting if is_workable(layer)]

    return widgets.ComboBox(name=name, label=label, choices=choices, nullable=True, tooltip=tooltip)


def holds_a_value(control: Widget) -> bool:
    """Tell a setting from a button, a text or a group."""
    return not isinstance(control, widgets.PushButton | widgets.Label | widgets.Container)
