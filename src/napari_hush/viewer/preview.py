"""The visible part of the current plane, denoised into one reused layer."""

import dataclasses
import threading
from typing import Any

import numpy as np

from ..compute.arrays import boxes, checks
from ..compute.arrays.axes import Part
from ..compute.noise.model import NoiseModel
from ..compute.pipeline.parts import Remembered
from ..compute.pipeline.plan import Plan
from ..compute.pipeline.settings import Settings
from ..compute.pipeline.tiles import denoise_part
from .denoising import Denoising
from .source import LayerData, add_layers, layer_data, position_in

_MARK = "napari-hush preview"
_LARGEST_SIDE = 2048


def is_preview(layer: Any) -> bool:
    return _MARK in layer.metadata


def visible_part(viewer: Any, layer: Any) -> Part | None:
    """What the canvas shows of the layer's finest level, at most 2048 pixels a side."""
    shape, point = layer_data(layer).shape, position_in(viewer, layer)
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    if viewer.dims.ndisplay != 2 or min(shown) < 0:
        return None
    factors = layer.downsample_factors[layer.data_level]
    part = [slice(at, at + 1) for at in point] + [slice(0, n) for n in shape[layer.ndim :]]
    for axis in shown:
        first, last = layer.corner_pixels[:, axis]
        start = min(int(first * factors[axis]), shape[axis] - 1)
        stop = min(int(np.ceil((last + 1) * factors[axis])), shape[axis])
        excess = max(stop - start - _LARGEST_SIDE, 0)
        part[axis] = slice(start + excess // 2, max(stop - (excess + 1) // 2, start + 1))
    return tuple(part)


class Preview:
    """Keeps what stays the same between updates: reads, the noise estimate and the fit."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.layer: Any = None
        self._data: Any = None
        self._reads: Any = None
        self._noises: dict[Any, NoiseModel] = {}
        self._fitted: tuple[Any, Plan] | None = None

    def _plan(self, data: Any, settings: Settings, cancel: threading.Event | None) -> Plan:
        if data is not self._data:
            self._data, self._noises, self._fitted = data, {}, None
            self._reads = Remembered(data) if checks.is_lazy(data) else data
        key = (settings.to_document(), id(settings.method._example()))
        if self._fitted is None or self._fitted[0] != key:
            asked = (settings.axes, settings.noise)
            known = dataclasses.replace(settings, noise=self._noises.get(asked, settings.noise))
            plan = Plan(self._reads, settings.method, cancel=cancel, **known.options())
            self._fitted, self._noises[asked] = (key, plan), plan.report.noise
        return self._fitted[1]

    def compute(
        self, job: Denoising, part: Part, cancel: threading.Event | None = None
    ) -> tuple[LayerData, NoiseModel]:
        """On any thread, but one call at a time."""
        source = job.source
        plan = self._plan(source.data, job.settings, cancel)
        values = denoise_part(plan, self._reads, part, cancel=cancel)
        if job.mask is not None:
            inside = np.broadcast_to(job.mask(), source.layout.shape)[part]
            values = np.where(inside, values, self._reads[part]).astype(values.dtype)
        placement = source.placement.shifted(boxes.corner(part)).arguments()
        # Additive blending would add the preview to its own source.
        look = {"blending": "translucent", "opacity": 1.0, "metadata": {_MARK: True}}
        return source.image_layer(values, "preview", **placement, **look), plan.report.noise

    def show(self, made: LayerData) -> None:
        """On the GUI thread."""
        data, arguments, _ = made
        layer = self.layer
        reusable = (
            layer is not None and layer in self.viewer.layers and layer.data.ndim == data.ndim
        )
        if reusable and layer.metadata[_MARK] == self._identity(arguments):
            layer.data = data
            for name in ("translate", "contrast_limits", "colormap", "gamma"):
                if not np.array_equal(getattr(layer, name), arguments[name]):
                    setattr(layer, name, arguments[name])
            return
        self.remove()
        selection = list(self.viewer.layers.selection)
        arguments["metadata"] = {_MARK: self._identity(arguments)}
        (self.layer,) = add_layers(self.viewer, [made])
        self.viewer.layers.selection = selection

    @staticmethod
    def _identity(arguments: dict[str, Any]) -> str:
        return repr(
            [
                arguments[name]
                for name in ("name", "rgb", "scale", "rotate", "shear", "affine", "units")
            ]
        )

    def remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self.viewer.layers:
            self.viewer.layers.remove(layer)
