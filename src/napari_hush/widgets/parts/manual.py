"""The manual, which is installed with the package and so needs no network."""

from pathlib import Path

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QImage
from qtpy.QtWidgets import QTextBrowser, QWidget

_PACKAGE = Path(__file__).parents[2]
_WIDTH = 920
_HEIGHT = 720
_MARGIN = 30


def page_path(page: str) -> Path:
    """Find a page in the package, or in a checkout where the pages are written."""
    installed = _PACKAGE / "manual"
    folder = installed if installed.is_dir() else _PACKAGE.parents[1] / "docs"
    return folder / f"{page}.md"


class _Manual(QTextBrowser):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, openExternalLinks=True, windowTitle="The manual of napari-hush")
        self.setWindowFlag(Qt.WindowType.Window)
        self.setStyleSheet("QTextBrowser { background: white; color: black; font-size: 11pt }")
        self.resize(_WIDTH, _HEIGHT)

    def loadResource(self, kind: int, name: QUrl) -> object:
        """Qt would show a picture at its own size, however wide."""
        if not name.path().endswith((".png", ".jpg")):
            return super().loadResource(kind, name)
        picture = QImage(str(page_path("index").parent / "pictures" / name.fileName()))
        width = min(picture.width(), _WIDTH - 2 * _MARGIN)
        return picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


def show_page(dock: QWidget, page: str) -> None:
    """Open a page in the dock's own window for the manual."""
    manual = dock.findChild(_Manual) or _Manual(dock)
    manual.setSource(QUrl.fromLocalFile(str(page_path(page))))
    manual.show()
    manual.raise_()
