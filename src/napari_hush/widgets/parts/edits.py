"""Notices drawing and painting, which change a layer in place."""

from collections.abc import Callable, Iterator
from typing import Any

from napari.layers import Layer


class EditWatcher:
    """Calls `edited` on any of these `events` of the layers that it follows."""

    def __init__(self, edited: Callable[[], object], events: tuple[str, ...]) -> None:
        self._edited = edited
        self._events = events
        self._layers: list[Layer | None] = []

    def follow(self, layers: list[Layer | None]) -> None:
        """Follow these layers in place of the earlier ones."""
        if layers == self._layers:
            return
        for emitter in self._emitters():
            emitter.disconnect(self._tell)
        self._layers = layers
        for emitter in self._emitters():
            emitter.connect(self._tell)

    def _emitters(self) -> Iterator[Any]:
        for layer in self._layers:
            for name in self._events:
                if layer is not None and hasattr(layer.events, name):
                    yield getattr(layer.events, name)

    def _tell(self) -> None:
        self._edited()
