"""Keeps a preview up to date, without ever making the window wait."""

import itertools
import time
from collections.abc import Callable
from typing import NamedTuple

from napari import Viewer
from napari.layers import Image, Layer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ...compute.arrays import Part
from ...compute.arrays.context import RunContext
from ...compute.kernels.background_compile import is_compiling
from ...viewer.layers import adding, camera
from ...viewer.layers.source import layer_data
from ...viewer.results.denoising import Denoising
from ...viewer.results.preview import Picture, Preview, visible_part
from ...window.canvas import set_caption
from ...window.task import Task
from .running import POLL_MS, Runner
from .status import COMPILING

_PATIENCE = 0.15  # seconds; a preview that takes longer gets a draft first
_DRAFT = "Draft by a quicker method; updating the preview…"
_UPDATING = "Updating the preview…"


class Previewed(NamedTuple):
    """What a preview needs of its dock."""

    native: QWidget
    runner: Runner
    layers: Callable[[], list[Image]]
    regions: Callable[[], list[Layer | None]]
    prepare: Callable[[Image], Denoising]
    say: Callable[[str], None]
    report: Callable[[list[Picture]], None]
    turn_off: Callable[[], None]


class _Wish(NamedTuple):
    parts: dict[Image, Part]
    state: object  # all else on which the pictures depend


class _Attempt(NamedTuple):
    wish: _Wish
    task: Task[list[Picture]]
    start: float


class LivePreview:
    """Compares what is wanted with what is shown, many times a second.

    Polling catches every way in which a view can change. One draft and one exact attempt run at
    a time, and only the latest wish is worked on after them. A stale exact one is cancelled.
    """

    def __init__(self, viewer: Viewer, dock: Previewed) -> None:
        self._viewer, self._dock = viewer, dock
        self._previews: dict[Image, Preview] = {}
        self._exact: _Attempt | None = None
        self._draft: _Attempt | None = None
        self._settled: _Wish | None = None  # shown exactly, or refused
        self._drafted: _Wish | None = None
        self._waiting: list[Picture] = []  # to be shown, one in each poll
        self._unreported: list[Picture] = []
        self._seconds = 0.0  # that the last exact pictures took
        self._changes = 0
        self._regions: list[Layer | None] = []
        self.shows_before = False
        self._timer = QTimer(dock.native, interval=POLL_MS, timeout=self._poll)

    def settings_changed(self) -> None:
        self._changes += 1
        self.shows_before = False

    def start(self) -> None:
        self._settled, self._drafted, self._unreported = None, None, []
        self.shows_before = False
        for layer in self._dock.layers()[-1:]:
            camera.bring_into_view(self._viewer, layer)
        self._timer.start()

    def stop(self) -> None:
        self._timer.stop()
        for attempt in (self._exact, self._draft):
            if attempt is not None:
                attempt.task.cancel.set()
        self._exact = self._draft = None
        self._follow([])
        self._keep_only([])
        self._caption("")

    def _keep_only(self, sources: list[Image]) -> None:
        ended = [self._previews.pop(each) for each in list(self._previews) if each not in sources]
        self._waiting = [each for each in self._waiting if each.preview not in ended]
        for preview in ended:
            preview.restore()
        adding.remove(self._viewer, [each.layer for each in ended if each.layer is not None])

    def _follow(self, regions: list[Layer | None]) -> None:
        """Painting changes a region in place, which no comparison would notice."""
        if regions != self._regions:
            for layers, action in ((self._regions, "disconnect"), (regions, "connect")):
                for layer, name in itertools.product(layers, ("data", "set_data", "labels_update")):
                    if layer is not None and hasattr(layer.events, name):
                        getattr(layer.events[name], action)(self.settings_changed)
            self._regions = regions

    def _wish(self, sources: list[Image]) -> _Wish:
        parts = {layer: part for layer in sources if (part := visible_part(self._viewer, layer))}
        places = ((layer.data_to_world(range(layer.ndim)), *layer.scale) for layer in parts)
        state = [(id(layer_data(layer)), layer.name) for layer in parts], list(places)
        return _Wish(parts, (self._changes, state))

    def _poll(self) -> None:
        if any(preview.was_removed for preview in self._previews.values()):
            self._dock.turn_off()
            return
        sources = self._dock.layers()
        self._keep_only(sources)
        self._follow(self._dock.regions())
        wish = self._wish(sources)
        if not wish.parts:
            self._rest(wish, "2-D view" if sources else "")
        self._collect(wish)
        if wish != self._settled:
            self._advance(wish)
        if self._waiting:
            self._waiting.pop(0).show()
        self._tell()
        for source, preview in self._previews.items():
            preview.arrange(None if self.shows_before else wish.parts.get(source))

    def _rest(self, wish: _Wish, lack: str) -> None:
        if wish != self._settled:
            self._settled, self._waiting, self._unreported = wish, [], []
            self._dock.say(f"Live preview waits for {'the ' + lack if lack else 'an image layer'}.")

    def _collect(self, wish: _Wish) -> None:
        draft, exact = self._draft, self._exact
        if draft is not None and draft.task.is_done:
            self._draft = None
            # Even one that a moving slider has overtaken, or none would be seen until it rests.
            if draft.task.result and draft.wish.parts == wish.parts and wish != self._settled:
                self._waiting = draft.task.result
        if exact is None:
            return
        if exact.wish != wish:
            exact.task.cancel.set()
        if exact.task.is_done:
            self._exact = None
            if not exact.task.cancel.is_set():
                self._seconds = time.monotonic() - exact.start
                self._settle(wish, exact.task.outcome)

    def _settle(self, wish: _Wish, outcome: Callable[[], list[Picture]]) -> None:
        self._settled, self._waiting = wish, []
        with self._dock.runner.reporting():
            self._unreported = outcome()
            self._waiting = list(self._unreported)
        if not self._waiting:
            self._keep_only([])

    def _advance(self, wish: _Wish) -> None:
        self._settled, self._unreported = None, []
        wants_draft = max(self._seconds, self._waited()) > _PATIENCE and wish != self._drafted
        if self._draft is None and wants_draft:
            self._drafted, self._draft = wish, self._begin(wish, is_draft=True)
        elif self._draft is None and self._exact is None:
            self._exact = self._begin(wish, is_draft=False)

    def _waited(self) -> float:
        return 0.0 if self._exact is None else time.monotonic() - self._exact.start

    def _tell(self) -> None:
        """Say what the canvas shows now."""
        if self._settled is None or self._waiting:
            has_draft = any(each.is_draft for each in self._previews.values())
            doing = _DRAFT if has_draft else _UPDATING
            self._dock.say(COMPILING if is_compiling() else doing)
            self._caption(doing if has_draft or self._waited() > _PATIENCE else "")
            return
        self._caption("")
        if self._unreported:
            self._dock.report(self._unreported)
            self._unreported = []

    def _begin(self, wish: _Wish, is_draft: bool) -> _Attempt | None:
        """None if the settings are refused, which settles the wish."""
        with self._dock.runner.reporting():
            jobs = [
                (self._preview_of(layer), self._dock.prepare(layer), part)
                for layer, part in wish.parts.items()
            ]

            def work(context: RunContext) -> list[Picture]:
                return [each.compute(job, part, is_draft, context) for each, job, part in jobs]

            return _Attempt(wish, self._dock.runner.background(work), time.monotonic())
        self._settled = wish
        self._keep_only([])
        return None

    def _preview_of(self, source: Image) -> Preview:
        if source not in self._previews:
            self._previews[source] = Preview(self._viewer, source)
        return self._previews[source]

    def _caption(self, text: str) -> None:
        set_caption(self._viewer, id(self), text)
