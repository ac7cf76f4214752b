"""How a dock enters and leaves napari's window."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabBar, QWidget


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
            is_ours = other is not dock and other.findChild(Docking) is not None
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
