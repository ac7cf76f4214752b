"""A snapshot of an image layer, taken on the GUI thread, that any thread may then use."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image
from pint import Unit

from ...compute.arrays import checks
from ...compute.arrays.axes import Layout, default_axes
from .placement import Placement

# What napari's `Layer.create` takes: data, keyword arguments and the layer's type.
LayerData = tuple[Any, dict[str, Any], str]
RECORD = "napari-hush"  # the key in a layer's metadata
FROM_FILE = "napari-hush file"  # what the reader keeps there, for the writer
STATED = ("modality", "guessed_axes")  # what the reader keeps there for the settings of a run
SOURCE_DTYPE = "napari-hush source dtype"
CALIBRATION = "napari-hush calibration"  # of the file behind a layer that has none itself
_LARGEST_PLANE = 8192**2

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


def _stated_axes(layer: Image) -> str | None:
    """As a result's record or the TIFF says."""
    shape, path = tuple(layer_data(layer).shape), str(layer.source.path)
    axes = layer.metadata.get(RECORD, {}).get("axes")
    if axes is None and path.lower().endswith((".tif", ".tiff")):
        from ..files.stated import axes_in

        axes = axes_in(path, shape)
    if axes and len(axes) == len(shape) and axes.endswith("YX" + "S" * bool(layer.rgb)):
        return str(axes)
    return None


def unlabelled_axes(layer: Image) -> str:
    """What the axes are without labels."""
    return _stated_axes(layer) or default_axes(layer_data(layer).shape, bool(layer.rgb))


def _labelled_letters(layer: Image) -> str:
    """With ? where a label says nothing."""
    words = (str(label).strip().lower() for label in layer.axis_labels)
    return "".join(_WORDS.get(w, w.upper() if len(w) == 1 and w.isalpha() else "?") for w in words)


def _name_an_image(letters: str) -> bool:
    is_plain = letters.isascii() and letters.isalpha()
    return is_plain and {"Y", "X"} <= set(letters) and len(set(letters) - {"S"}) == len(letters)


def axes_are_guessed(layer: Image) -> bool:
    """Whether `layer_axes` has only the shape to go by, for any axis but Y and X."""
    pairs = zip(_labelled_letters(layer), layer_axes(layer), strict=False)
    return any(own != used for own, used in pairs if used not in "YX") and not _stated_axes(layer)


def stated_for(layer: Image, axes: str) -> dict[str, Any]:
    """`STATED`, for a run that takes the layer to have `axes`."""
    from_file, guessed = layer.metadata.get(FROM_FILE, {}), ""
    if axes == from_file.get("axes"):
        guessed = from_file.get("guessed_axes", "")
    elif axes == layer_axes(layer) and axes_are_guessed(layer):
        guessed = "".join(a for a in axes if a in "ZT" and a not in _labelled_letters(layer))
    return {"modality": from_file.get("modality", ""), "guessed_axes": guessed}


def layer_axes(layer: Image) -> str:
    """The layer's axes, from its labels, and else from its file or its shape."""
    letters = _labelled_letters(layer)
    if _name_an_image(letters):
        return letters + "S" * bool(layer.rgb)
    fallback = unlabelled_axes(layer)
    if "Y" not in letters and "X" not in letters and letters.endswith("??"):
        letters = letters[:-2] + "YX"
    letters = "".join(
        guess if own == "?" else own for own, guess in zip(letters, fallback, strict=False)
    )
    return letters + "S" * bool(layer.rgb) if _name_an_image(letters) else fallback


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    data: Any
    layout: Layout
    rgb: bool
    placement: Placement
    look: dict[str, Any]
    coarser_levels: list[Any]
    heritage: dict[str, Any]  # the metadata that a result keeps
    file: str  # from which another reader than ours has made the layer

    @classmethod
    def of(cls, layer: Image, axes: str | None = None) -> "Source":
        data, rgb = checks.as_image(layer_data(layer), f"Layer {layer.name!r}"), bool(layer.rgb)
        axes = layer_axes(layer) if axes is None else axes
        if rgb and len(axes) == layer.ndim:
            axes += "S"
        look = {name: getattr(layer, name) for name in _LOOK}
        look.update(rgb=rgb, contrast_limits=list(layer.contrast_limits))
        levels = list(layer.data)[1:] if layer.multiscale else []
        inherited = FROM_FILE, SOURCE_DTYPE, CALIBRATION
        kept = {key: layer.metadata[key] for key in inherited if key in layer.metadata}
        heritage = {SOURCE_DTYPE: np.dtype(data.dtype).name} | kept
        layout = Layout.of(data.shape, axes)
        file = "" if FROM_FILE in kept else str(layer.source.path or "")
        return cls(layer.name, data, layout, rgb, Placement.of(layer), look, levels, heritage, file)

    @property
    def axes(self) -> str:
        return self.layout.axes

    @functools.cached_property
    def calibration(self) -> dict[str, Any] | None:
        """That of its file, if the layer has none. Reading it is too slow for the GUI thread."""
        if self.placement.is_calibrated:
            return None
        if self.file:
            from ..files.stated import calibration_in

            return calibration_in(self.file, self.axes, self.layout.shape)
        return self.heritage.get(CALIBRATION)

    @property
    def true_placement(self) -> Placement:
        """For filtering, measuring and saving. Layers must lie on their source, as it is shown."""
        if self.calibration is None:
            return self.placement
        scale, units = self.calibration["scale"], map(Unit, self.calibration["units"])
        return replace(self.placement, scale=np.array(scale), units=tuple(units))

    @property
    def pixel_size(self) -> tuple[float, str]:
        """Within a plane, and its unit."""
        sizes = dict(zip(self.axes, self.true_placement.pixel_sizes(), strict=False))
        unit = f"{self.true_placement.units[-1]:~}"
        return float(np.sqrt(sizes["Y"] * sizes["X"])), unit

    @property
    def spacing(self) -> tuple[float, ...]:
        """The pixel size along the image's Z, Y and X."""
        sizes = dict(zip(self.axes, self.true_placement.pixel_sizes(), strict=False))
        units = dict(zip(self.axes, self.true_placement.units, strict=False))
        # A step of 1 pixel between planes of 100 nm pixels is one that nobody has stated.
        if sizes.get("Z") == 1 and not units["Z"].is_compatible_with(units["X"]):
            sizes["Z"] = sizes["X"]
        return tuple(size for letter, size in sizes.items() if letter in "ZYX")

    @property
    def grey_placement(self) -> Placement:
        """For arrays that have the image's axes without S."""
        return self.placement.keep([i for i in range(self.placement.ndim) if self.axes[i] != "S"])

    def image_layer(self, data: Any, suffix: str, **changes: Any) -> LayerData:
        """A layer that lies on this one and looks like it."""
        look = {**self.look, **self.placement.arguments(), "name": f"{self.name} {suffix}"}
        return data, look | changes, "image"

    def result_layer(self, data: Any, suffix: str, record: dict[str, Any]) -> LayerData:
        """An `image_layer` that takes this one's place, in a saved file too."""
        metadata = self.heritage | {RECORD: record}
        metadata |= {CALIBRATION: self.calibration} if self.calibration else {}
        plane = self.layout.length("Y") * self.layout.length("X")
        if self.coarser_levels and plane > _LARGEST_PLANE:
            import dask.array as da

            # An overview cannot wait for a whole slide to be computed; it is the source's own.
            levels = [da.asarray(level).astype(data.dtype) for level in self.coarser_levels]
            return self.image_layer([data, *levels], suffix, multiscale=True, metadata=metadata)
        return self.image_layer(data, suffix, metadata=metadata)


def position_in(viewer: Any, layer: Any) -> list[int]:
    """The index of the viewer's current point along each of the layer's axes."""
    point = np.rint(layer.world_to_data(viewer.dims.point))
    return [
        int(np.clip(at, 0, n - 1)) for at, n in zip(point, layer_data(layer).shape, strict=False)
    ]


def is_8_bit_picture(result: Image) -> bool:
    """Whether it was made from one plane of 8 bits, as a PNG holds."""
    return bool(result.metadata.get(SOURCE_DTYPE) == "uint8" and result.ndim == 2)
