"""The buttons that show results beside their sources, or beside what was removed."""

import weakref
from collections.abc import Callable

from napari import Viewer
from napari.layers import Image

from ...viewer.layers import adding
from ...viewer.layers.origins import Role
from ...viewer.layers.source import LayerData, Source, layer_data
from ...viewer.results.extras import removed_layer
from ...viewer.results.side_by_side import SideBySide
from ...window.canvas import set_caption
from . import controls
from .running import Runner

BEFORE_AND_AFTER = "Left: before. Right: after."
_AFTER_AND_REMOVED = "Left: after. Right: what was removed."


def show_beside(
    viewer: Viewer, left: list[Image], right: list[Image], caption: str, ended: Callable[[], object]
) -> SideBySide:
    def end() -> None:
        set_caption(viewer, SideBySide, "")
        ended()

    view = SideBySide(viewer, left, right, caption == BEFORE_AND_AFTER, end)
    set_caption(viewer, SideBySide, caption)
    return view


class Views:
    """A button that is down says which view is wanted, also of the next run's results."""

    def __init__(
        self, viewer: Viewer, runner: Runner, maker: str, results: Callable[[], dict[Image, Image]]
    ) -> None:
        """`results` gives each source's."""
        self._viewer, self._runner, self._maker, self._results = viewer, runner, maker, results
        self.beside = controls.button("side_by_side", "Side by side", lambda: self._pressed(0))
        self.removed = controls.button("show_removed", "Show removed", lambda: self._pressed(1))
        self._buttons = self.beside.native, self.removed.native
        for button in self._buttons:
            button.setCheckable(True)
        self._view: SideBySide | None = None
        self._layers: weakref.WeakKeyDictionary[Image, Image] = weakref.WeakKeyDictionary()

    def _pressed(self, number: int) -> None:
        self._buttons[1 - number].setChecked(False)
        self.show_wanted()

    def end(self) -> None:
        self.pause()
        for button in self._buttons:
            button.setChecked(False)

    def pause(self) -> None:
        view, self._view = self._view, None
        if view is not None:
            view.end()

    def show_wanted(self) -> None:
        self.pause()
        results = self._results()
        if results and self.beside.native.isChecked():
            self._show(list(results), list(results.values()), BEFORE_AND_AFTER)
        elif results and self.removed.native.isChecked():
            self._show_removed(results)

    def _show(self, left: list[Image], right: list[Image], caption: str) -> None:
        self._view = show_beside(self._viewer, left, right, caption, self._ended)

    def _ended(self) -> None:
        if self._view is not None:  # by something else than a pause
            self.end()

    def _show_removed(self, results: dict[Image, Image]) -> None:
        viewer = self._viewer
        lacking = {
            s: r for s, r in results.items() if self._layers.get(r) not in list(viewer.layers)
        }
        if not lacking:
            shown = list(results.values())
            self._show(shown, [self._layers[result] for result in shown], _AFTER_AND_REMOVED)
            return
        pairs = [(Source.of(source), layer_data(result)) for source, result in lacking.items()]

        def add(made: list[LayerData]) -> None:
            for (source, result), layer in zip(lacking.items(), made, strict=True):
                if result in viewer.layers:
                    self._layers[result] = adding.create(viewer, layer, source, Role.AID)
                    adding.insert(viewer, self._layers[result], source, Role.AID, self._maker)
            self.show_wanted()

        self._runner.aside(lambda _: [removed_layer(*pair, "removed noise") for pair in pairs], add)
