"""Our layers enter and leave a viewer here, with no surprise for its selection or its window."""

import contextlib
from collections.abc import Iterator

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event

from ...compute.arrays import checks
from .camera import bring_into_view
from .origins import Role, made_from, mark, origin_of
from .source import LayerData, layer_data
from .versions import hides_what_is_below, set_visible, show_only, versions_of

_rearranging = 0


def is_rearranging() -> bool:
    """Tell whether a change of the selection is our own doing."""
    return _rearranging > 0


@contextlib.contextmanager
def keeping_selection(viewer: ViewerModel) -> Iterator[list[Layer]]:
    """Restore the selection afterwards, from the list that it yields and that may be edited."""
    global _rearranging
    selected = list(viewer.layers.selection)
    _rearranging += 1
    try:
        if len(selected) > 1:  # or napari builds their joint controls several times over
            viewer.layers.selection.clear()
        yield selected
        remaining = [layer for layer in selected if layer in viewer.layers]
        if set(remaining) != set(viewer.layers.selection):
            viewer.layers.selection = remaining
    finally:
        _rearranging -= 1


def _has_window(viewer: ViewerModel) -> bool:
    return hasattr(viewer, "window")


def watch(viewer: ViewerModel) -> None:
    """Look after our layers for as long as the viewer lives. It can be called again."""
    viewer.layers.events.removed.connect(_uncover_source)
    viewer.layers.selection.events.changed.connect(_age_deselected)
    if _has_window(viewer):
        from ...window.canvas import guard_removals

        guard_removals(viewer)


def _uncover_source(event: Event) -> None:
    """Deleting the result that is shown must not leave an empty canvas."""
    removed = event.value
    origin = origin_of(removed)
    if origin is None or origin.role not in (Role.DENOISED, Role.PROCESSED):
        return
    layers = event.source
    source = origin.source()
    if not removed.visible or source is None or source not in layers or is_rearranging():
        return
    shown = [origin_of(layer) for layer in layers if layer.visible]
    if not any(each and each.source() is source and each.role is not Role.AID for each in shown):
        set_visible(source, True)


def _age_deselected(event: Event) -> None:
    if is_rearranging():
        return
    for layer in event.removed:
        if origin := origin_of(layer):
            origin.is_fresh = False


def create(viewer: ViewerModel, made: LayerData, source: Layer, role: Role) -> Layer:
    """Make a layer for the viewer. In a window, a lazy one is computed on threads."""
    data, arguments, kind = made
    finest = data[0] if arguments.get("multiscale") else data
    if not (_has_window(viewer) and checks.is_dask(finest)):
        return _with_slider_range(Layer.create(*made), source, role)
    from ...window.slicing import BackgroundSlices

    layer = Layer.create(data, arguments | {"visible": False}, kind)  # a hidden one is not sliced
    original = layer_data(source)
    stands_in = role is not Role.AID and original.shape == finest.shape
    with contextlib.suppress(AttributeError):  # a napari that slices in another way
        BackgroundSlices(viewer, layer, original if stands_in else None)
    set_visible(layer, arguments.get("visible", True))
    return _with_slider_range(layer, source, role)


def _with_slider_range(layer: Layer, source: Layer, role: Role) -> Layer:
    """Or the contrast of a result could not be set any wider than its source's is now."""
    if role is not Role.AID:
        limits = [*layer.contrast_limits, *source.contrast_limits_range]
        layer.contrast_limits_range = min(limits), max(limits)
    return layer


def insert(
    viewer: ViewerModel,
    layer: Layer,
    source: Layer,
    role: Role,
    maker: str = "",
    index: int | None = None,
) -> None:
    """Put a layer into the list, by default on top. A result is selected in its source's place."""
    watch(viewer)
    mark(layer, role, source, maker)
    point = viewer.dims.point
    rank = viewer.dims.ndim
    with keeping_selection(viewer) as selected:
        replaced = {*versions_of(viewer, source), *made_from(viewer, source, Role.AID)}
        layers = viewer.layers
        layers._activate_on_insert = False  # each change of the selection restyles the window
        try:
            layers.insert(len(layers) if index is None else index, layer)
        finally:
            layers._activate_on_insert = True
        if role in (Role.DENOISED, Role.PROCESSED) and replaced & set(selected):
            selected[:] = [*(each for each in selected if each not in replaced), layer]
    mark(layer, role, source, maker)  # napari may have changed its name
    if viewer.dims.ndim > rank:  # new sliders start at their first place, the old ones stay
        viewer.dims.point = (0,) * (viewer.dims.ndim - rank) + tuple(point)


def add_layers(
    viewer: ViewerModel, layers: list[LayerData], source: Layer, role: Role
) -> list[Layer]:
    """Add all of the layers on top, or none if one of them cannot be made.

    A source is hidden if its result would otherwise be summed onto it.
    """
    made = [create(viewer, layer, source, role) for layer in layers]
    for layer in made:
        insert(viewer, layer, source, role)
        if role is not Role.AID and not hides_what_is_below(layer):
            show_only(viewer, source, [layer])
    return made


def place_of_version(viewer: ViewerModel, source: Layer) -> int:
    """Find the highest place in the list at which a layer blends as `source` does."""
    layers = viewer.layers
    own = versions_of(viewer, source)
    if source not in layers:
        return len(layers)
    for index in range(layers.index(source) + 1, len(layers)):
        other = layers[index]
        commutes = other.blending == source.blending == "additive"
        if other.visible and other not in own and not commutes:
            return index
    return len(layers)


def show_in_place(viewer: ViewerModel, layer: Layer, source: Layer, role: Role, maker: str) -> None:
    """Insert a result so that the canvas shows it where it showed `source`."""
    insert(viewer, layer, source, role, maker, place_of_version(viewer, source))
    show_only(viewer, source, [layer])
    bring_into_view(viewer, layer)


def remove(viewer: ViewerModel, layers: list[Layer]) -> None:
    """Remove layers in one go, because napari collects all of Python's garbage each time."""
    present = [layer for layer in layers if layer in viewer.layers]
    if not present:
        return
    with keeping_selection(viewer) as selected, viewer.layers.batched_update():
        for layer in present:
            origin = origin_of(layer)
            if layer in selected and origin and (source := origin.source()) is not None:
                selected.append(source)
            viewer.layers.remove(layer)
