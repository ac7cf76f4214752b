"""Keeps a preview up to date, without ever making the window wait."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QTimer

from ..compute.kernels.jit import is_compiling
from ..viewer.denoising import Denoising
from ..viewer.preview import Preview, visible_part
from ..viewer.source import layer_data
from .base import USER_ERRORS
from .task import Task


class LivePreview:
    """Compares what is wanted with what is shown, many times a second.

    Polling catches every way in which a view can change. One task runs at a time; a stale
    one is cancelled, and only the latest wish is worked on after it.
    """

    def __init__(self, widget: Any, viewer: Any, prepare: Callable[[], Denoising]) -> None:
        self._widget, self._viewer, self._prepare = widget, viewer, prepare
        self._preview = Preview(viewer)
        self._task: Task | None = None
        self._wanted: Any = None
        self._changes = 0
        self._region: Any = None
        self._timer = QTimer(widget.native, interval=10, timeout=self._poll)

    @property
    def layer(self) -> Any:
        return self._preview.layer

    def settings_changed(self) -> None:
        self._changes += 1

    def start(self) -> None:
        self._preview, self._wanted = Preview(self._viewer), None
        self._timer.start()

    def stop(self) -> None:
        self._timer.stop()
        if self._task is not None:
            self._task.cancel.set()
        self._task = None
        self._follow(None)
        self._preview.remove()

    def _follow(self, region: Any) -> None:
        """Painting changes a region in place, which no comparison would notice."""
        if region is not self._region:
            for layer, action in ((self._region, "disconnect"), (region, "connect")):
                for name in ("data", "set_data", "labels_update"):
                    if layer is not None and hasattr(layer.events, name):
                        getattr(layer.events[name], action)(self.settings_changed)
            self._region = region

    def _wish(self) -> Any:
        layer = self._widget.image.value
        if layer is None or layer not in self._viewer.layers:
            return None
        look = (tuple(layer.contrast_limits), layer.gamma, layer.colormap.name)
        place = (tuple(layer.scale), tuple(layer.translate), layer.affine.affine_matrix.tobytes())
        return visible_part(self._viewer, layer), id(layer_data(layer)), self._changes, look, place

    def _poll(self) -> None:
        if self.layer is not None and self.layer not in self._viewer.layers:
            self._widget.preview.value = False  # the user has removed it
            return
        self._follow(self._widget.region.value)
        wish, task = self._wish(), self._task
        if task is not None:
            if not task.is_done:
                if wish != self._wanted:
                    task.cancel.set()
                if is_compiling():
                    self._say("Compiling for this processor; this is needed only once…")
                return
            self._task = None
            if task.cancel.is_set():
                self._wanted = None
            elif task.error is not None:
                self._preview.remove()
                self._widget._show_error(task.error)
            elif wish == self._wanted:
                self._preview.show(task.result[0])
                self._say(f"Assumed: {task.result[1]}")
        if wish != self._wanted:
            self._wanted = wish
            self._begin(wish and wish[0])

    def _begin(self, part: Any) -> None:
        try:
            if part is None:
                raise ValueError("The preview needs an image layer in the 2-D view.")
            job, preview = self._prepare(), self._preview
        except USER_ERRORS as error:
            self._preview.remove()
            self._say(str(error))
            return
        self._task = self._widget._new_task(
            lambda progress, cancel: preview.compute(job, part, cancel)
        )

    def _say(self, text: str) -> None:
        if not self._widget.is_running:
            self._widget.status.value = text
