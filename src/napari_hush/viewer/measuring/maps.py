"""How a map of some measure lies on the specimen."""

from napari.layers import Image, Layer

MAP_OPACITY = 0.35  # the specimen shows through


def show_legend(layer: Layer) -> None:
    """Have napari draw the colour bar of a map while that is visible."""
    if isinstance(layer, Image):
        layer.colorbar.visible = True
