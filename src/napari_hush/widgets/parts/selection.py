"""The image layers that the user means: those that are selected, or what they were made from."""

import contextlib
from collections.abc import Iterator

from napari.layers import Image, Layer
from psygnal import Signal

from ...viewer.layers.adding import is_rearranging
from ...viewer.layers.origins import Role, is_workable, origin_of
from ...viewer.layers.source import layer_data
from . import controls
from .dock import Dock


class ImageSelection:
    """Follows napari's selection, with a menu that names the leading layer.

    A selected layer in one of `own_roles` means its source.
    """

    changed = Signal()

    def __init__(self, dock: Dock, own_roles: tuple[Role, ...]) -> None:
        self._viewer = dock.viewer
        self._own_roles = own_roles
        self.layers: list[Image] = []
        self._leading: Image | None = None
        self._is_setting = False
        self.menu = controls.layer_menu(
            dock.viewer, "image", "Image", Image, "It follows the selection in the layer list."
        )
        self.menu.changed.connect(self._chosen_in_menu)
        dock.listen(dock.viewer.layers.selection.events.changed, self._selection_changed)
        dock.listen(dock.viewer.layers.events.removed, self._layer_removed)

    def begin(self) -> None:
        """Take the selected images, or else the topmost."""
        self._take(self._selected() or self._topmost())

    def channels(self) -> list[Image]:
        """Give the leading layer and its picture's other channels, which napari keeps as layers."""
        leading = self._leading
        if leading is None or origin_of(leading):
            return self.layers
        alike = [
            layer
            for layer in self._users_images()
            if layer_data(layer).shape == layer_data(leading).shape
            and layer.source.path == leading.source.path
        ]
        return alike if any(layer.blending == "additive" for layer in alike) else self.layers

    def _users_images(self) -> list[Image]:
        return [x for x in self._viewer.layers if isinstance(x, Image) and not origin_of(x)]

    def _topmost(self) -> list[Image]:
        return self._users_images()[-1:]

    def _selected(self) -> list[Image]:
        meant = {self._meant_by(layer) for layer in self._viewer.layers.selection}
        return [layer for layer in self._viewer.layers if layer in meant]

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

    def _selection_changed(self) -> None:
        if not is_rearranging() and not self._is_setting and (selected := self._selected()):
            self._take(selected)

    def _layer_removed(self) -> None:
        remaining = [layer for layer in self.layers if layer in self._viewer.layers]
        if remaining != self.layers:
            self._take(remaining or self._selected() or self._topmost())

    def _chosen_in_menu(self) -> None:
        """The menu can name any image, a result too."""
        chosen = self.menu.value
        has_gone = self._leading is not None and self._leading not in self._viewer.layers
        if self._is_setting or has_gone or chosen is self._leading:
            return
        if chosen is None:
            self._take([])
            return
        self._take([chosen])
        with self._setting():
            self._viewer.layers.selection = [chosen]

    def _take(self, layers: list[Image]) -> None:
        before = (self.layers, self._leading)
        self.layers = layers
        if self._leading not in layers:
            self._leading = layers[-1] if layers else None
        with self._setting():
            self.menu.reset_choices()
            self.menu.value = self._leading
        if (self.layers, self._leading) != before:
            self.changed.emit()

    @contextlib.contextmanager
    def _setting(self) -> Iterator[None]:
        """Changes of the menu and of the selection are our own meanwhile."""
        self._is_setting = True
        try:
            yield
        finally:
            self._is_setting = False
