"""Denoise a layer into new layers that lie on it, look like it and record how they were made."""

import dataclasses
import threading
from collections.abc import Collection
from typing import Any

import dask.array as da
import numpy as np

from ..compute.arrays import checks, workers
from ..compute.arrays.workers import Progress
from ..compute.methods.catalogue import RECOMMENDED
from ..compute.methods.contract import Method
from ..compute.noise.assume import Noise
from ..compute.noise.model import NoiseModel
from ..compute.pipeline.denoise import denoise_with_noise
from ..compute.pipeline.parts import denoise_region
from ..compute.pipeline.plan import Plan
from ..compute.pipeline.settings import Settings
from .extras import check_extras, extra_layers
from .regions import region_mask
from .source import RECORD, LayerData, Source, add_layers, layer_data

_LARGEST_PLANE = 8192**2


def with_example(method: Method, example: Any) -> Method:
    """`method`, taking its patches from the layer `example`."""
    if example is None:
        return method
    if not hasattr(method, "example"):
        raise ValueError(f"{type(method).__name__} takes no example; use NLMeans.")
    return dataclasses.replace(method, example=layer_data(example))  # type: ignore[type-var]


class Denoising:
    """One run. It is set up on the GUI thread, and can then be computed on any."""

    def __init__(
        self,
        layer: Any,
        method: Method | None = None,
        *,
        axes: str | None = None,
        noise: Noise = None,
        strength: float = 1.0,
        example: Any = None,
        region: Any = None,
        extras: Collection[str] = (),
    ) -> None:
        self.source = source = Source.of(layer, axes)
        method = with_example(RECOMMENDED() if method is None else method, example)
        self.extras = check_extras(extras, method)
        example_name = None if example is None else example.name
        self.settings = Settings(method, source.axes, source.spacing, noise, strength, example_name)
        self.region_name = None if region is None else region.name
        self.mask = None if region is None else region_mask(region, layer, source)

    def compute(
        self, progress: Progress | None = None, cancel: threading.Event | None = None
    ) -> tuple[list[LayerData], NoiseModel]:
        """The layers, with the result last so that it lies on top, and the noise assumed."""
        source, settings = self.source, self.settings
        if self.mask is None:
            result, noise = denoise_with_noise(
                source.data, settings.method, progress=progress, cancel=cancel, **settings.options()
            )
        else:
            plan = Plan(source.data, settings.method, cancel=cancel, **settings.options())
            result, noise = (
                denoise_region(plan, source.data, self.mask(), progress, cancel),
                plan.noise,
            )
        if checks.is_lazy(result):
            np.asarray(result[(0,) * result.ndim])  # compile here, not when napari first draws it
        assumed = dataclasses.replace(settings, noise=noise)
        layers = extra_layers(self.extras, source, assumed, result, progress, cancel)
        layers.append(self._result_layer(result))
        workers.check_cancelled(cancel)
        for _, arguments, _ in layers:
            record = settings.record(source.name, noise) | {"region": self.region_name}
            arguments["metadata"] = {**arguments.get("metadata", {}), RECORD: record}
        return layers, noise

    def _result_layer(self, result: Any) -> LayerData:
        source, layout = self.source, self.source.layout
        if source.coarser_levels and layout.length("Y") * layout.length("X") > _LARGEST_PLANE:
            # An overview cannot wait for a whole slide to be denoised; it is the source's own.
            levels = [
                result,
                *(da.asarray(level).astype(result.dtype) for level in source.coarser_levels),
            ]
            return source.image_layer(levels, "denoised", multiscale=True)
        return source.image_layer(result, "denoised")


def denoise_layer(
    viewer: Any,
    layer: Any,
    method: Method | None = None,
    *,
    axes: str | None = None,
    noise: Noise = None,
    strength: float = 1.0,
    example: Any = None,
    region: Any = None,
    extras: Collection[str] = (),
) -> Any:
    """Add a denoised copy of an image layer to the viewer, and return it.

    Parameters
    ----------
    viewer : napari.Viewer
    layer : Image
        Its scale gives the spacing. A lazy layer gives a lazy layer.
    method, noise, strength
        As for `napari_hush.denoise`.
    axes : str, optional
        `layer_axes(layer)` by default.
    example : Image, optional
        For `NLMeans`: the layer to take patches from.
    region : Labels or Shapes, optional
        Outside it the result equals the source.
    extras : collection of str
        More layers: "removed" for any method; "coarser_example" for `NLMeans`; and
        "masks", "shrinkage" and "details" for `WaveletMRF`.
    """
    job = Denoising(
        layer,
        method,
        axes=axes,
        noise=noise,
        strength=strength,
        example=example,
        region=region,
        extras=extras,
    )
    return add_layers(viewer, job.compute()[0])[-1]
