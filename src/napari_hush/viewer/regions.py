"""From a Labels or Shapes layer to a mask on an image."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from .source import Source

# Gives a mask with the image's number of axes, of length 1 where it applies throughout.
# Making it may be slow, so it is called off the GUI thread.
MaskMaker = Callable[[], Any]


def region_mask(region: Any, layer: Any, source: Source) -> MaskMaker:
    """Any label counts as inside. A shape counts in every plane, wherever it was drawn."""
    if isinstance(region, Labels):
        return _from_labels(region, layer, source)
    if isinstance(region, Shapes):
        return _from_shapes(region, layer, source)
    raise TypeError(f"region must be a Labels or Shapes layer, not {type(region).__name__}.")


def _from_labels(region: Any, layer: Any, source: Source) -> MaskMaker:
    labels, rank = region.data[0] if region.multiscale else region.data, region.ndim
    probes = np.vstack([np.zeros(rank), np.diag(labels.shape)])
    aligned = rank <= layer.ndim and labels.shape == source.layout.shape[: layer.ndim][-rank:]
    if not aligned or not all(
        np.allclose(
            region.world_to_data(layer.data_to_world((0,) * (layer.ndim - rank) + tuple(p))),
            p,
            atol=0.5,
        )
        for p in probes
    ):
        raise ValueError(
            f"region {region.name!r} does not lie pixel for pixel on {layer.name!r}; give it the "
            "same size and scale, or use a Shapes layer."
        )
    shape = (1,) * (layer.ndim - rank) + labels.shape + (1,) * source.rgb
    return lambda: (np.asarray(labels) != 0).reshape(shape)


def _from_shapes(region: Any, layer: Any, source: Source) -> MaskMaker:
    plane = sorted(source.axes.index(letter) for letter in "YX")
    missing = (0,) * max(layer.ndim - region.ndim, 0)
    outlines = [
        np.array([layer.world_to_data(missing + tuple(region.data_to_world(v))) for v in vertices])[
            :, plane
        ]
        for vertices in region.data
    ]
    size = [source.layout.shape[axis] for axis in plane]
    shape = [length if axis in plane else 1 for axis, length in enumerate(source.layout.shape)]
    if not outlines:
        return lambda: np.zeros(shape, bool)
    kinds = list(region.shape_type)
    return lambda: (Shapes(outlines, shape_type=kinds).to_labels(size) != 0).reshape(shape)
