"""Point the view at something."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...compatibility import camera_of, canvas_size
from ...compute.arrays import Floats

_USUAL_SHARE, _MOST = 0.95, 0.65


def zoom_to(
    viewer: ViewerModel,
    corners: Floats,
    share: float = _USUAL_SHARE,
    size: tuple[int, int] | None = None,
) -> None:
    """Centre a box, from its lowest and highest world coordinates, on this share of the canvas.

    `size` is that of a part of the canvas, in pixels of the screen.
    """
    dims, camera = viewer.dims, camera_of(viewer)
    shown = [axis - dims.ndim for axis in dims.displayed]
    if dims.ndisplay == 2 and min(shown) >= -corners.shape[1]:
        low, high = corners[:, shown]
        camera.center = tuple((low + high) / 2)
        camera.zoom = share * float(
            np.min(np.divide(size or canvas_size(viewer), np.maximum(high - low, 1e-30)))
        )


def go_to(viewer: ViewerModel, layer: Layer, index: Sequence[int]) -> None:
    """Move the sliders to an index of `layer`."""
    dims, world = viewer.dims, layer.data_to_world(index)
    for axis in dims.not_displayed:
        if axis >= dims.ndim - layer.ndim:
            dims.set_point(axis, world[axis - dims.ndim])


def look_at_plane(viewer: ViewerModel, layer: Layer, share: float) -> None:
    """Show all of a layer that has only the last two axes."""
    dims = viewer.dims
    dims.ndisplay = 2
    if tuple(dims.displayed) != (dims.ndim - 2, dims.ndim - 1):
        dims.order = tuple(range(dims.ndim))
    zoom_to(viewer, layer.extent.world, share)


def shows_most_of(viewer: ViewerModel, layer: Layer) -> bool:
    """Whether the user has not zoomed in on it. A dock may have taken a part of the canvas."""
    shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed[-2:]]
    if min(shown) < -layer.ndim:
        return False
    sides = np.ptp(layer.extent.world[:, shown], axis=0)
    return bool((_MOST * sides * camera_of(viewer).zoom <= canvas_size(viewer)).all())


def bring_into_view(viewer: ViewerModel, layer: Layer) -> None:
    """Go back to a layer if none of it is on the canvas, as after a comparison."""
    dims, camera, corners = viewer.dims, camera_of(viewer), layer.extent.world
    shown = [axis - dims.ndim for axis in dims.displayed]
    if dims.ndisplay == 2 and min(shown) >= -layer.ndim:
        low, high = corners[:, shown]
        centre = np.array(camera.center[-2:])
        reach = np.divide(canvas_size(viewer), 2 * camera.zoom)
        if (high > low).all() and ((centre + reach < low) | (centre - reach > high)).any():
            zoom_to(viewer, corners)
