"""The "Blur estimate" widget: which plane is in focus, which are bad, and where in the field."""

import threading
from typing import Any

import numpy as np
from magicgui import widgets
from napari.layers import Image

from ..compute.arrays.workers import Progress
from ..compute.blur.estimate import BlurEstimate
from ..viewer.blur import BlurMeasuring
from ..viewer.source import add_layers, position_in
from . import code, controls
from .base import HushWidget, Job
from .plot import Plot
from .table import Rows

_MOST_CURVES = 6


class BlurWidget(HushWidget):
    _title = "Blur estimate"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.estimate: BlurEstimate | None = None
        self.reference = controls.layer_box(
            self._viewer,
            "reference",
            "Sharp reference",
            Image,
            "A sharp picture of the same field makes the radius exact.",
        )
        self.maps = widgets.CheckBox(
            name="maps",
            text="Add edges, cone ratio and local blur",
            value=True,
            tooltip="Local blur shows a tilted sample. Edge labels are 1 for horizontal, "
            "2 for vertical and 3 for both.",
        )
        self.first_scale, self.last_scale = (
            widgets.SpinBox(
                name=f"{end}_scale",
                label=f"{end.title()} scale",
                value=value,
                min=1,
                max=6,
                tooltip="The cone ratio runs between these wavelet scales.",
            )
            for end, value in (("first", 2), ("last", 4))
        )
        self.edge_fraction = controls.NumberField(
            name="edge_fraction",
            label="Share of edges",
            tooltip="Tp, such as 0.1, for the published measure without regard to noise.",
        )
        self.scores, self.histogram = (
            Plot(self._viewer, "scores"),
            Plot(self._viewer, "histogram", 140),
        )
        self.scores.on_click = self.go_to
        self.table = Rows(self._ask_to_write, "blur.csv")
        folded = [self.first_scale, self.last_scale, self.edge_fraction]
        self._stored = [self.maps, *folded]
        self._arrange(
            [self.reference, self.maps], folded, [self.scores, self.histogram, self.table]
        )

    def _options(self) -> dict[str, Any]:
        return {
            "axes": self._axes(),
            "reference": self.reference.value,
            "scales": (self.first_scale.value, self.last_scale.value),
            "edge_fraction": self.edge_fraction.number(),
        }

    def python(self) -> str:
        call = code.call(
            "hush.viewer.estimate_layer_blur",
            code.VIEWER,
            self._layer(),
            **self._options(),
            maps=self.maps.value,
        )
        return code.script(f"result = {call}")

    def _job(self) -> Job:
        layer, maps = self._layer(), self.maps.value
        job, point = BlurMeasuring(layer, **self._options()), position_in(self._viewer, layer)

        def work(progress: Progress, cancel: threading.Event) -> Any:
            estimate = job.estimate(progress, cancel)
            best = dict(zip(estimate.axes, np.atleast_1d(estimate.sharpest or 0), strict=False))
            sharpest = job.plane_maps([int(best.get(a, 0)) for a in job.source.axes], cancel)
            layers = job.map_layers(point, progress, cancel) if maps else []
            return layer, job, estimate, sharpest.cone_ratio[sharpest.edges > 0], layers

        return work, lambda made: self._show(*made)

    def _show(
        self, layer: Any, job: BlurMeasuring, estimate: BlurEstimate, ratios: Any, layers: Any
    ) -> None:
        add_layers(self._viewer, layers)
        self.estimate, self._measured = estimate, (layer, job.source.axes)
        rows = job.rows(estimate)
        self.table.fill(rows, hidden=("layer", "radius_low", "radius_high", "sharpest"))
        self.status.value = self._summary(rows, estimate.axes, *job.pixel_size())
        self.histogram.axes("cone ratio on the sharpest plane's edges", "pixels").hist(
            ratios, np.linspace(-0.5, 3, 71)
        )
        self.histogram.finish()
        self.scores.visible = False
        if np.size(estimate.score) > 1:
            self._draw_scores(estimate)

    @staticmethod
    def _summary(rows: list[dict[str, Any]], axes: str, size: float, unit: str) -> str:
        bad = [row["problem"] for row in rows if not row["reliable"]]
        problems = (
            f" {len(bad)} of {len(rows)} cannot be judged: {', '.join(sorted(set(bad)))}."
            if bad
            else ""
        )
        best = next((row for row in rows if row["sharpest"]), None)
        if best is None:
            return f"No plane is reliable.{problems}"
        place = ", ".join(f"{letter} = {best[letter]}" for letter in axes)
        low, radius, high = (best[name] * size for name in ("radius_low", "radius", "radius_high"))
        blur = f"Score {best['score']:.3f}, defocus radius {radius:.2g} {unit}"
        blur += f" ({low:.2g} to {high:.2g})."
        return f"Sharpest: {place}. {blur}{problems}" if place else blur

    def _draw_scores(self, estimate: BlurEstimate) -> None:
        lengths = dict(zip(estimate.axes, estimate.score.shape, strict=True))
        self._along = max(lengths, key=lambda a: (lengths[a] > 1, a == "Z", lengths[a]))
        others = estimate.axes.replace(self._along, "")
        scores, reliable = (
            np.moveaxis(v, estimate.axes.index(self._along), -1)
            for v in (estimate.score, estimate.reliable)
        )
        axes = self.scores.axes(f"{self._along} (click to go there)", "blur score")
        for number, place in enumerate(np.ndindex(scores.shape[:-1])):
            label = ", ".join(f"{a} = {i}" for a, i in zip(others, place, strict=True))
            axes.plot(
                np.where(reliable[place], scores[place], np.nan),
                ".-",
                label=label if label and number < _MOST_CURVES else None,
            )
            axes.plot(np.where(reliable[place], np.nan, scores[place]), "x", color="grey")
        self.scores.finish()

    def go_to(self, index: float) -> None:
        """Move the viewer to a plane of the plotted stack."""
        (layer, axes), viewer = self._measured, self._viewer
        if layer in viewer.layers:
            point, axis = position_in(viewer, layer), axes.index(self._along)
            point[axis] = int(np.clip(round(index), 0, layer.level_shapes[0][axis] - 1))
            viewer.dims.set_point(
                axis + viewer.dims.ndim - layer.ndim, layer.data_to_world(point)[axis]
            )
