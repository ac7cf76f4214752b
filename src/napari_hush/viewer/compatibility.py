"""All that differs between the releases of napari that are supported."""

import contextlib
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer


def camera_of(viewer: ViewerModel) -> Any:
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def canvas_size(viewer: ViewerModel) -> tuple[int, int]:
    """In pixels of the screen: the height, then the width."""
    height, width = viewer.canvas.size if hasattr(viewer, "canvas") else viewer._canvas_size
    return height, width


def is_locked(layer: Layer) -> bool:
    return bool(getattr(layer, "locked", False))


def renaming_events(viewer: ViewerModel) -> tuple[Any, ...]:
    """Without one, the list of layers passes on each layer's own events."""
    events = viewer.layers.events
    return (events.renamed,) if hasattr(events, "renamed") else ()


def batched_update(viewer: ViewerModel) -> contextlib.AbstractContextManager[object]:
    return getattr(viewer.layers, "batched_update", contextlib.nullcontext)()  # type: ignore[no-any-return]
