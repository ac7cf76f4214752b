"""Two groups of layers beside each other in napari's grid, with one zoom and one slice."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import Event

from ...compatibility import camera_of, canvas_size, grid_of
from ..layers import adding, camera

_LINKED = ("contrast_limits", "gamma")
_GAP = 6  # pixels of the screen
_SHOWN: "weakref.WeakKeyDictionary[ViewerModel, SideBySide]" = weakref.WeakKeyDictionary()


def end_side_by_side(viewer: ViewerModel) -> None:
    if viewer in _SHOWN:
        _SHOWN[viewer].end()


class SideBySide:
    """It lasts until `end`, or until a layer comes or goes, and then undoes all that it has set.

    What the user has changed meanwhile stays as they have made it.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        left: Sequence[Image],
        right: Sequence[Image],
        is_linked: bool,
        ended: Callable[[], object],
    ) -> None:
        """With `is_linked`, each layer has the brightness of its partner."""
        end_side_by_side(viewer)
        _SHOWN[viewer] = self
        self._viewer, self._ended, self._order = weakref.proxy(viewer), ended, list(viewer.layers)
        self._changes: list[tuple[object, str, Any, Any]] = []
        self._partners = (
            dict(zip((*left, *right), (*right, *left), strict=True)) if is_linked else {}
        )
        view, shown = camera_of(viewer), [*left, *right]
        earlier = {name: getattr(view, name) for name in ("zoom", "center")}
        was_whole = camera.shows_most_of(viewer, left[0])
        for layer in self._order:
            self._set(layer, visible=layer in shown)
        for layer in left if is_linked else ():
            self._set(layer, **{name: getattr(self._partners[layer], name) for name in _LINKED})
        self._arrange(shown)
        self._set(grid_of(viewer), stride=len(left), shape=(1, 2), spacing=_GAP, enabled=True)
        view.update(earlier)
        if was_whole:
            height, width = canvas_size(viewer)
            camera.zoom_to(viewer, left[0].extent.world, size=(height, (width - _GAP) // 2))
        self._changes[:0] = [
            (view, name, old, getattr(view, name)) for name, old in earlier.items()
        ]
        for event, handler in self._connections():
            event.connect(handler, position="last")

    def _connections(self) -> list[tuple[Any, Callable[..., None]]]:
        events = self._viewer.layers.events
        ends = (events.inserted, events.removed, grid_of(self._viewer).events.enabled)
        looks = (getattr(layer.events, name) for layer in self._partners for name in _LINKED)
        return [*((event, self.end) for event in ends), *((event, self._follow) for event in looks)]

    def _set(self, owner: object, **values: Any) -> None:
        for name, value in values.items():
            if not np.array_equal(old := getattr(owner, name), value):
                setattr(owner, name, value)
                self._changes.append((owner, name, old, value))

    def _arrange(self, first: Sequence[Layer]) -> None:
        """The grid takes its cells from the order of the list."""
        layers = self._viewer.layers
        with adding.keeping_selection(self._viewer):
            for place, layer in enumerate([each for each in first if each in layers]):
                if layers[place] is not layer:
                    layers.move(layers.index(layer), place)

    def _follow(self, event: Event) -> None:
        value, partner = getattr(event.source, event.type), self._partners[event.source]
        if getattr(partner, event.type) != value:
            setattr(partner, event.type, value)

    def end(self) -> None:
        for viewer in [viewer for viewer, shown in _SHOWN.items() if shown is self]:
            del _SHOWN[viewer]
            for event, handler in self._connections():
                event.disconnect(handler)
            unchanged = [c for c in self._changes if np.array_equal(getattr(c[0], c[1]), c[3])]
            for owner, name, old, _ in reversed(unchanged):
                setattr(owner, name, old)
            self._arrange(self._order)
            self._ended()
