"""Clicks on the canvas, as opposed to drags that move the view."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .dock import Dock

_LONGEST_SLIP = 4  # pixels of the screen


class CanvasClicks:
    """Calls `clicked` with the world position of each click, while it is switched on."""

    def __init__(self, dock: Dock, clicked: Callable[[Sequence[float]], object]) -> None:
        self._viewer = dock.viewer
        self._clicked = clicked
        dock.on_close(lambda: self.switch(False))

    def switch(self, is_on: bool) -> None:
        """Begin or cease to listen."""
        callbacks = self._viewer.mouse_drag_callbacks
        if self._pressed in callbacks:
            callbacks.remove(self._pressed)
        if is_on:
            callbacks.append(self._pressed)

    def _pressed(self, viewer: Any, event: Any) -> Iterator[None]:
        position = event.position
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - start).max() < _LONGEST_SLIP:
            self._clicked(position)
