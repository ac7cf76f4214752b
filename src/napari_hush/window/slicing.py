"""Shows a lazy result without computing it on the GUI thread.

napari slices on that thread unless the user has turned on an experimental setting for all
layers. For our own lazy layers, its slice requests read from a cache of chunks instead, which
a thread fills. `layer.data` stays the plain dask array.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import psutil
from napari import Viewer
from napari.layers import Layer
from napari.utils.events import Event
from numpy.typing import DTypeLike
from qtpy.QtCore import QTimer

from ..compatibility import sliced_array, with_sliced_array
from ..compute.arrays import Image, Part, Pixels, boxes
from ..compute.arrays.chunk_cache import Chunk, ChunkCache
from .canvas import set_caption
from .task import Task

_CACHE_SHARE = 1 / 16  # of the machine's memory, for one layer
_POLL_MS = 30


class _DeferredPart:
    """A part of an array that narrows when it is indexed, and is read when NumPy asks."""

    def __init__(
        self, sides: tuple[range | int, ...], read: Callable[[Part], Pixels], dtype: DTypeLike
    ) -> None:
        self._sides = sides
        self._read = read
        self.dtype = dtype
        self.shape = tuple(len(side) for side in sides if isinstance(side, range))

    def __getitem__(self, key: tuple[slice | int, ...]) -> "_DeferredPart":
        indices = iter(key)
        sides = (s[next(indices, slice(None))] if isinstance(s, range) else s for s in self._sides)
        return _DeferredPart(tuple(sides), self._read, self.dtype)

    def __array__(self, dtype: object = None, copy: object = None) -> Pixels:
        sides = (s if isinstance(s, range) else range(s, s + 1) for s in self._sides)
        return self._read(tuple(slice(s.start, s.stop) for s in sides)).reshape(self.shape)


class _StandIn(NamedTuple):
    part: Part
    task: Task[Pixels]


class BackgroundSlices:
    """Slices a lazy layer on a thread. Meanwhile it shows `original`, or nothing, and says so."""

    def __init__(self, viewer: Viewer, layer: Layer, original: Image | None) -> None:
        self._viewer = viewer
        self._layer = layer
        self._original = original
        self._data = layer.data[0] if layer.multiscale else layer.data
        self._cache = ChunkCache(self._data, int(_CACHE_SHARE * psutil.virtual_memory().total))
        self._wanted: Part | None = None
        self._task: Task[None] | None = None
        self._computing: set[Chunk] = set()
        self._stand_in: _StandIn | None = None
        self._shows_original = False
        self._timer = QTimer(interval=_POLL_MS, timeout=self._poll)
        self._napari_request = layer._slicing_state._slice_request_class
        layer._slicing_state._slice_request_class = self._request
        viewer.layers.events.removed.connect(self._layer_removed)
        layer.events.visible.connect(self._visibility_changed)

    def _request(self, **fields: Any) -> object:
        request = self._napari_request(**fields)
        if sliced_array(request) is not self._data:  # an overview, or other data by now
            self._rest()
            return request
        deferred = _DeferredPart(tuple(map(range, self._data.shape)), self._read, self._data.dtype)
        return with_sliced_array(request, deferred)

    def _read(self, part: Part) -> Pixels:
        values = self._cache.read(part)
        if threading.current_thread() is not threading.main_thread():  # the user's own setting
            while values is None:
                self._cache.compute(self._cache.missing(part))
                values = self._cache.read(part)
            return values
        if values is not None:
            self._rest()
            return values
        if part != self._wanted:
            self._wanted = part
            self._timer.start()
        values = self._original_at(part)
        self._shows_original = values is not None
        if values is None:
            darkest = getattr(self._layer, "contrast_limits", (0,))[0]
            return np.full(boxes.size(part), darkest).astype(self._data.dtype)
        return values

    def _original_at(self, part: Part) -> Pixels | None:
        held = self._stand_in
        return held.task.result if held and held.part == part and held.task.is_done else None

    def _poll(self) -> None:
        part = self._wanted
        if part is None or self._layer not in self._viewer.layers:
            self._rest()
            return
        missing = self._cache.missing(part)
        if not missing:
            self._rest()
            self._layer.refresh()
            return
        if self._task is not None and self._task.is_done:
            task = self._task
            self._task = None
            if task.error is not None and not task.cancel.is_set():
                self._timer.stop()
                self._say(f"This is not the result, which could not be computed: {task.error}")
                return
        self._compute(missing)
        self._show_original(part)
        share = 1 - len(missing) / len(self._cache.chunks_of(part))
        progress = f" ({share:.0%})" if share > 0 else ""
        meanwhile = "; until then you see the original" if self._shows_original else ""
        self._say(f"Computing this view of the result{progress}{meanwhile}…")

    def _compute(self, missing: list[Chunk]) -> None:
        if self._task is None:
            self._computing = set(missing)
            self._task = Task(lambda context: self._cache.compute(missing, context))
        elif self._computing.isdisjoint(missing):
            self._task.cancel.set()

    def _show_original(self, part: Part) -> None:
        original = self._original
        held = self._stand_in
        if original is None or self._shows_original:
            return
        if held is None or (held.part != part and held.task.is_done):
            read = Task(lambda *_: np.asarray(original[part]).astype(self._data.dtype))
            self._stand_in = _StandIn(part, read)
        elif self._original_at(part) is not None:
            self._layer.refresh()

    def _say(self, text: str) -> None:
        set_caption(self._viewer, id(self), text)

    def _rest(self) -> None:
        """Nothing is waited for any longer."""
        if self._wanted is None:
            return
        self._wanted = self._stand_in = None
        self._timer.stop()
        if self._task is not None:
            self._task.cancel.set()
        self._say("")

    def _visibility_changed(self) -> None:
        if not self._layer.visible:
            self._wanted = None  # chunks that were begun are finished: it may be back at once
            self._timer.stop()
            self._say("")

    def _layer_removed(self, event: Event) -> None:
        if event.value is self._layer:
            self._rest()
            if self._task is not None:
                self._task.cancel.set()
