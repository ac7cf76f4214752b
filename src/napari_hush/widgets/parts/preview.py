"""Keeps a preview up to date, without ever making the window wait."""

import time
import weakref
from collections.abc import Callable
from typing import NamedTuple

from napari.layers import Image, Layer
from psygnal import Signal
from qtpy.QtCore import QTimer

from ...compute.arrays import Part
from ...compute.arrays.context import RunContext
from ...compute.kernels.background_compile import is_compiling
from ...viewer.layers import adding, camera
from ...viewer.layers.source import layer_data
from ...viewer.results.denoising import Denoising
from ...viewer.results.preview import Preview, PreviewPicture, visible_part
from ...window.canvas import set_caption
from ...window.task import Task
from . import controls
from .dock import Dock
from .edits import EditWatcher
from .messages import COMPILING
from .runner import POLL_MS
from .targets import Targets

_PATIENCE = 0.15  # seconds; a preview that takes longer gets a draft first
_DRAFT = "Draft by a quicker method; updating the preview…"
_UPDATING = "Updating the preview…"
_RUNNING: "weakref.WeakSet[LivePreview]" = weakref.WeakSet()


class _Wish(NamedTuple):
    parts: dict[Image, Part]
    state: object  # all else on which the pictures depend


class _Attempt(NamedTuple):
    wish: _Wish
    task: Task[list[PreviewPicture]]
    start: float


class LivePreview:
    """While its tick is on, it compares what is wanted with what is shown, many times a second.

    Polling catches every way in which a view can change. One draft and one exact attempt run at
    a time, and only the latest wish is worked on after them. A stale exact one is cancelled.

    `prepare` gives the run for a layer, and `regions` the drawn layers on which that depends.
    """

    starting = Signal()
    shown = Signal(list)  # the exact pictures, once they are all on the canvas

    def __init__(
        self,
        dock: Dock,
        targets: Targets,
        prepare: Callable[[Image], Denoising],
        regions: Callable[[], list[Layer | None]],
    ) -> None:
        self._dock = dock
        self._viewer = dock.viewer
        self._targets = targets
        self._prepare = prepare
        self._regions = regions

        self._previews: dict[Image, Preview] = {}
        self._exact: _Attempt | None = None
        self._draft: _Attempt | None = None
        self._settled: _Wish | None = None  # shown exactly, or refused
        self._drafted: _Wish | None = None
        self._waiting: list[PreviewPicture] = []  # to be shown, one in each poll
        self._unreported: list[PreviewPicture] = []
        self._seconds = 0.0  # that the last exact pictures took
        self._changes = 0
        self.shows_before = False

        self.tick = controls.tick(
            "preview", "Live preview", "Denoise what is in view as you change settings or move."
        )
        self._timer = QTimer(dock.native, interval=POLL_MS, timeout=self._poll)
        self._edits = EditWatcher(self._note_change, ("data", "set_data", "labels_update"))
        self.tick.changed.connect(self._switch)
        dock.settings_changed.connect(self._note_change)
        dock.on_close(self.turn_off)

    @property
    def is_on(self) -> bool:
        """Whether the tick is set."""
        return bool(self.tick.value)

    def turn_off(self) -> None:
        """Clear the tick, which removes the preview's layers."""
        self.tick.value = False

    def _note_change(self) -> None:
        self._changes += 1
        self.shows_before = False

    def _switch(self) -> None:
        if self.is_on:
            self._start()
        else:
            self._stop()

    def _start(self) -> None:
        for other in list(_RUNNING):  # they would cover each other
            if other._viewer is self._viewer:
                other.turn_off()
        _RUNNING.add(self)
        self.starting.emit()
        self._settled = self._drafted = None
        self._unreported = []
        self.shows_before = False
        if self._targets.chosen:
            camera.bring_into_view(self._viewer, self._targets.chosen[-1])
        self._timer.start()

    def _stop(self) -> None:
        _RUNNING.discard(self)
        self._timer.stop()
        for attempt in (self._exact, self._draft):
            if attempt is not None:
                attempt.task.cancel.set()
        self._exact = self._draft = None
        self._edits.follow([])
        self._keep_only([])
        self._caption("")

    def _poll(self) -> None:
        if any(preview.was_removed for preview in self._previews.values()):
            self.turn_off()
            return
        sources = self._targets.chosen
        self._keep_only(sources)
        self._edits.follow(self._regions())
        wish = self._wish(sources)
        if not wish.parts:
            self._wait_for("the 2-D view" if sources else "an image layer", wish)
        self._collect_draft(wish)
        self._collect_exact(wish)
        if wish != self._settled:
            self._advance(wish)
        if self._waiting:
            self._waiting.pop(0).show()
        self._tell()
        for source, preview in self._previews.items():
            preview.arrange(None if self.shows_before else wish.parts.get(source))

    def _keep_only(self, sources: list[Image]) -> None:
        ended = [self._previews.pop(each) for each in list(self._previews) if each not in sources]
        self._waiting = [each for each in self._waiting if each.preview not in ended]
        for preview in ended:
            preview.restore()
        adding.remove(self._viewer, [each.layer for each in ended if each.layer is not None])

    def _wish(self, sources: list[Image]) -> _Wish:
        parts = {layer: part for layer in sources if (part := visible_part(self._viewer, layer))}
        contents = [(id(layer_data(layer)), layer.name) for layer in parts]
        places = [(layer.data_to_world(range(layer.ndim)), *layer.scale) for layer in parts]
        return _Wish(parts, (self._changes, contents, places))

    def _wait_for(self, what: str, wish: _Wish) -> None:
        if wish != self._settled:
            self._settled = wish
            self._waiting = []
            self._unreported = []
            self._say(f"Live preview waits for {what}.")

    def _collect_draft(self, wish: _Wish) -> None:
        draft = self._draft
        if draft is None or not draft.task.is_done:
            return
        self._draft = None
        # Even one that a moving slider has overtaken, or none would be seen until it rests.
        if draft.task.result and draft.wish.parts == wish.parts and wish != self._settled:
            self._waiting = draft.task.result

    def _collect_exact(self, wish: _Wish) -> None:
        exact = self._exact
        if exact is None:
            return
        if exact.wish != wish:
            exact.task.cancel.set()
        if exact.task.is_done:
            self._exact = None
            if not exact.task.cancel.is_set():
                self._settle(exact)

    def _settle(self, exact: _Attempt) -> None:
        self._seconds = time.monotonic() - exact.start
        self._settled = exact.wish
        self._waiting = []
        with self._dock.runner.reporting():
            self._unreported = exact.task.outcome()
            self._waiting = list(self._unreported)
        if not self._waiting:
            self._keep_only([])

    def _advance(self, wish: _Wish) -> None:
        self._settled = None
        self._unreported = []
        if self._draft is not None:
            return
        is_slow = max(self._seconds, self._waited()) > _PATIENCE
        if is_slow and wish != self._drafted:
            self._drafted = wish
            self._draft = self._begin(wish, is_draft=True)
        elif self._exact is None:
            self._exact = self._begin(wish, is_draft=False)

    def _begin(self, wish: _Wish, is_draft: bool) -> _Attempt | None:
        """None if the settings are refused, which settles the wish."""
        with self._dock.runner.reporting():
            runs = [
                (self._preview_of(layer), self._prepare(layer), part)
                for layer, part in wish.parts.items()
            ]

            def work(context: RunContext) -> list[PreviewPicture]:
                return [each.compute(run, part, is_draft, context) for each, run, part in runs]

            return _Attempt(wish, self._dock.runner.background(work), time.monotonic())
        self._settled = wish
        self._keep_only([])
        return None

    def _preview_of(self, source: Image) -> Preview:
        if source not in self._previews:
            self._previews[source] = Preview(self._viewer, source)
        return self._previews[source]

    def _waited(self) -> float:
        return 0.0 if self._exact is None else time.monotonic() - self._exact.start

    def _tell(self) -> None:
        """Say what the canvas shows now."""
        if self._settled is None or self._waiting:
            has_draft = any(each.is_draft for each in self._previews.values())
            doing = _DRAFT if has_draft else _UPDATING
            self._say(COMPILING if is_compiling() else doing)
            self._caption(doing if has_draft or self._waited() > _PATIENCE else "")
            return
        self._caption("")
        if self._unreported and not self._dock.is_running:
            self.shown.emit(self._unreported)
        self._unreported = []

    def _say(self, sentence: str) -> None:
        if not self._dock.is_running:
            self._dock.messages.tell(sentence)

    def _caption(self, text: str) -> None:
        set_caption(self._viewer, id(self), text)
