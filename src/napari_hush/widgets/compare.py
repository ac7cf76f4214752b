"""The "Compare" widget: the papers' experiments, on the user's own image."""

import threading
from typing import Any

import numpy as np

from ..compute.arrays.workers import Progress
from ..compute.experiments.trial import Comparison
from ..compute.methods.catalogue import METHODS
from ..viewer.comparison import add_comparison, plane_reader, simulated_layer
from ..viewer.source import Source, add_layers
from . import code, controls
from .base import HushWidget, Job
from .denoising import DenoisingWidget
from .experiments import Call, ExperimentControls
from .plot import Plot
from .table import Rows


class CompareWidget(HushWidget):
    _title = "Compare"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.choices = ExperimentControls(self._viewer)
        self.plot, self.table = (
            Plot(self._viewer, "plot", 210),
            Rows(self._ask_to_write, "comparison.csv"),
        )
        self.comparison: Comparison | None = None
        self._stored = self.choices.stored
        self._arrange(self.choices.all, [], [self.plot, self.table])
        self.choices.show_needed()

    def _call(self) -> Call:
        cls = METHODS[self.choices.method.value]
        docked = self._viewer.window.dock_widgets.values()
        tuned = [w.method() for w in docked if isinstance(w, DenoisingWidget) and w._method is cls]
        return self.choices.call(tuned[0] if tuned else cls())

    def _planes(self, call: Call) -> dict[str, dict[str, Any]]:
        """The arguments of `current_plane` for the image and for each other layer."""
        layer, region = self._layer(), self.choices.region.value
        planes = {"image": {"layer": layer, "axes": self._axes(), "region": region}}
        for name, other in call.planes.items():
            if other is not None:
                axes = self._axes() if other.data.shape == layer.data.shape else None
                planes[name] = {
                    "layer": other,
                    "axes": axes,
                    "region": region if name == "reference" else None,
                }
        return planes

    def python(self) -> str:
        layer, experiment = self._layer(), self.choices.experiment.value
        if experiment == "simulate":
            options = self.choices.simulation()
            options["axes"] = self._axes()
            simulate = code.call("hush.viewer.add_simulated", code.VIEWER, layer, **options)
            return code.script(f"result = {simulate}")
        call = self._call()
        planes = {
            name: code.call("hush.viewer.current_plane", code.VIEWER, **how)
            for name, how in self._planes(call).items()
        }
        source = code.call(
            f"hush.compare.{call.function.__name__}",
            planes.pop("image"),
            *call.arguments,
            **call.options,
            **planes,
        )
        grid = code.call("hush.viewer.add_comparison", code.VIEWER, layer, code.Code("result"))
        return code.script(f"result = {source}", *[grid] * (experiment != "distances"))

    def _job(self) -> Job:
        layer, experiment = self._layer(), self.choices.experiment.value
        if experiment == "simulate":
            source, options = Source.of(layer, self._axes()), self.choices.simulation()
            return lambda progress, cancel: [
                simulated_layer(source, **options)
            ], lambda made: add_layers(self._viewer, made)
        call = self._call()
        readers = {
            name: plane_reader(self._viewer, **how) for name, how in self._planes(call).items()
        }

        def work(progress: Progress, cancel: threading.Event) -> Any:
            planes = {name: read() for name, read in readers.items()}
            watch = {} if experiment == "distances" else {"progress": progress, "cancel": cancel}
            return call.function(
                planes.pop("image"), *call.arguments, **call.options, **planes, **watch
            )

        if experiment == "distances":
            return work, self._show_distances
        swept = (call.arguments[0]._title, call.arguments[1]) if experiment == "sweep" else None
        return work, lambda comparison: self._show(layer, comparison, swept)

    def _show_distances(self, distances: Any) -> None:
        axes = self.plot.axes("distance between patches", "pairs")
        axes.hist(distances, 60, histtype="step", label=["same scale", "cross scale"])
        self.plot.on_click, self.table.visible = None, False
        self.plot.finish()

    def _show(self, layer: Any, comparison: Comparison, swept: tuple[str, str] | None) -> None:
        self.comparison = comparison
        add_comparison(self._viewer, layer, comparison)
        self._viewer.reset_view()
        rows = comparison.rows
        self.table.fill(rows, hidden=("value", "patches", "ln_h"))
        figure = "psnr" if "psnr" in rows[0] else "estimated_error"
        label = "PSNR in dB" if figure == "psnr" else "estimated error"
        best = (max if figure == "psnr" else min)(rows, key=lambda row: row[figure])
        self.status.value = f"Best by {label}: {best['name']} ({best[figure]:.4g})."
        self.plot.visible = False
        if "value" in rows[0]:
            x = "value" if swept else "ln_h"
            axes = self.plot.axes(f"{swept[1] if swept else 'ln h'} (click to apply)", label)
            for curve in dict.fromkeys(row.get("patches") for row in rows):
                own = [row for row in rows if row.get("patches") == curve]
                axes.plot([row[x] for row in own], [row[figure] for row in own], ".-", label=curve)
            self.plot.on_click = lambda at: self._apply(
                rows[int(np.argmin([abs(row[x] - at) for row in rows]))], swept
            )
            self.plot.finish()

    def _apply(self, row: dict[str, Any], swept: tuple[str, str] | None) -> None:
        """Set a value in its method's widget, opening that if need be."""
        title, name = swept or ("Non-local means", "h")
        _, widget = self._viewer.window.add_plugin_dock_widget("napari-hush", title, tabify=True)
        values = {name: row["value"]}
        if swept is None:
            values |= {"weights": "paper", "patch_radius": 3, "search_radius": 10}
        widget.strength.max = max(widget.strength.max, values.get("strength", 0))
        for field, value in values.items():
            controls.write(
                widget.strength if field == "strength" else widget.parameters[field], value
            )
        self.status.value = f"Set {name} to {row['value']:.4g} in {title}."
