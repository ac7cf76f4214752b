"""Compiling and importing while the user is still looking at the dock."""

from collections.abc import Callable, Hashable

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ...window.task import Work
from .runner import Runner

_DELAY_MS = 300  # for the dock to be drawn first, and for a selection to come to rest
_DONE: set[Hashable] = set()


class WarmUp:
    """Calls `get_ready` once the dock has been left alone for a moment."""

    def __init__(self, native: QWidget, runner: Runner, get_ready: Callable[[], None]) -> None:
        self._runner = runner
        self._begun: set[Hashable] = set()
        self.timer = QTimer(native, interval=_DELAY_MS, singleShot=True, timeout=get_ready)

    def once(self, key: Hashable, work: Work[object]) -> None:
        """Do `work` on a thread, unless any dock has done that of this key."""
        if key not in _DONE and key not in self._begun and not self._runner.is_running:
            self._begun.add(key)
            self._runner.aside(work, lambda _: _DONE.add(key))
