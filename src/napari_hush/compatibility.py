"""All that differs between the releases of napari that are supported."""

import dataclasses
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer


def camera_of(viewer: ViewerModel) -> Any:
    """Find the viewer's camera, which newer releases keep in its scene."""
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def grid_of(viewer: ViewerModel) -> Any:
    """Find the settings of the viewer's grid, which newer releases keep in its canvas."""
    return viewer.canvas.grid if hasattr(viewer, "canvas") else viewer.grid


def canvas_size(viewer: ViewerModel) -> tuple[int, int]:
    """Give the canvas's height and width, in pixels of the screen."""
    height, width = viewer.canvas.size if hasattr(viewer, "canvas") else viewer._canvas_size
    return height, width


def is_locked(layer: Layer) -> bool:
    """Tell whether the user has locked a layer, in releases that can."""
    return bool(getattr(layer, "locked", False))


def sliced_array(request: Any) -> Any:
    """Find the array, or the level of a pyramid, that a request for a slice reads."""
    if hasattr(request, "data_at_data_level"):
        return request.data_at_data_level
    return request.data[_level(request)] if request.multiscale else request.data


def with_sliced_array(request: Any, array: object) -> Any:
    """Give a request for a slice that reads `array` in place of `sliced_array`."""
    if hasattr(request, "data_at_data_level"):
        return dataclasses.replace(request, data_at_data_level=array)
    if request.multiscale:
        levels = list(request.data)
        levels[_level(request)] = array
        array = levels
    return dataclasses.replace(request, data=array)


def _level(request: Any) -> int:
    return int(len(request.data) - 1 if request.slice_input.ndisplay == 3 else request.data_level)
