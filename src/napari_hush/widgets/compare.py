"""The "Compare" widget: the papers' experiments, on the user's own image."""

import threading
from typing import Any, NamedTuple

from magicgui import widgets
from napari import Viewer
from napari.layers import Image, Layer

from ..compute.arrays.workers import Progress
from ..compute.experiments.comparisons import compare_methods
from ..compute.experiments.trial import Comparison
from ..compute.methods.catalogue import METHODS
from ..compute.methods.contract import Method
from ..compute.methods.nl_means.method import NLMeans
from ..compute.pipeline.previews import rehearsal_image
from ..viewer import adding, camera
from ..viewer.comparison import plane_reader, simulated_layer
from ..viewer.grid import Grid, best_row
from ..viewer.origins import Role
from ..viewer.source import LayerData, Source
from . import code
from .base import HushWidget
from .denoising import DenoisingWidget, dock_for
from .experiments import Call, ExperimentControls
from .plot import Plot, load_plotting
from .running import Job, Steps
from .table import Row, Rows, plain_number

_GRID_SHARE = 0.97  # of the canvas
_MEANINGS = (
    "Error is an estimate of how far a result is from the clean image, in the image's units; lower "
    "is better. PSNR and SSIM need a clean reference; higher is better. Removed is the share of "
    "the noise. Lost is how much of the specimen went with it; 0 is none. The figures are of "
    "the whole plane, and the panels show its most detailed part; choose another with Only around."
)


class _Compared(NamedTuple):
    comparison: Comparison
    grid: Grid


class _Swept(NamedTuple):
    method: type[Method]
    parameter: str


def _texts(row: Row) -> dict[str, str]:
    if "psnr" in row:
        figures = {"PSNR": f"{row['psnr']:.2f}", "SSIM": f"{row['ssim']:.3f}"}
    else:
        figures = {"error": plain_number(row["estimated_error"])}
    return {
        "result": row["name"],
        **figures,
        "removed": f"{row['removed_share']:.0%}",
        "lost": f"{row['structure_removed']:.2f}",
        "time": f"{plain_number(row['seconds'], 1)} s",
    }


class CompareWidget(HushWidget):
    _title = "Compare"
    _own_roles = (Role.DENOISED,)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.choices = ExperimentControls(self._viewer)
        self.plot = Plot(self._viewer, "plot", 190)
        self.table = Rows(self._ask_to_write, "comparison.csv")
        self.differences = widgets.CheckBox(
            name="differences",
            text="Show what each removed",
            tooltip="It should be plain noise. With two scales, this shows how they differ.",
        )
        self.differences.changed.connect(self._show_differences)
        self.comparison: Comparison | None = None
        self._grid: list[Layer] = []
        self._stored = self.choices.stored
        self._findings = [self.differences, self.plot, self.table]
        self._arrange(self.choices.all, [self.keep], self._findings)
        self.choices.show_needed()

    def _get_ready(self) -> None:
        self._rehearsal.once(
            self._title, lambda _, cancel: compare_methods(rehearsal_image(), cancel=cancel)
        )

    def _forget(self) -> None:
        self.comparison = None
        for control in self._findings:
            control.visible = False

    def _call(self) -> Call:
        cls = METHODS[self.choices.method.value]
        docked = self._viewer.window.dock_widgets.values()
        tuned = (widget.method() for widget in docked if isinstance(widget, DenoisingWidget))
        return self.choices.call(next((each for each in tuned if type(each) is cls), cls()))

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

    def _job(self) -> Job[Any]:
        layer, experiment = self._layer(), self.choices.experiment.value
        source = Source.of(layer, self._axes())
        if experiment == "simulate":
            options = self.choices.simulation()
            return Job(
                lambda *_: simulated_layer(source, **options),
                lambda made: self._add_simulated(layer, made),
            )
        call = self._call()
        readers = {
            name: plane_reader(self._viewer, **how) for name, how in self._planes(call).items()
        }

        def work(progress: Progress, cancel: threading.Event) -> object:
            planes = {name: read() for name, read in readers.items()}
            image = planes.pop("image")
            load_plotting()
            if experiment == "distances":
                return call.function(image, **call.options)
            found = call.function(
                image, *call.arguments, **planes, progress=progress, cancel=cancel
            )
            return _Compared(found, Grid(found))

        if experiment == "distances":
            return Job(work, self._show_distances)
        swept = _Swept(type(call.arguments[0]), call.arguments[1]) if call.arguments else None
        return Job(work, lambda made: self._show(layer, source, made, swept), "Comparing…")

    def _add_simulated(self, layer: Image, made: LayerData) -> Steps:
        self._forget()
        self._replace_earlier(layer, Role.PROCESSED)
        yield
        simulated = adding.create(self._viewer, made, layer, Role.PROCESSED)
        adding.show_in_place(self._viewer, simulated, layer, Role.PROCESSED, self._title)
        self._conclude(
            "Added the simulated copy; choose it as Image to work on it.", of=[simulated]
        )

    def _show_distances(self, distances: Any) -> None:
        self._forget()
        axes = self.plot.axes("distance between patches", "pairs")
        axes.hist(distances, 60, histtype="step", label=["same scale", "cross scale"])
        self.plot.on_click = None
        self.plot.finish()
        self._conclude("Plotted the distances between random pairs of patches.")

    def _show(self, layer: Image, source: Source, made: _Compared, swept: _Swept | None) -> Steps:
        self._forget()
        self._replace_earlier(None, Role.AID)
        yield
        self._grid = yield from self._add_aids(made.grid.layers(self._viewer, source), layer)
        camera.look_at_plane(self._viewer, self._grid[-1], _GRID_SHARE)
        yield
        self.comparison, rows, best = (
            made.comparison,
            made.comparison.rows,
            best_row(made.comparison),
        )
        self.differences.value, self.differences.visible = False, True
        self.table.fill(rows, _texts, [best])
        figure, label = (
            ("psnr", "PSNR") if "psnr" in rows[0] else ("estimated_error", "estimated error")
        )
        if "value" in rows[0]:
            self._draw_sweep(rows, figure, label, swept)
        sentence = f"Recommended: {rows[best]['name']}, which has the best {label}."
        self._conclude(sentence, made.comparison.warnings, _MEANINGS)

    def _show_differences(self) -> None:
        if self._grid:
            self._grid[1].visible = self.differences.value

    def _draw_sweep(self, rows: list[Row], figure: str, label: str, swept: _Swept | None) -> None:
        x = "value" if swept else "ln_h"
        axes = self.plot.axes(f"{swept.parameter if swept else 'ln h'} (click to apply)", label)
        for curve in dict.fromkeys(row.get("patches") for row in rows):
            own = [row for row in rows if row.get("patches") == curve]
            axes.plot([row[x] for row in own], [row[figure] for row in own], ".-", label=curve)
        self.plot.on_click = lambda at: self._apply(min(rows, key=lambda r: abs(r[x] - at)), swept)
        self.plot.finish()

    def _apply(self, row: Row, swept: _Swept | None) -> None:
        """Set a value in its method's widget, opening that if need be."""
        method, name = swept or _Swept(NLMeans, "h")
        title = dock_for(method)
        _, widget = self._viewer.window.add_plugin_dock_widget("napari-hush", title, tabify=True)
        paper = {} if swept else {"weights": "paper", "patch_radius": 3, "search_radius": 10}
        widget._set_values(method, {name: row["value"], **paper})
        self._status.say(f"Set {name} to {plain_number(row['value'], 4)} in {title}.")
