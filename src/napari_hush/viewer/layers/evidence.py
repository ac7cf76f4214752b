"""Layers in which the noise of another is measured."""

from napari.layers import Image, Layer

from ...compute.pipeline.settings import Evidence
from .regions import region_mask
from .source import Source, layer_data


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
