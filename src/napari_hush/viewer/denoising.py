"""Denoise a layer into new layers that lie on it, look like it and record how they were made."""

import threading
from collections.abc import Collection
from typing import Any

import dask.array as da
import numpy as np

from ..compute.arrays import checks, workers
from ..compute.arrays.workers import Progress
from ..compute.methods.catalogue import METHODS, RECOMMENDED
from ..compute.methods.contract import Method
from ..compute.noise.assume import Noise
from ..compute.pipeline.denoise import require_room, result_of
from ..compute.pipeline.inside import Inspection
from ..compute.pipeline.parts import denoise_region
from ..compute.pipeline.plan import Plan
from ..compute.pipeline.report import Report
from ..compute.pipeline.settings import Settings
from ..compute.pipeline.tiles import Running
from .extras import check_extras, extra_layers
from .regions import region_mask
from .source import RECORD, LayerData, Source, add_layers, layer_data

_LARGEST_PLANE = 8192**2


def with_example(method: Method, example: Any) -> Method:
    """`method`, taking its patches from the layer `example`."""
    if example is None:
        return method
    if (name := method._example_name()) is None:
        takers = " or ".join(cls.__name__ for cls in METHODS.values() if cls._example_name())
        raise ValueError(f"{type(method).__name__} takes no example; use {takers}.")
    return method._with(**{name: layer_data(example)})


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
    ) -> tuple[list[LayerData], Report]:
        """The layers, with the result last so that it lies on top, and what the run found."""
        source, settings = self.source, self.settings
        require_room(source.data)
        plan = Plan(source.data, settings.method, cancel=cancel, **settings.options())
        if self.mask is None:
            result = result_of(plan, source.data, progress=progress, cancel=cancel)
        else:
            result = denoise_region(plan, source.data, self.mask(), progress, cancel)
        if checks.is_lazy(result):
            np.asarray(result[(0,) * result.ndim])  # compile here, not when napari first draws it
        run = Inspection(plan, source.data, source.spacing, Running(None, progress, cancel))
        layers = extra_layers(self.extras, source, settings.method, run, result, plan.report.noise)
        layers.append(self._result_layer(result))
        workers.check_cancelled(cancel)
        for _, arguments, _ in layers:
            record = settings.record(source.name, plan.report) | {"region": self.region_name}
            arguments["metadata"] = {**arguments.get("metadata", {}), RECORD: record}
        return layers, plan.report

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
