"""One pixel's random walks as a Shapes layer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Floats
from ...compute.methods.random_walks.inspect import Walks
from ...compute.methods.random_walks.method import RandomWalks
from ...compute.noise.assume import Noise
from ...compute.pipeline.inside import trace_walks
from ..layers.adding import add_layers
from ..layers.origins import Role
from ..layers.source import LayerData, Source

_STUB = 0.1  # pixels


def _line(path: Floats) -> Floats:
    """A walk without its pauses. One that never moves gets a stub: napari draws no lone point."""
    has_moved = np.diff(path, axis=0).any(axis=1)
    line = np.vstack([path[:1], path[1:][has_moved]])
    if len(line) == 1:
        line = np.vstack([line, line])
        line[1, -1] += _STUB
    return line


def walks_layer(source: Source, walks: Walks, flatten: bool) -> LayerData:
    """Make a layer of paths, the heaviest on top. `flatten` keeps each in its first plane."""
    order = np.argsort(walks.weights, kind="stable")
    paths = walks.paths[order].astype(float)
    letters = source.axes.replace("S", "")
    if flatten and "Z" in letters:
        paths[..., letters.index("Z")] = paths[:, :1, letters.index("Z")]
    look = {
        "name": f"{source.name} walks",
        "shape_type": "path",
        "features": {"weight": walks.weights[order]},
        "edge_color": "weight",
        "edge_colormap": "plasma",
        "edge_contrast_limits": (0, float(walks.weights.max())),
        "edge_width": 0.15,
        "opacity": 0.9,
    }
    return list(map(_line, paths)), look | source.grey_placement.arguments(), "shapes"


def add_walks(
    viewer: Any,
    layer: Any,
    pixel: Sequence[int],
    method: RandomWalks | None = None,
    *,
    axes: str | None = None,
    noise: Noise = None,
    strength: float = 1.0,
) -> Any:
    """Add a layer of the walks that `denoise_layer` takes at `pixel`, coloured by weight."""
    source = Source.of(layer, axes)
    asked: dict[str, Any] = {"noise": noise, "strength": strength, "spacing": source.spacing}
    walks = trace_walks(source.data, pixel, method, axes=source.axes, **asked)
    made = walks_layer(source, walks, viewer.dims.ndisplay == 2)
    return add_layers(viewer, [made], layer, Role.AID)[0]
