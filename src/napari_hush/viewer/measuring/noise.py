"""The noise of a layer, and its level at each pixel as a map."""

import math
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...compute.arrays import checks
from ...compute.noise.deviation_map import deviation_map
from ...compute.noise.model import NoiseModel, to_document
from ...compute.pipeline.estimate import estimate_noise
from ...compute.pipeline.settings import Evidence
from ..layers.adding import add_layers
from ..layers.origins import Role
from ..layers.regions import evidence_in
from ..layers.source import RECORD, LayerData, Source
from .maps import MAP_OPACITY, show_legend

_MOST_COMPUTED_PIXELS = 2**24  # a larger map is computed as it is looked at
_MOST_LOOKED_AT = 2048  # pixels a side, for the range of its colours
_SHOWN_SHARE = 0.995


class MeasuredNoise(NamedTuple):
    """A layer's noise model, and the map of its level if one is to be shown."""

    model: NoiseModel
    maps: list[LayerData]  # one, or none


def varies_by_place(model: NoiseModel) -> bool:
    """Tell whether the noise's level depends on position in any channel."""
    return any(each.level_map is not None or each.local for each in (model, *model.channels))


def measure_noise(
    source: Source, kind: str, noise_map: bool, evidence: Evidence | None
) -> MeasuredNoise:
    """Estimate a layer's noise and make its map, on any thread."""
    given = evidence.keyword() if evidence else {}
    model = estimate_noise(source.data, axes=source.axes, kind=kind, **given)
    is_mapped = noise_map or varies_by_place(model)
    return MeasuredNoise(model, [_map_layer(source, model)] if is_mapped else [])


def _map_layer(source: Source, model: NoiseModel) -> LayerData:
    deviations = deviation_map(source.data, model, source.axes)
    if not checks.is_lazy(source.data) and math.prod(deviations.shape) <= _MOST_COMPUTED_PIXELS:
        deviations = seen = np.asarray(deviations)
    else:
        seen = np.asarray(deviations[source.layout.grey.middle(_MOST_LOOKED_AT)])
    look = {
        "name": f"{source.name} noise map",
        "colormap": "inferno",
        "contrast_limits": (0, float(np.quantile(seen, _SHOWN_SHARE)) or 1.0),
        "opacity": MAP_OPACITY,
        "rgb": False,
        "metadata": {RECORD: to_document(model)},
    }
    return deviations, look | source.grey_placement.arguments(), "image"


def estimate_layer_noise(
    viewer: ViewerModel,
    layer: Image,
    *,
    axes: str | None = None,
    kind: str = "auto",
    noise_map: bool = False,
    repeat: Image | None = None,
    empty: Layer | None = None,
    noise_only: Image | None = None,
) -> NoiseModel:
    """Run `napari_hush.estimate_noise` on a layer.

    With `noise_map`, or if the level depends on position or frame, it adds the noise's
    deviation at each pixel as a layer. `empty` is a Labels or Shapes layer, whose shapes count
    in the planes that show them.
    """
    source = Source.of(layer, axes)
    evidence = evidence_in(layer, source, repeat=repeat, empty=empty, noise_only=noise_only)
    measured = measure_noise(source, kind, noise_map, evidence)
    for made in add_layers(viewer, measured.maps, layer, Role.AID):
        show_legend(made)
    return measured.model
