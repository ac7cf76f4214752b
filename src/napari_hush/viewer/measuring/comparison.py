"""Experiments on the current plane of a layer."""

import math
from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...compute.arrays import Pixels, checks, workers
from ...compute.blur.models import add_blur
from ...compute.experiments.trial import Comparison
from ...compute.noise.model import NoiseModel, to_document
from ...compute.noise.simulate import add_noise
from ...compute.pipeline.run import bounding_part
from ...records.results import SIMULATION, record_of
from ..layers.adding import add_layers
from ..layers.origins import Role
from ..layers.regions import region_mask
from ..layers.source import RECORD, LayerData, Source, position_in
from .grid import PanelGrid

_LARGEST_PLANE = 2048**2


def plane_reader(
    viewer: ViewerModel, layer: Image, axes: str | None = None, region: Layer | None = None
) -> Callable[[], Pixels]:
    """Prepare `current_plane`, to be read later on any thread."""
    source = Source.of(layer, axes)
    point = position_in(viewer, layer)
    mask = None if region is None else region_mask(region, layer, source)

    def read() -> Pixels:
        source.refuse_wrapped_phase()
        layout = source.layout
        part = [slice(0, length) for length in layout.shape]
        if mask is not None:
            part = list(bounding_part(mask(), layout.shape))
        sides = dict(zip(layout.axes, part, strict=True))
        if math.prod(sides[a].stop - sides[a].start for a in "YX") > _LARGEST_PLANE:
            raise ValueError(f"A plane of {source.name!r} is over 2048²; choose a region.")
        key = tuple(sides[a] if a in "YXS" else point[i] for i, a in enumerate(layout.axes))
        present = [a for a in layout.axes if a in "YXS"]
        order = [present.index(a) for a in "YXS" if a in present]
        return np.asarray(source.data[key]).transpose(order)

    return read


def current_plane(
    viewer: ViewerModel, layer: Image, *, axes: str | None = None, region: Layer | None = None
) -> Pixels:
    """Read the plane in view, cropped to the box around a Labels or Shapes layer."""
    return plane_reader(viewer, layer, axes, region)()


def add_comparison(viewer: ViewerModel, layer: Image, comparison: Comparison) -> list[Layer]:
    """Lay out the most detailed part of each result in a titled grid beside `layer`.

    The layers are the results, what each removed (hidden), and the titles. For a `scale_sweep`,
    the differences are those between the same and the cross scale.
    """
    made = PanelGrid(comparison).layers(viewer, Source.of(layer))
    return add_layers(viewer, made, layer, Role.AID)


def simulated_layer(
    source: Source, noise: float | NoiseModel, blur: float, blur_kind: str, seed: int
) -> LayerData:
    """Make the layer of `add_simulated`, on any thread."""
    workers.require_memory(32 * math.prod(source.layout.shape), "Simulating this layer", "crop it")
    if not isinstance(noise, NoiseModel):
        noise = NoiseModel("gaussian", checks.number("noise", noise, 0))
    blurred = add_blur(source.data, blur, blur_kind, axes=source.axes)
    data = add_noise(blurred, noise, axes=source.axes, seed=seed)
    asked = {"noise": to_document(noise), "blur": blur, "blur_kind": blur_kind, "seed": seed}
    record = record_of(SIMULATION, source.name, **asked)
    return source.image_layer(data, "(simulated)", metadata={RECORD: record})


def add_simulated(
    viewer: ViewerModel,
    layer: Image,
    *,
    noise: float | NoiseModel = 0.0,
    blur: float = 0.0,
    blur_kind: str = "defocus",
    seed: int = 0,
    axes: str | None = None,
) -> Image:
    """Add a copy of a clean layer with `compare.add_blur` and then `compare.add_noise` applied."""
    made = simulated_layer(Source.of(layer, axes), noise, blur, blur_kind, seed)
    return add_layers(viewer, [made], layer, Role.PROCESSED)[0]
