"""Denoise a layer into new layers that lie on it, look like it and record how they were made."""

import threading
from collections.abc import Collection
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..compute.arrays import workers
from ..compute.arrays.workers import Progress
from ..compute.methods.catalogue import METHODS, RECOMMENDED
from ..compute.methods.contract import Method
from ..compute.noise import advice
from ..compute.noise.assume import Noise
from ..compute.pipeline.denoise import require_room, result_of
from ..compute.pipeline.inside import Inspection
from ..compute.pipeline.parts import denoise_region
from ..compute.pipeline.plan import Plan
from ..compute.pipeline.report import Report
from ..compute.pipeline.settings import Settings
from ..compute.pipeline.tiles import Running
from ..compute.repairs.contract import RepairChoice, check_repair
from ..compute.series.windows import Frames, check_frames
from .adding import add_layers
from .extras import check_extras, extra_layers
from .origins import Role
from .regions import region_mask
from .source import RECORD, LayerData, Source, layer_data, stated_for


def with_example(method: Method, example: Image | None) -> Method:
    """`method`, taking its patches from the layer `example`."""
    if example is None:
        return method
    if (name := method._example_name()) is None:
        takers = " or ".join(cls.__name__ for cls in METHODS.values() if cls._example_name())
        raise ValueError(f"{type(method).__name__} takes no example; use {takers}.")
    return method._with(**{name: layer_data(example)})


class Denoised(NamedTuple):
    result: LayerData
    extras: list[LayerData]  # hidden
    report: Report


class Denoising:
    """One run. It is set up on the GUI thread, and can then be computed on any."""

    def __init__(
        self,
        layer: Image,
        method: Method | None = None,
        *,
        axes: str | None = None,
        noise: Noise = None,
        strength: float = 1.0,
        frames: Frames = 1,
        repair: RepairChoice = None,
        example: Image | None = None,
        region: Layer | None = None,
        extras: Collection[str] = (),
    ) -> None:
        self.source = source = Source.of(layer, axes)
        method = with_example(RECOMMENDED() if method is None else method, example)
        self.extras = check_extras(extras, method)
        example_name = None if example is None else example.name
        self.settings = Settings(
            method,
            source.axes,
            source.spacing,
            noise,
            strength,
            example_name,
            frames=check_frames(frames),
            repair=check_repair(repair),
            **stated_for(layer, source.axes),
        )
        self.region_name = None if region is None else region.name
        self.mask = None if region is None else region_mask(region, layer, source)

    def compute(
        self, progress: Progress | None = None, cancel: threading.Event | None = None
    ) -> Denoised:
        source, settings = self.source, self.settings
        require_room(source.data)
        plan = Plan(source.data, settings.method, cancel=cancel, **settings.options())
        if self.mask is None:
            result = result_of(plan, source.data, progress=progress, cancel=cancel)
        else:
            result = denoise_region(plan, source.data, self.mask(), progress, cancel)
        run = Inspection(plan, source.data, source.spacing, Running(None, progress, cancel))
        extras = extra_layers(self.extras, source, settings.method, run, result, plan.report.noise)
        workers.check_cancelled(cancel)
        record = settings.record(source.name, plan.report) | {"region": self.region_name}
        for _, arguments, _ in extras:
            arguments["metadata"] = {**arguments.get("metadata", {}), RECORD: dict(record)}
        return Denoised(source.result_layer(result, self._suffix(), record), extras, plan.report)

    def _suffix(self) -> str:
        """It tells a result from those of other methods and strengths."""
        method, strength = self.settings.method, self.settings.strength
        notes = [method._title] * (type(method) is not RECOMMENDED)
        notes += [f"strength {strength:g}"] * (strength != 1)
        return f"denoised ({', '.join(notes)})" if notes else "denoised"


def denoise_layer(
    viewer: ViewerModel,
    layer: Image,
    method: Method | None = None,
    *,
    axes: str | None = None,
    noise: Noise = None,
    strength: float = 1.0,
    frames: Frames = 1,
    repair: RepairChoice = None,
    example: Image | None = None,
    region: Layer | None = None,
    extras: Collection[str] = (),
) -> Image:
    """Add a denoised copy of an image layer to the viewer, and return it.

    Parameters
    ----------
    viewer : napari.Viewer
    layer : Image
        Its scale gives the spacing. A lazy layer gives a lazy layer.
    method, noise, strength, frames, repair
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
        frames=frames,
        repair=repair,
        example=example,
        region=region,
        extras=extras,
    )
    made = job.compute()
    advice.warn(made.report.warnings, stacklevel=2)
    masks = [extra for extra in made.extras if extra[2] == "labels"]
    add_layers(viewer, [extra for extra in made.extras if extra[2] != "labels"], layer, Role.AID)
    (result,) = add_layers(viewer, [made.result], layer, Role.DENOISED)
    add_layers(viewer, masks, layer, Role.AID)
    return result
