"""The canvas: a guard against a crash in its OpenGL, and a line of text on top of it."""

import contextlib
from collections.abc import Hashable

from napari import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QWidget
from vispy.scene import SceneCanvas

_CAPTION_STYLE = "background: #202020; color: #ffd27a; padding: 4px 8px; border-radius: 3px"
_CAPTION_MARGIN = 8


def _scene(viewer: Viewer) -> SceneCanvas | None:
    """None once the window has closed, or if napari has moved it."""
    with contextlib.suppress(AttributeError, RuntimeError):
        return viewer.window._qt_viewer.canvas._scene_canvas
    return None


def guard_removals(viewer: Viewer) -> None:
    """Make it safe to remove a layer.

    napari frees a removed layer's textures and buffers at once, in whichever OpenGL context is
    current. After a repaint that is the one with which Qt composes the window. Qt's own objects
    of those numbers are freed instead, and software OpenGL crashes when Qt next draws with them.
    """
    scene = _scene(viewer)
    if scene is None or "finish" in vars(scene.context):
        return
    finish = scene.context.finish

    def finish_in_own_context() -> None:
        with contextlib.suppress(RuntimeError):  # Qt has deleted the canvas
            scene.set_current()
        finish()

    scene.context.finish = finish_in_own_context


class _Caption(QLabel):
    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas, objectName="napari-hush caption")
        self.lines: dict[Hashable, str] = {}
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setStyleSheet(_CAPTION_STYLE)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.move(_CAPTION_MARGIN, _CAPTION_MARGIN)
        self.hide()


def set_caption(viewer: Viewer, speaker: Hashable, text: str) -> None:
    """Say something about the picture, in place of what `speaker` said before."""
    scene = _scene(viewer)
    if scene is None:
        return
    with contextlib.suppress(RuntimeError, AttributeError):
        caption = scene.native.findChild(_Caption) or _Caption(scene.native)
        lines = {key: line for key, line in (caption.lines | {speaker: text}).items() if line}
        if lines != caption.lines:
            caption.lines = lines
            caption.setText("\n".join(dict.fromkeys(lines.values())))
            caption.adjustSize()
            caption.setVisible(bool(lines))
