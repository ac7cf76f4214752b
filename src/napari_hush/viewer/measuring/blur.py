"""The blur of a layer's planes, and its maps as layers."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...compute.arrays import checks
from ...compute.arrays.context import ALL_CORES, RunContext
from ...compute.blur.estimate import BlurEstimate, estimate_blur
from ...compute.blur.maps import BlurMaps, blur_maps
from ...compute.blur.verdict import in_focus, table_rows
from ...records.results import BLUR, record_of
from ..layers.adding import add_layers
from ..layers.origins import Role
from ..layers.source import RECORD, LayerData, Source, layer_data, position_in
from .maps import MAP_OPACITY, show_legend

_MOST_MAPPED_PIXELS = 2**27
_Found = TypeVar("_Found")


class BlurMeasuring:
    """One run. It is set up on the GUI thread, and can then be computed on any."""

    def __init__(
        self,
        layer: Any,
        axes: str | None,
        reference: Any,
        scales: tuple[int, int],
        edge_fraction: float | None,
    ) -> None:
        self.source = Source.of(layer, axes)
        self.reference: Any = None if reference is None else layer_data(reference)
        self.options: dict[str, Any] = {"scales": scales, "edge_fraction": edge_fraction}
        named = {"reference": getattr(reference, "name", None), "axes": self.source.axes}
        self.record = record_of(BLUR, layer.name, **named, **self.options)

    def _whole(self, measure: Callable[..., _Found], context: RunContext) -> _Found:
        options = self.options | {"progress": context.progress, "cancel": context.cancel}
        return measure(self.source.data, axes=self.source.axes, reference=self.reference, **options)

    def estimate(self, context: RunContext = ALL_CORES) -> BlurEstimate:
        """Measure the blur of every plane."""
        return self._whole(estimate_blur, context)

    def rows(self, estimate: BlurEstimate) -> list[dict[str, Any]]:
        """Give a row for each plane, with the radius in the layer's units too."""
        size, unit = self.source.pixel_size
        return [{"layer": self.source.name, **row} for row in table_rows(estimate, size, unit)]

    def in_focus_layer(self, estimate: BlurEstimate) -> LayerData:
        """Make a layer of each stack's sharpest plane, which shows at any depth of the stack."""
        source = self.source
        depths = [source.layout.length("Z") if letter == "Z" else 1 for letter in source.axes]
        return source.image_layer(
            in_focus(source.data, source.axes, estimate),
            "best planes",
            metadata=source.heritage | {RECORD: dict(self.record)},
            **source.placement.stretched(depths).arguments(),
        )

    def plane_maps(self, point: list[int], cancel: threading.Event | None = None) -> BlurMaps:
        """Map the plane at `point`, with length 1 along the other axes."""
        source = self.source
        place = zip(source.axes, point, strict=False)
        sides = {letter: slice(at, at + 1) for letter, at in place if letter not in "YXS"}

        def cut(image: Any, axes: str) -> Any:
            return image[tuple(sides.get(letter, slice(None)) for letter in axes)]

        plane = cut(source.data, source.axes)
        reference = None if self.reference is None else cut(self.reference, self._reference_axes())
        return blur_maps(
            plane, axes=source.axes, reference=reference, cancel=cancel, **self.options
        )

    def _reference_axes(self) -> str:
        """A reference has the image's axes, or a plane for each channel, or one plane."""
        axes = self.source.axes
        plane = "".join(letter for letter in axes if letter in "YXS")
        per_channel = "".join(letter for letter in axes if letter in "CYXS")
        by_rank = {len(form): form for form in (per_channel, plane, axes)}
        return by_rank.get(len(self.reference.shape), plane)

    def map_layers(self, point: list[int], context: RunContext = ALL_CORES) -> list[LayerData]:
        """Make layers of every plane's maps; of a lazy or huge stack, only that at `point`."""
        source = self.source
        placement = source.placement
        if checks.is_lazy(source.data) or source.data.size > _MOST_MAPPED_PIXELS:
            maps = self.plane_maps(point, context.cancel)
            placement = placement.shifted(
                [0 if a in "YXS" else at for a, at in zip(source.axes, point, strict=False)]
            )
        else:
            maps = self._whole(blur_maps, context)
        placement = placement.keep([i for i in range(placement.ndim) if source.axes[i] != "S"])

        def layer(data: Any, title: str, kind: str, **look: Any) -> LayerData:
            look |= placement.arguments() | {"name": f"{source.name} {title}"}
            look |= {"opacity": MAP_OPACITY, "metadata": {RECORD: dict(self.record)}}
            return data, look, kind

        local = maps.local_radius * self.source.pixel_size[0]
        top = float(np.nanmax(local, initial=0)) or 1.0
        ratio = {"colormap": "viridis", "contrast_limits": (0, 2.5), "visible": False}
        radius = {"colormap": "inferno", "contrast_limits": (0, top)}
        return [
            layer(maps.cone_ratio, "cone ratio", "image", rgb=False, **ratio),
            layer(local, "local blur", "image", rgb=False, **radius),
            layer(maps.edges, "edges", "labels", visible=False),
        ]


def estimate_layer_blur(
    viewer: Any,
    layer: Any,
    *,
    axes: str | None = None,
    reference: Any = None,
    scales: tuple[int, int] = (2, 4),
    edge_fraction: float | None = None,
    maps: bool = False,
) -> BlurEstimate:
    """Run `napari_hush.estimate_blur` on a layer, with another as the optional reference.

    With `maps`, it adds the edge mask, the cone ratio and the local blur radius in the
    layer's units.
    """
    run = BlurMeasuring(layer, axes, reference, scales, edge_fraction)
    estimate = run.estimate()
    if maps:
        for made in add_layers(viewer, run.map_layers(position_in(viewer, layer)), layer, Role.AID):
            show_legend(made)
    return estimate
