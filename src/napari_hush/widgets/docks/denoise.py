"""The "Denoise" dock: the recommended method under one button."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import Widget

from ...compute.methods.auto.method import Auto
from ...compute.methods.collaborative.method import Collaborative
from ...compute.methods.contract import Method
from ..parts import controls
from ..parts.method_dock import MethodDock


class DenoiseWidget(MethodDock):
    """It runs `Auto`. Its folded settings are those of `Collaborative`, and choose that."""

    _method = Collaborative
    _page = "first-steps"
    _uses_time = True

    def _method_controls(self) -> list[Widget]:
        self.choice = controls.menu(
            "method",
            "Method",
            [(each._title, each._name) for each in (Auto, Collaborative)],
            "Auto chooses or blends the filters that suit each channel.",
        )
        self.choice.changed.connect(self._method_chosen)
        for control in self.parameters.values():
            control.changed.connect(self._parameter_set)
        return [self.choice]

    def _below(self) -> list[Widget]:
        self.folder_button = controls.button(
            "denoise_folder",
            "Denoise a folder like this…",
            lambda: self._open_dock("Denoise a folder"),
        )
        return [self.folder_button]

    def _show_buttons(self) -> None:
        super()._show_buttons()
        self.folder_button.visible = bool(self._pairs())

    def _method_chosen(self) -> None:
        if self.choice.value == Auto._name:
            for control in self.parameters.values():
                with control.changed.blocked():
                    controls.write(control, None)

    def _parameter_set(self) -> None:
        if any(controls.read(control) is not None for control in self.parameters.values()):
            self.choice.value = Collaborative._name

    def method(self) -> Method:
        return Auto() if self.choice.value == Auto._name else super().method()

    def _set_values(self, method: type[Method], values: Mapping[str, Any]) -> None:
        super()._set_values(Collaborative if method is Auto else method, values)
        self.choice.value = method._name
