"""What every dock has: Run and Cancel, a status, and its page of the manual."""

import contextlib
from collections.abc import Callable
from typing import Any, ClassVar

from magicgui import widgets
from magicgui.widgets import Widget
from napari import Viewer
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabBar, QWidget

from ...viewer.layers import adding
from . import controls, manual
from .running import Job, Runner
from .status import Status


class Docking(QObject):
    """Opens the widget as a tab beside our others, and tells it when its dock is closed."""

    def __init__(self, native: QWidget, leave: Callable[[], None]) -> None:
        super().__init__(native)
        self._leave = leave
        # The dock joins the window only after the widget has joined the dock.
        self._soon = QTimer(self, interval=0, singleShot=True, timeout=self._join_tabs)
        native.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_moved = event.type() == QEvent.Type.ParentChange
        # napari closes a dock by taking the widget out of it.
        if event.type() == QEvent.Type.Close or (is_moved and watched.parent() is None):
            self._leave()
        elif is_moved:
            self._soon.start()
        return False

    def _join_tabs(self) -> None:
        dock = self.parent().parent()
        window = dock.parent() if isinstance(dock, QDockWidget) else None
        if not isinstance(window, QMainWindow) or dock.isFloating():
            return
        dock.setWindowTitle(dock.windowTitle().removesuffix(" (napari-hush)"))  # that of its tab
        for other in window.findChildren(QDockWidget):
            docking = other.findChild(Docking)  # one that has yet to join would begin a second row
            is_ours = other is not dock and docking is not None and not docking._soon.isActive()
            is_docked = not other.isHidden() and not other.isFloating()
            if (
                is_ours
                and is_docked
                and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            ):
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                break
        for tabs in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            tabs.setElideMode(Qt.TextElideMode.ElideNone)  # or many docks would read "De…" and "C…"
            tabs.setUsesScrollButtons(True)


class Dock(widgets.Container):
    """Subclasses make their controls, call `_fill`, and give `_job`."""

    _title: ClassVar[str]
    _page: ClassVar[str]  # of the manual

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(labels=False)
        # Not napari's proxy, through which no layer is identical to itself.
        self._viewer = getattr(viewer, "__wrapped__", viewer)
        self._status = Status()
        self._runner = Runner(self.native, self._status, self.run)
        self.status, self.warnings = self._status.sentence, self._status.warnings
        self.run_button, self.cancel_button = self._runner.run_button, self._runner.cancel_button
        self.progress = self._runner.progress
        self.manual = controls.button(
            "manual", "Manual", lambda: manual.show_page(self.native, self._page)
        )
        self.manual.native.setStyleSheet(controls.FLAT + "; text-decoration: underline")

    def _fill(self, above: list[Widget], below: list[Widget]) -> None:
        """What stands above Run, and what stands below the status."""
        buttons = controls.group(self.run_button, self.cancel_button, horizontal=True)
        members = (*above, buttons, self.progress, *self._status.controls, *below, self.manual)
        self._body = controls.group(*members, labels=False)
        self.native.layout().addWidget(controls.scrolling(self._body))
        adding.watch(self._viewer)
        self._docking = Docking(self.native, self._leave)

    def reset_choices(self, *_: object) -> None:
        """napari calls this when layers change."""
        with contextlib.suppress(RuntimeError):  # Qt has deleted the dock with its window
            self._body.reset_choices()

    def _leave(self) -> None:
        self._runner.close()

    def _open_dock(self, title: str) -> Any:
        dock, widget = self._viewer.window.add_plugin_dock_widget("napari-hush", title, tabify=True)
        dock.show()
        dock.raise_()
        return widget

    def _ask_to_read(self, what: str, read: Callable[[str], object]) -> None:
        if path := controls.ask_path(self.native, f"Load {what}", "JSON (*.json)"):
            with self._runner.reporting():
                read(path)

    def _job(self) -> Job[Any]:
        raise NotImplementedError

    @property
    def is_running(self) -> bool:
        return self._runner.is_running

    def run(self) -> None:
        """Start the work. It goes on while Qt's event loop runs."""
        self._start(self._job)

    def _start(self, prepare: Callable[[], Job[Any]]) -> None:
        if not self.is_running:
            with self._runner.reporting():
                self._runner.start(prepare())

    def cancel(self, reason: str = "Cancelled.") -> None:
        """Stop the work and drop its result."""
        self._runner.cancel(reason)
