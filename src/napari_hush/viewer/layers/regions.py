"""From a Labels or Shapes layer to a mask on an image, and to where its noise is measured."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ...compute.arrays import Mask
from ...compute.pipeline.settings import Evidence
from .source import Source, layer_data

# Gives a mask with the image's number of axes, of length 1 where it applies throughout.
# Making it may be slow, so it is called off the GUI thread.
MaskMaker = Callable[[], Mask]


def region_mask(region: Layer, layer: Image, source: Source, as_drawn: bool = False) -> MaskMaker:
    """Any label counts as inside. A shape counts in every plane, unless `as_drawn`.

    With that, the mask has the image's shape.
    """
    if isinstance(region, Labels):
        make = _from_labels(region, layer, source)
        return (lambda: np.broadcast_to(make(), source.layout.shape)) if as_drawn else make
    if isinstance(region, Shapes):
        return _from_shapes(region, layer, source, as_drawn)
    raise TypeError(f"region must be a Labels or Shapes layer, not {type(region).__name__}.")


def _from_labels(region: Layer, layer: Image, source: Source) -> MaskMaker:
    labels, rank = region.data[0] if region.multiscale else region.data, region.ndim
    probes = np.vstack([np.zeros(rank), np.diag(labels.shape)])
    aligned = rank <= layer.ndim and labels.shape == source.layout.shape[: layer.ndim][-rank:]
    in_world = (layer.data_to_world((0,) * (layer.ndim - rank) + tuple(p)) for p in probes)
    if not (aligned and np.allclose(list(map(region.world_to_data, in_world)), probes, atol=0.5)):
        raise ValueError(
            f"region {region.name!r} does not lie pixel for pixel on {layer.name!r}; give it the "
            "same size and scale, or use a Shapes layer."
        )
    shape = (1,) * (layer.ndim - rank) + labels.shape + (1,) * source.rgb
    return lambda: (np.asarray(labels) != 0).reshape(shape)


def _from_shapes(region: Shapes, layer: Image, source: Source, as_drawn: bool) -> MaskMaker:
    plane = sorted(source.axes.index(letter) for letter in "YX")
    missing, full = (0,) * max(layer.ndim - region.ndim, 0), source.layout.shape
    outlines = [
        np.array([layer.world_to_data(missing + tuple(region.data_to_world(v))) for v in vertices])
        for vertices in region.data
    ]
    kinds = list(region.shape_type)
    flat = [length if axis in plane else 1 for axis, length in enumerate(full)]
    # Those along which a shape stays where it was drawn.
    fixed = [a for a in range(len(missing), layer.ndim) if as_drawn and source.axes[a] not in "CYX"]

    def make() -> Mask:
        mask = np.zeros([n if a in fixed else flat[a] for a, n in enumerate(full)], bool)
        for outline, kind in zip(outlines, kinds, strict=True):
            inside = Shapes([outline[:, plane]], shape_type=kind).to_labels(
                [full[a] for a in plane]
            )
            at = {a: int(np.clip(round(outline[0, a]), 0, full[a] - 1)) for a in fixed}
            key = tuple(
                slice(at[a], at[a] + 1) if a in at else slice(None) for a in range(len(full))
            )
            mask[key] |= inside.reshape(flat) != 0
        return np.broadcast_to(mask, full) if as_drawn else mask

    return make


def evidence_in(layer: Image, source: Source, **given: Layer | None) -> Evidence | None:
    """`given` has the keywords of `estimate_noise`, of which one at most names a layer."""
    named = {kind: other for kind, other in given.items() if other is not None}
    if len(named) > 1:
        raise ValueError(f"Give either {' or '.join(named)}; a second recording says most.")
    for kind, other in named.items():
        if kind != "empty":
            return Evidence(kind, layer_data(other), id(layer_data(other)))
        drawn = (
            tuple(each.tobytes() for each in other.data) if isinstance(other.data, list) else None
        )
        return Evidence(kind, region_mask(other, layer, source, as_drawn=True), drawn)
    return None
