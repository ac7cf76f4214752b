"""Point the view at something."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...compatibility import camera_of, canvas_size
from ...compute.arrays import Floats
from .source import layer_data, position_in

_USUAL_SHARE = 0.95  # of the canvas, that a layer fills
_MOST = 0.65  # of a layer's side; with less in view, the user has zoomed in


def _shown_sides(viewer: ViewerModel, corners: Floats) -> Floats | None:
    """The corners of a box along the last two axes in view; None if it lacks one of them."""
    shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed[-2:]]
    return corners[:, shown] if min(shown) >= -corners.shape[1] else None


def zoom_to(
    viewer: ViewerModel,
    corners: Floats,
    share: float = _USUAL_SHARE,
    size: tuple[int, int] | None = None,
) -> None:
    """Centre a box, from its lowest and highest world coordinates, on this share of the canvas.

    `size` is that of a part of the canvas, in pixels of the screen.
    """
    sides = _shown_sides(viewer, corners)
    if viewer.dims.ndisplay != 2 or sides is None:
        return
    low, high = sides
    filling_zooms = np.divide(size or canvas_size(viewer), np.maximum(high - low, 1e-30))
    camera = camera_of(viewer)
    camera.center = tuple((low + high) / 2)
    camera.zoom = share * float(filling_zooms.min())


def go_to(viewer: ViewerModel, layer: Layer, index: Sequence[int]) -> None:
    """Move the sliders to an index of `layer`."""
    dims = viewer.dims
    world = layer.data_to_world(index)
    for axis in dims.not_displayed:
        if axis >= dims.ndim - layer.ndim:
            dims.set_point(axis, world[axis - dims.ndim])


def go_along(viewer: ViewerModel, layer: Layer, axis: int, step: float) -> None:
    """Move the slider of one of the layer's axes to the nearest index."""
    index = position_in(viewer, layer)
    index[axis] = int(np.clip(round(step), 0, layer_data(layer).shape[axis] - 1))
    go_to(viewer, layer, index)


def look_at_plane(viewer: ViewerModel, layer: Layer, share: float) -> None:
    """Show all of a layer that has only the last two axes."""
    dims = viewer.dims
    dims.ndisplay = 2
    if tuple(dims.displayed) != (dims.ndim - 2, dims.ndim - 1):
        dims.order = tuple(range(dims.ndim))
    zoom_to(viewer, layer.extent.world, share)


def shows_most_of(viewer: ViewerModel, layer: Layer) -> bool:
    """Tell that the user has not zoomed in on it. A dock may have taken a part of the canvas."""
    sides = _shown_sides(viewer, layer.extent.world)
    if sides is None:
        return False
    on_screen = np.ptp(sides, axis=0) * camera_of(viewer).zoom
    return bool((_MOST * on_screen <= canvas_size(viewer)).all())


def bring_into_view(viewer: ViewerModel, layer: Layer) -> None:
    """Go back to a layer if none of it is on the canvas, as after a comparison."""
    sides = _shown_sides(viewer, layer.extent.world)
    if viewer.dims.ndisplay != 2 or sides is None:
        return
    low, high = sides
    camera = camera_of(viewer)
    centre = np.array(camera.center[-2:])
    reach = np.divide(canvas_size(viewer), 2 * camera.zoom)
    is_outside = ((centre + reach < low) | (centre - reach > high)).any()
    if is_outside and (high > low).all():
        zoom_to(viewer, layer.extent.world)
