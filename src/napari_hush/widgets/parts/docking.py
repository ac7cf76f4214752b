"""A dock's place in napari's window."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabBar, QWidget


class Docking(QObject):
    """Opens a widget as a tab beside our others, and tells it when its dock is closed."""

    def __init__(self, native: QWidget, closed: Callable[[], None]) -> None:
        super().__init__(native)
        self._closed = closed
        # The dock joins the window only after the widget has joined the dock.
        self._joining = QTimer(self, interval=0, singleShot=True, timeout=self._join_tabs)
        native.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Notice that the widget has entered or left a dock."""
        is_moved = event.type() == QEvent.Type.ParentChange
        # napari closes a dock by taking the widget out of it.
        if event.type() == QEvent.Type.Close or (is_moved and watched.parent() is None):
            self._closed()
        elif is_moved:
            self._joining.start()
        return False

    def widen(self, pixels: int) -> None:
        """Give the dock so much more of the window's width. The user can take it back."""
        if pixels > 0 and (dock := self._dock()):
            dock.parent().resizeDocks([dock], [dock.width() + pixels], Qt.Orientation.Horizontal)

    def _dock(self) -> QDockWidget | None:
        """None unless it is docked in a window."""
        dock = self.parent().parent()
        is_in_window = isinstance(dock, QDockWidget) and isinstance(dock.parent(), QMainWindow)
        return dock if is_in_window and not dock.isFloating() else None

    def _join_tabs(self) -> None:
        dock = self._dock()
        if dock is None:
            return
        window = dock.parent()
        dock.setWindowTitle(dock.windowTitle().removesuffix(" (napari-hush)"))  # that of its tab
        for other in window.findChildren(QDockWidget):
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            if other is not dock and is_beside and self._has_joined(other):
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                break
        for tabs in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            tabs.setElideMode(Qt.TextElideMode.ElideNone)  # or many docks would read "De…" and "C…"
            tabs.setUsesScrollButtons(True)

    @staticmethod
    def _has_joined(dock: QDockWidget) -> bool:
        """Whether it is ours and in its place. One that is yet to join would begin a second row."""
        docking = dock.findChild(Docking)
        if docking is None or docking._joining.isActive():
            return False
        return not dock.isHidden() and not dock.isFloating()
