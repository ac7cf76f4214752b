"""The noise of a layer, and its level at each pixel as a map."""

import math
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..compute.arrays import checks
from ..compute.noise.deviation_map import deviation_map
from ..compute.noise.model import NoiseModel, to_document
from ..compute.pipeline.estimate import estimate_noise
from .adding import add_layers
from .maps import MAP_OPACITY, show_legend
from .origins import Role
from .source import RECORD, LayerData, Source

_MOST_COMPUTED_PIXELS = 2**24  # a larger map is computed as it is looked at
_MOST_LOOKED_AT = 2048  # pixels a side, for the range of its colours
_SHOWN_SHARE = 0.995


class MeasuredNoise(NamedTuple):
    model: NoiseModel
    maps: list[LayerData]  # one, or none


def varies_by_place(model: NoiseModel) -> bool:
    return any(each.level_map is not None or each.local for each in (model, *model.channels))


def measure_noise(source: Source, kind: str, noise_map: bool) -> MeasuredNoise:
    """On any thread."""
    model = estimate_noise(source.data, axes=source.axes, kind=kind)
    is_mapped = noise_map or varies_by_place(model)
    return MeasuredNoise(model, [_map_layer(source, model)] if is_mapped else [])


def _map_layer(source: Source, model: NoiseModel) -> LayerData:
    deviations = deviation_map(source.data, model, source.axes)
    if not checks.is_lazy(source.data) and math.prod(deviations.shape) <= _MOST_COMPUTED_PIXELS:
        deviations = seen = np.asarray(deviations)
    else:
        sides = zip(source.axes.replace("S", ""), deviations.shape, strict=True)
        middle = (
            slice(max(n - _MOST_LOOKED_AT, 0) // 2, (n + _MOST_LOOKED_AT) // 2)
            if a in "YX"
            else n // 2
            for a, n in sides
        )
        seen = np.asarray(deviations[tuple(middle)])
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
) -> NoiseModel:
    """`napari_hush.estimate_noise` of a layer.

    With `noise_map`, or if the level depends on position or frame, it adds the noise's
    deviation at each pixel as a layer.
    """
    measured = measure_noise(Source.of(layer, axes), kind, noise_map)
    for made in add_layers(viewer, measured.maps, layer, Role.AID):
        show_legend(made)
    return measured.model
