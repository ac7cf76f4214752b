"""From a Labels or Shapes layer to a mask on an image, and to where its noise is measured."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ...compute.arrays import Floats, Mask
from ...compute.pipeline.settings import Evidence
from .source import Source, layer_data

# Gives a mask with the image's number of axes, of length 1 where it applies throughout.
# Making it may be slow, so it is called off the GUI thread.
MaskMaker = Callable[[], Mask]


class ShapeOutline(NamedTuple):
    """One shape of a Shapes layer, with its vertices in the pixels of an image."""

    vertices: Floats
    kind: str

    def mask(self, source: Source) -> Mask:
        """Give the pixels of a plane that the shape covers."""
        plane = sorted(source.axes.index(letter) for letter in "YX")
        flat = Shapes([self.vertices[:, plane]], shape_type=self.kind)
        inside: Mask = flat.to_labels([source.layout.shape[axis] for axis in plane]) != 0
        return inside


def outlines_on(region: Shapes, layer: Image) -> list[ShapeOutline]:
    """Give the shapes of `region` as they lie on `layer`."""
    missing = (0,) * max(layer.ndim - region.ndim, 0)

    def on_layer(vertex: Floats) -> Any:
        return layer.world_to_data((*missing, *region.data_to_world(vertex)))

    return [
        ShapeOutline(np.array([on_layer(vertex) for vertex in vertices]), kind)
        for vertices, kind in zip(region.data, region.shape_type, strict=True)
    ]


def aligned_labels(region: Labels, layer: Image, source: Source) -> Any:
    """Give the labels, unread, if they lie pixel for pixel on the last axes of `layer`."""
    labels = region.data[0] if region.multiscale else region.data
    rank = region.ndim
    is_aligned = rank <= layer.ndim and labels.shape == source.layout.shape[: layer.ndim][-rank:]
    if is_aligned:
        missing = (0,) * (layer.ndim - rank)
        corners = np.vstack([np.zeros(rank), np.diag(labels.shape)])
        in_world = [layer.data_to_world((*missing, *corner)) for corner in corners]
        is_aligned = np.allclose(list(map(region.world_to_data, in_world)), corners, atol=0.5)
    if not is_aligned:
        raise ValueError(
            f"region {region.name!r} does not lie pixel for pixel on {layer.name!r}; give it the "
            "same size and scale, or use a Shapes layer."
        )
    return labels


def region_mask(region: Layer, layer: Image, source: Source, as_drawn: bool = False) -> MaskMaker:
    """Prepare the mask of all labels or shapes. A shape counts in every plane, unless `as_drawn`.

    With that, the mask has the image's shape.
    """
    if isinstance(region, Labels):
        make = _from_labels(region, layer, source)
    elif isinstance(region, Shapes):
        make = _from_shapes(region, layer, source, as_drawn)
    else:
        raise TypeError(f"region must be a Labels or Shapes layer, not {type(region).__name__}.")
    if as_drawn:
        return lambda: np.broadcast_to(make(), source.layout.shape)
    return make


def _from_labels(region: Labels, layer: Image, source: Source) -> MaskMaker:
    labels = aligned_labels(region, layer, source)
    shape = (1,) * (layer.ndim - region.ndim) + labels.shape
    if source.rgb:
        shape += (1,)
    return lambda: (np.asarray(labels) != 0).reshape(shape)


def _from_shapes(region: Shapes, layer: Image, source: Source, as_drawn: bool) -> MaskMaker:
    outlines = outlines_on(region, layer)
    shape = source.layout.shape
    plane_shape = [n if letter in "YX" else 1 for letter, n in zip(source.axes, shape, strict=True)]
    # The axes along which a shape stays where it was drawn.
    drawn_axes = range(max(layer.ndim - region.ndim, 0), layer.ndim)
    fixed = [axis for axis in drawn_axes if as_drawn and source.axes[axis] not in "CYX"]

    def make() -> Mask:
        mask = np.zeros([shape[a] if a in fixed else n for a, n in enumerate(plane_shape)], bool)
        for outline in outlines:
            key = [slice(None)] * len(shape)
            for axis in fixed:
                at = int(np.clip(round(outline.vertices[0, axis]), 0, shape[axis] - 1))
                key[axis] = slice(at, at + 1)
            mask[tuple(key)] |= outline.mask(source).reshape(plane_shape)
        return mask

    return make


def evidence_in(layer: Image, source: Source, **given: Layer | None) -> Evidence | None:
    """Turn the keywords of `estimate_noise`, of which one at most names a layer, into evidence."""
    named = {kind: other for kind, other in given.items() if other is not None}
    if not named:
        return None
    if len(named) > 1:
        raise ValueError(f"Give either {' or '.join(named)}; a second recording says most.")
    ((kind, other),) = named.items()
    if kind != "empty":
        return Evidence(kind, layer_data(other), id(layer_data(other)))
    drawn = tuple(each.tobytes() for each in other.data) if isinstance(other, Shapes) else None
    return Evidence(kind, region_mask(other, layer, source, as_drawn=True), drawn)
