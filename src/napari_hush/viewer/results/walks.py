"""One pixel's random walks as a Shapes layer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compute.methods.random_walks.inspect import Walks
from ...compute.methods.random_walks.method import RandomWalks
from ...compute.noise.assume import Noise
from ...compute.pipeline.inside import trace_walks
from ..layers.adding import add_layers
from ..layers.origins import Role
from ..layers.source import LayerData, Source


def walks_layer(source: Source, walks: Walks, flatten: bool) -> LayerData:
    """The heaviest walk is drawn last. `flatten` projects walks onto their first plane."""
    order = np.argsort(walks.weights, kind="stable")
    paths = walks.paths[order].astype(float)
    letters = source.axes.replace("S", "")
    if flatten and "Z" in letters:
        paths[..., letters.index("Z")] = paths[:, :1, letters.index("Z")]
    lines = []
    for path in paths:
        line = path[np.concatenate([[True], np.diff(path, axis=0).any(axis=1)])]
        # napari cannot draw a path of one point.
        lines.append(
            line if len(line) > 1 else np.vstack([line, line + 0.1 * np.eye(len(letters))[-1]])
        )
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
    return lines, look | source.grey_placement.arguments(), "shapes"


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
