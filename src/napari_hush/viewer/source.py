"""A snapshot of an image layer, taken on the GUI thread, that any thread may then use."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ..compute.arrays import checks
from ..compute.arrays.axes import Layout, default_axes
from .placement import Placement

# What napari's `Layer.create` takes: data, keyword arguments and the layer's type.
LayerData = tuple[Any, dict[str, Any], str]
RECORD = "napari-hush"  # the key in a layer's metadata

_WORDS = {
    "time": "T",
    "frame": "T",
    "channel": "C",
    "ch": "C",
    "depth": "Z",
    "plane": "Z",
    "slice": "Z",
    "row": "Y",
    "column": "X",
    "col": "X",
}
_LOOK = (
    "colormap",
    "gamma",
    "blending",
    "opacity",
    "interpolation2d",
    "interpolation3d",
    "rendering",
    "iso_threshold",
    "attenuation",
    "projection_mode",
)


def _require_image(layer: Any) -> None:
    if not isinstance(layer, Image):
        raise TypeError(f"layer must be an image layer, not {type(layer).__name__}; choose one.")


def layer_data(layer: Image) -> Any:
    """The layer's array, unread; the finest level of a multiscale layer."""
    _require_image(layer)
    return layer.data[0] if layer.multiscale else layer.data


def unlabelled_axes(layer: Image) -> str:
    """What the axes are without labels: as a result's record or the TIFF says, or by shape."""
    shape, path = tuple(layer_data(layer).shape), str(layer.source.path)
    axes = layer.metadata.get(RECORD, {}).get("axes")
    if axes is None and path.lower().endswith((".tif", ".tiff")):
        from ..files.tiff.reading import stated_axes

        with contextlib.suppress(Exception):  # the file may be gone or changed by now
            axes = stated_axes(Path(path), shape)
    if axes and len(axes) == len(shape) and axes.endswith("YX" + "S" * bool(layer.rgb)):
        return str(axes)
    return default_axes(shape, bool(layer.rgb))


def layer_axes(layer: Image) -> str:
    """The layer's axes, from its labels, and else from its file or its shape."""
    words = [str(label).strip().lower() for label in layer.axis_labels]
    letters = "".join(
        _WORDS.get(w, w.upper() if len(w) == 1 and w.isalpha() else "?") for w in words
    )
    fallback = unlabelled_axes(layer)
    if "Y" not in letters and "X" not in letters and letters.endswith("??"):
        letters = letters[:-2] + "YX"
    letters = "".join(
        guess if own == "?" else own for own, guess in zip(letters, fallback, strict=False)
    )
    usable = (
        {"Y", "X"} <= set(letters)
        and len(set(letters) - {"S"}) == len(letters)
        and letters.isascii()
    )
    return letters + "S" * bool(layer.rgb) if usable else fallback


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    data: Any
    layout: Layout
    rgb: bool
    placement: Placement
    look: dict[str, Any]
    coarser_levels: list[Any]

    @classmethod
    def of(cls, layer: Image, axes: str | None = None) -> "Source":
        data, rgb = checks.as_image(layer_data(layer), f"Layer {layer.name!r}"), bool(layer.rgb)
        axes = layer_axes(layer) if axes is None else axes
        if rgb and len(axes) == layer.ndim:
            axes += "S"
        look = {name: getattr(layer, name) for name in _LOOK}
        look.update(rgb=rgb, contrast_limits=list(layer.contrast_limits))
        levels = list(layer.data)[1:] if layer.multiscale else []
        return cls(
            layer.name, data, Layout.of(data.shape, axes), rgb, Placement.of(layer), look, levels
        )

    @property
    def axes(self) -> str:
        return self.layout.axes

    @property
    def spacing(self) -> tuple[float, ...]:
        """The pixel size along the image's Z, Y and X."""
        sizes = zip(self.axes, self.placement.pixel_sizes(), strict=False)
        return tuple(size for letter, size in sizes if letter in "ZYX")

    @property
    def grey_placement(self) -> Placement:
        """For arrays that have the image's axes without S."""
        return self.placement.keep([i for i in range(self.placement.ndim) if self.axes[i] != "S"])

    def image_layer(self, data: Any, suffix: str, **changes: Any) -> LayerData:
        """A layer that lies on this one and looks like it."""
        look = {**self.look, **self.placement.arguments(), "name": f"{self.name} {suffix}"}
        return data, look | changes, "image"


def position_in(viewer: Any, layer: Any) -> list[int]:
    """The index of the viewer's current point along each of the layer's axes."""
    point = np.rint(layer.world_to_data(viewer.dims.point))
    return [
        int(np.clip(at, 0, n - 1)) for at, n in zip(point, layer_data(layer).shape, strict=False)
    ]


def add_layers(viewer: Any, layers: list[LayerData]) -> list[Any]:
    """Add all of the layers, or none if one of them cannot be made."""
    from napari.layers import Layer

    made = [Layer.create(*layer) for layer in layers]
    point, rank = viewer.dims.point, viewer.dims.ndim
    for layer in made:
        viewer.add_layer(layer)
    if viewer.dims.ndim > rank:  # new sliders start at their first place, the old ones stay
        viewer.dims.point = (0,) * (viewer.dims.ndim - rank) + tuple(point)
    return made
