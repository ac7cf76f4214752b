"""What every widget has: a layer, axes, Run and Cancel, a status line, and its settings."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, ClassVar

from magicgui import widgets
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QApplication

from ..compute.kernels.jit import is_compiling
from ..storage import documents
from ..storage.documents import FilePath
from ..viewer.source import layer_axes
from . import controls, stored
from .controls import button, group
from .task import Task, Work

# Work, and what to do with its result on the GUI thread.
Job = tuple[Work, Callable[[Any], Any]]
USER_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError)


def _set_all(events: list[threading.Event], *_: Any) -> None:
    for event in events:
        event.set()


class _Undocking(QObject):
    """napari closes a dock by taking the widget out of it."""

    def __init__(self, native: Any, action: Callable[[], None]) -> None:
        super().__init__(native)
        self._action = action
        native.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Close or (
            kind == QEvent.Type.ParentChange and watched.parent() is None
        ):
            self._action()
        return False


class HushWidget(widgets.Container):
    """Subclasses make their controls, call `_arrange`, and give `_job` and `python`."""

    _title: ClassVar[str]

    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        # Not napari's proxy, through which no layer is identical to itself.
        self._viewer = getattr(viewer, "__wrapped__", viewer)
        self._task: Task | None = None
        self._stored: list[Any] = []
        self._live: list[threading.Event] = []
        self.image = controls.layer_box(
            self._viewer, "image", "Image", Image, "The layer to work on.", False
        )
        self.axes = widgets.LineEdit(
            name="axes",
            label="Axes",
            tooltip="One letter for each axis. Z, Y and X are filtered together, S is colour, "
            "and C, T and other letters are taken one by one.",
        )
        self.status = controls.plain_label("status")
        self.progress = widgets.ProgressBar(name="progress", visible=False)
        self.run_button = button("run_button", "Run", self.run)
        self.cancel_button = button("cancel_button", "Cancel", self.cancel)
        self.cancel_button.visible = False
        self._timer = QTimer(self.native, interval=10, timeout=self._poll)

    def _arrange(self, main: list[Any], folded: list[Any], below: list[Any]) -> None:
        files = group(
            button("copy_python", "Copy Python", self._copy, "Copy the call that repeats this."),
            button("save", "Save…", self._ask_to_save, "Save these settings."),
            button("load", "Load…", self._ask_to_load, "Load saved settings."),
            horizontal=True,
        )
        self.more = group(group(*folded), files, name="more", labels=False)
        self.more.visible = False
        self.more_button = button("more_button", "▸ More settings", self._fold)
        self.more_button.native.setStyleSheet("text-align: left; background: transparent")
        actions = group(self.run_button, self.cancel_button, horizontal=True)
        self._body = group(
            *[
                group(self.image, self.axes, *main),
                actions,
                self.progress,
                self.status,
                self.more_button,
                self.more,
                *below,
            ],
            labels=False,
        )
        self.native.layout().addWidget(controls.scrolling(self._body))
        for event in self._layer_events():
            event.connect(self._layers_changed)
        self._axes_of: Any = None
        self.image.changed.connect(self._image_changed)
        if self._viewer.layers.selection.active in self.image.choices:
            self.image.value = self._viewer.layers.selection.active
        self._image_changed()
        self._undocking = _Undocking(self.native, self._leave)
        self.native.destroyed.connect(functools.partial(_set_all, self._live))

    def reset_choices(self, *_: Any) -> None:
        """napari calls this when layers change."""
        self._body.reset_choices()

    def _layer_events(self) -> tuple[Any, ...]:
        events = self._viewer.layers.events
        return events.inserted, events.removed, events.renamed

    def _layers_changed(self, event: Any = None) -> None:
        if self._task is not None and self._running_on not in self._viewer.layers:
            self.cancel("Stopped, because the layer was removed.")
        with contextlib.suppress(RuntimeError):  # Qt has deleted the widget with its window
            self.reset_choices()
            self._image_changed()

    def _image_changed(self) -> None:
        if self.image.value is not self._axes_of:
            self._axes_of = self.image.value
            self.axes.value = "" if self._axes_of is None else layer_axes(self._axes_of)

    def _fold(self) -> None:
        opening = self.more.native.isHidden()
        self.more.visible = opening
        self.more_button.text = f"{'▾' if opening else '▸'} More settings"

    def _leave(self) -> None:
        self.cancel()

    def _layer(self) -> Any:
        if self.image.value is None:
            raise ValueError("There is no image layer; open an image first.")
        return self.image.value

    def _axes(self) -> str | None:
        return str(self.axes.value).strip() or None

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        """Show bad input in the status line, instead of as a traceback."""
        try:
            yield
        except USER_ERRORS as error:
            self.status.value = str(error) or type(error).__name__

    def _job(self) -> Job:
        raise NotImplementedError

    def python(self) -> str:
        """The script that does what Run does."""
        raise NotImplementedError

    @property
    def is_running(self) -> bool:
        return self._task is not None

    def run(self) -> None:
        """Start the work. It goes on while Qt's event loop runs."""
        self._start(self._job)

    def _start(self, prepare: Callable[[], Job]) -> None:
        if self._task is None:
            with self._reporting():
                work, self._finish = prepare()
                self._running_on = self.image.value
                self._show_task(self._new_task(work))
                self.status.value = "Working…"

    def _new_task(self, work: Work) -> Task:
        task = Task(work)
        self._live[:] = [*self._live[-8:], task.cancel]
        return task

    def _show_task(self, task: Task | None) -> None:
        self._task = task
        self.run_button.enabled = task is None
        self.cancel_button.visible = self.progress.visible = task is not None
        self.progress.range = (0, 0)
        if task is None:
            self._timer.stop()
        else:
            self._timer.start()

    def cancel(self, reason: str = "Cancelled.") -> None:
        """Stop the work and drop its result."""
        if self._task is not None:
            self._task.cancel.set()
            self._show_task(None)
            self.status.value = reason

    def _poll(self) -> None:
        task = self._task
        if task is None:
            return
        if not task.is_done:
            done, total = task.progress
            compiling = is_compiling()
            self.progress.range = (0, 0 if compiling or done == 0 else total)
            self.progress.value = min(done, self.progress.max)
            self.status.value = (
                "Compiling for this processor; this is needed only once…"
                if compiling
                else "Working…"
            )
            return
        self._show_task(None)
        self.status.value = ""
        if task.error is None:
            with self._reporting():
                self._finish(task.result)
        else:
            self._show_error(task.error)

    def _show_error(self, error: Exception) -> None:
        if isinstance(error, USER_ERRORS):
            self.status.value = str(error) or type(error).__name__
        elif not isinstance(error, CancelledError):
            from napari.utils.notifications import notification_manager

            self.status.value = f"Failed with {type(error).__name__}: {error}"
            notification_manager.receive_error(type(error), error, error.__traceback__)

    def _copy(self) -> None:
        with self._reporting():
            QApplication.clipboard().setText(self.python())
            self.status.value = "Copied. Paste it into napari's console or a script."

    def _ask_to_write(
        self, title: str, pattern: str, suggestion: str, write: Callable[..., Any]
    ) -> None:
        if path := controls.ask_path(self.native, title, pattern, suggestion):
            with self._reporting():
                write(path, overwrite=True)
                self.status.value = f"Saved {path}"

    def _ask_to_save(self) -> None:
        self._ask_to_write("Save settings", "JSON (*.json)", "settings.json", self.save_settings)

    def _ask_to_load(self) -> None:
        if path := controls.ask_path(self.native, "Load settings", "JSON (*.json)"):
            with self._reporting():
                self.load_settings(path)

    def save_settings(self, path: FilePath, *, overwrite: bool = False) -> None:
        documents.write_json(path, stored.to_document(self._title, self._stored), overwrite)

    def load_settings(self, path: FilePath) -> None:
        documents.read_json(path, self._restore)
        self.status.value = f"Loaded {path}"

    def _restore(self, document: Any) -> None:
        stored.restore(document, self._title, self._stored)
