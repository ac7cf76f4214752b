"""The layers that a dock works on: those that are selected, or what they were made from."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...viewer.layers.adding import is_rearranging
from ...viewer.layers.origins import Role, is_workable, origin_of
from ...viewer.layers.source import layer_data
from . import controls


class Targets:
    """`box` names the leading layer. A selected layer in one of `own_roles` means its source."""

    def __init__(
        self, viewer: ViewerModel, own_roles: tuple[Role, ...], changed: Callable[[], None]
    ) -> None:
        self._viewer, self._own_roles, self._changed = viewer, own_roles, changed
        self.layers: list[Image] = []
        self.box = controls.layer_box(
            viewer, "image", "Image", Image, "It follows the selection in the layer list."
        )
        self._leading: Image | None = None
        self._is_setting = False
        self.box.changed.connect(self._chosen)

    def connect(self) -> None:
        self._viewer.layers.selection.events.changed.connect(self._selection_changed)
        self._viewer.layers.events.removed.connect(self._layer_removed)
        self._take(self._selected() or self._topmost())

    def disconnect(self) -> None:
        self._viewer.layers.selection.events.changed.disconnect(self._selection_changed)
        self._viewer.layers.events.removed.disconnect(self._layer_removed)

    def _meant_by(self, layer: Layer | None) -> Image | None:
        if not isinstance(layer, Layer) or layer not in self._viewer.layers:
            return None
        origin = origin_of(layer)
        if origin is None:
            return layer if isinstance(layer, Image) else None
        if is_workable(layer) and not origin.is_fresh and origin.role not in self._own_roles:
            return layer
        source = origin.source()
        return source if source is not None and source in self._viewer.layers else None

    def _selected(self) -> list[Image]:
        meant = {self._meant_by(layer) for layer in self._viewer.layers.selection}
        return [layer for layer in self._viewer.layers if layer in meant]

    def _topmost(self) -> list[Image]:
        layers = self._viewer.layers
        return [each for each in layers if isinstance(each, Image) and not origin_of(each)][-1:]

    def _selection_changed(self) -> None:
        if not is_rearranging() and not self._is_setting and (selected := self._selected()):
            self._take(selected)

    def _layer_removed(self) -> None:
        remaining = [layer for layer in self.layers if layer in self._viewer.layers]
        if remaining != self.layers:
            self._take(remaining or self._selected() or self._topmost())

    def _take(self, layers: list[Image]) -> None:
        leading = self._leading if self._leading in layers else layers[-1] if layers else None
        is_new = (layers, leading) != (self.layers, self._leading)
        self.layers, self._leading = layers, leading
        self._is_setting = True
        try:
            self.box.reset_choices()
            self.box.value = leading
        finally:
            self._is_setting = False
        if is_new:
            self._changed()

    def _chosen(self) -> None:
        """The menu can name any image, a result too."""
        chosen = self.box.value
        has_gone = self._leading is not None and self._leading not in self._viewer.layers
        if self._is_setting or has_gone or chosen is self._leading:
            return
        self._take([] if chosen is None else [chosen])
        if chosen is not None:
            self._is_setting = True
            try:
                self._viewer.layers.selection = [chosen]
            finally:
                self._is_setting = False

    def channels(self) -> list[Image]:
        """The leading layer and the other channels of its picture, which napari keeps as layers."""
        leading = self._leading
        if leading is None or origin_of(leading):
            return self.layers
        alike = [
            layer
            for layer in self._viewer.layers
            if isinstance(layer, Image)
            and not origin_of(layer)
            and layer_data(layer).shape == layer_data(leading).shape
            and layer.source.path == leading.source.path
        ]
        return alike if any(layer.blending == "additive" for layer in alike) else self.layers
