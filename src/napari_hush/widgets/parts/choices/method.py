"""The choice of a denoising method, with controls that are made from each method's fields."""

from collections.abc import Mapping, Sequence
from typing import Any

from magicgui.widgets import Widget
from napari.layers import Image

from ....compute.methods.contract import Method
from ....compute.methods.parameters import Parameter, parameters_of
from ....viewer.results.extras import extras_of
from .. import controls, fields
from ..dock import Dock


class MethodChoice:
    """A menu of `methods`, if there are several. Only the chosen one's controls are shown.

    `main` are the controls to keep in view, `folded` the rest, and `extras` the ticks for the
    layers that a method can add.
    """

    def __init__(self, dock: Dock, methods: Sequence[type[Method]]) -> None:
        self._viewer = dock.viewer
        self._methods = {method._name: method for method in methods}
        self.menu = controls.menu(
            "method",
            "Method",
            [(method._title, method._name) for method in methods],
            "The first suits most images. Compare shows what the others would do.",
        )
        self.main: list[Widget] = []
        self.folded: list[Widget] = [self.menu] if len(methods) > 1 else []
        self.extras: dict[str, Widget] = {}
        self._controls: dict[type[Method], dict[str, Widget]] = {}
        for method in methods:
            self._add_controls(method)
        self.menu.changed.connect(self._show_chosen)
        dock.opened.connect(self._show_chosen)

    @property
    def chosen(self) -> type[Method]:
        """The method that the menu names."""
        return self._methods[self.menu.value]

    @property
    def parameters(self) -> dict[str, Widget]:
        """The chosen method's controls, by the names of its fields."""
        return self._controls[self.chosen]

    def get(self) -> Method:
        """Give the chosen method with its parameters, but for its example."""
        values = {name: fields.read(control) for name, control in self.parameters.items()}
        values.pop(self.chosen._example_name() or "", None)
        return self.chosen(**values)

    def set(self, method: type[Method], values: Mapping[str, Any]) -> None:
        """Choose a method, and set those of its parameters that are given."""
        self.menu.value = method._name
        for name, value in values.items():
            fields.write(self.parameters[name], value)

    @property
    def example(self) -> Image | None:
        """The layer from which the method is to take patches, if it can and one is chosen."""
        menu = self._example_menu()
        return None if menu is None else menu.value

    @example.setter
    def example(self, layer: Image | None) -> None:
        if (menu := self._example_menu()) is not None:
            menu.value = layer

    def example_named(self, name: str | None) -> Image | None:
        """Find the layer that saved settings name as their example."""
        menu = self._example_menu()
        if name is None or menu is None:
            return None
        for layer in menu.choices:
            if layer is not None and layer.name == name:
                return layer
        raise ValueError(f"these settings need the example layer {name!r}; open it first.")

    def ticked_extras(self) -> tuple[str, ...]:
        """Give the names of the chosen method's extras that are ticked."""
        return tuple(name for name in extras_of(self.chosen) if self.extras[name].value)

    def _example_menu(self) -> Widget | None:
        return self.parameters.get(self.chosen._example_name() or "")

    def _add_controls(self, method: type[Method]) -> None:
        own = self._controls[method] = {}
        for spec in parameters_of(method):
            own[spec.name] = self._control_for(spec)
            (self.main if spec.main else self.folded).append(own[spec.name])
        for name, extra in extras_of(method).items():
            if name not in self.extras:
                self.extras[name] = controls.tick(name, extra.label, extra.doc)

    def _control_for(self, spec: Parameter) -> Widget:
        if spec.kind == "image":
            return controls.layer_menu(self._viewer, spec.name, spec.label, Image, spec.doc)
        return fields.control_for(spec)

    def _show_chosen(self) -> None:
        for method, own in self._controls.items():
            for control in own.values():
                control.visible = method is self.chosen
        for name, tick in self.extras.items():
            tick.visible = name in extras_of(self.chosen)
