"""The buttons that show results beside their sources, or beside what was removed."""

import weakref
from collections.abc import Callable

from magicgui.widgets import PushButton
from napari import Viewer
from napari.layers import Image

from ...viewer.layers import adding
from ...viewer.layers.origins import Role
from ...viewer.layers.source import LayerData, Source, layer_data
from ...viewer.results.extras import removed_layer
from ...viewer.results.side_by_side import Arrangement, SideBySide
from ...window.canvas import set_caption
from . import controls
from .dock import Dock

_CAPTIONS = {
    Arrangement.BEFORE_AND_AFTER: "Left: before. Right: after.",
    Arrangement.AFTER_AND_REMOVED: "Left: after. Right: what was removed.",
}


def show_beside(
    viewer: Viewer,
    left: list[Image],
    right: list[Image],
    arrangement: Arrangement,
    ended: Callable[[], object] = lambda: None,
) -> SideBySide:
    """Split the canvas, under a caption that says which half is which."""

    def end() -> None:
        set_caption(viewer, SideBySide, "")
        ended()

    view = SideBySide(viewer, left, right, arrangement, end)
    set_caption(viewer, SideBySide, _CAPTIONS[arrangement])
    return view


class ViewButtons:
    """Side by side and Show removed. The one that is down also holds for the next run's results.

    `pairs` gives the result of each source.
    """

    def __init__(self, dock: Dock, pairs: Callable[[], dict[Image, Image]]) -> None:
        self._dock = dock
        self._pairs = pairs
        self._view: SideBySide | None = None
        self._removed_from: weakref.WeakKeyDictionary[Image, Image] = weakref.WeakKeyDictionary()
        self.beside = controls.toggle(
            "side_by_side",
            "Side by side",
            lambda: self._switch_from(self.removed),
            "Show the image beside its result.",
        )
        self.removed = controls.toggle(
            "show_removed",
            "Show removed",
            lambda: self._switch_from(self.beside),
            "Show the result beside what was removed, which should be plain grain.",
        )
        dock.on_close(self.end)

    def refresh(self) -> None:
        """Show the buttons if there is a result."""
        self.beside.visible = self.removed.visible = bool(self._pairs())

    def show_wanted(self) -> None:
        """Show the view whose button is down."""
        self.pause()
        pairs = self._pairs()
        if pairs and self.beside.native.isChecked():
            self._show(list(pairs), list(pairs.values()), Arrangement.BEFORE_AND_AFTER)
        elif pairs and self.removed.native.isChecked():
            self._show_removed(pairs)

    def press_removed(self) -> None:
        """Put Show removed down, as a click would."""
        if not self.removed.native.isChecked():
            self.removed.native.click()

    def pause(self) -> None:
        """Give the user's own view back, and leave the buttons as they are."""
        view = self._view
        self._view = None
        if view is not None:
            view.end()

    def end(self) -> None:
        """Give the user's own view back, and release the buttons."""
        self.pause()
        self.beside.native.setChecked(False)
        self.removed.native.setChecked(False)

    def _switch_from(self, other: PushButton) -> None:
        other.native.setChecked(False)
        self.show_wanted()

    def _show(self, left: list[Image], right: list[Image], arrangement: Arrangement) -> None:
        self._view = show_beside(self._dock.viewer, left, right, arrangement, self._ended)

    def _ended(self) -> None:
        if self._view is not None:  # by something else than a pause
            self.end()

    def _show_removed(self, pairs: dict[Image, Image]) -> None:
        present = list(self._dock.viewer.layers)
        lacking = {
            source: result
            for source, result in pairs.items()
            if self._removed_from.get(result) not in present
        }
        if lacking:
            self._add_removed(lacking)
            return
        results = list(pairs.values())
        removed = [self._removed_from[result] for result in results]
        self._show(results, removed, Arrangement.AFTER_AND_REMOVED)

    def _add_removed(self, pairs: dict[Image, Image]) -> None:
        viewer = self._dock.viewer
        arrays = [(Source.of(source), layer_data(result)) for source, result in pairs.items()]

        def subtract(_: object) -> list[LayerData]:
            return [removed_layer(source, result, "removed noise") for source, result in arrays]

        def add(made: list[LayerData]) -> None:
            for (source, result), data in zip(pairs.items(), made, strict=True):
                if result in viewer.layers:
                    layer = adding.create(viewer, data, source, Role.AID)
                    self._removed_from[result] = layer
                    adding.insert(viewer, layer, source, Role.AID, self._dock.title)
            self.show_wanted()

        self._dock.runner.aside(subtract, add)
