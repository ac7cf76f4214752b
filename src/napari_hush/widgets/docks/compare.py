"""The "Compare" dock: the papers' experiments, on the user's own image."""

import functools
from typing import Any, NamedTuple

from napari import Viewer
from napari.layers import Image, Layer

from ...compute.arrays.context import RunContext
from ...compute.experiments.comparisons import compare_methods
from ...compute.experiments.quality import MUCH_LOST, SOME_LOST
from ...compute.experiments.trial import Comparison
from ...compute.methods.catalogue import METHODS
from ...compute.methods.contract import Method
from ...compute.methods.nl_means.method import NLMeans
from ...compute.pipeline.previews import warm_up_image
from ...viewer.layers import adding, camera
from ...viewer.layers.origins import Role
from ...viewer.layers.source import LayerData, Source
from ...viewer.measuring.comparison import plane_reader, simulated_layer
from ...viewer.measuring.grid import Grid, best_row
from ...words import length, plain_number
from ..parts import code, controls
from ..parts.choices.experiments import Call, ExperimentControls
from ..parts.findings.plot import Plot, load_plotting
from ..parts.findings.table import Row, Rows
from ..parts.layer_dock import LayerDock
from ..parts.method_dock import MethodDock, dock_for
from ..parts.running import Job, Steps

_GRID_SHARE = 0.97  # of the canvas
_MEANINGS = (
    "Gain is how much closer a result is to the truth than the recording; 6 dB halves the error. "
    "Resolution is the finest period in which two recordings, or their results, agree (Fourier "
    "ring correlation). Both need a second recording. Without one, Error estimates the distance "
    "from the truth in the image's units. PSNR and SSIM need a clean reference; higher is better. "
    "Strength is the one that gains most. "
    "Removed is the share of the noise, and Detail lost says whether the specimen shows in it. "
    "The figures are of the whole plane, and the panels show its most detailed part."
)
# What results are judged by: the first that a row has.
_FIGURES = {"psnr": "PSNR", "gain": "gain", "estimated_error": "estimated error"}


Pixel = tuple[float, str]  # its size, and the unit of that


class _Compared(NamedTuple):
    comparison: Comparison
    grid: Grid
    pixel: Pixel


class _Swept(NamedTuple):
    method: type[Method]
    parameter: str


def _length(pixels: float, pixel: Pixel) -> str:
    return length(pixels * pixel[0], pixel[1])


def _texts(pixel: Pixel, is_strength_known: bool, row: Row) -> dict[str, str]:
    cells = {"result": row["name"]}
    if "gain" in row:
        cells["gain"] = f"{row['gain']:+.1f} dB"
        if is_strength_known:
            cells["Strength"] = f"{row['best_strength']:.2f}" if "best_strength" in row else ""
        cells["resolution"] = _length(row["resolution"], pixel)
    if "psnr" in row:
        cells |= {"PSNR": f"{row['psnr']:.2f}", "SSIM": f"{row['ssim']:.3f}"}
    elif "gain" not in row:
        cells["error"] = plain_number(row["estimated_error"])
    lost = row["structure_removed"]
    return cells | {
        "removed": f"{row['removed_share']:.0%}",
        "detail lost": "much" if lost > MUCH_LOST else "some" if lost > SOME_LOST else "little",
        "time": f"{plain_number(row['seconds'], 1)} s",
    }


def _verdict(comparison: Comparison, best: Row, label: str, pixel: Pixel) -> str:
    sentence = f"Recommended: {best['name']}, which has the best {label}."
    if comparison.resolution is None:
        return sentence
    before, after = (_length(each, pixel) for each in (comparison.resolution, best["resolution"]))
    sentence += (
        f" It gains {best['gain']:.1f} dB. The resolution is {before} before and {after} after."
    )
    if "best_strength" in best:
        sentence += f" Its best Strength is {best['best_strength']:.2f}."
    return sentence


class CompareWidget(LayerDock):
    _title = "Compare"
    _page = "choosing"
    _own_roles = (Role.DENOISED,)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.choices = ExperimentControls(self._viewer)
        self.plot = Plot(self._viewer, "plot", 190)
        self.table = Rows(self._ask_to_write, "comparison")
        self.differences = controls.tick(
            "differences",
            "Show what each removed",
            "It should be plain noise. With two scales, this shows how they differ.",
        )
        self.differences.changed.connect(self._show_differences)
        self.comparison: Comparison | None = None
        self._grid: list[Layer] = []
        self._stored = self.choices.stored
        self.use_best = controls.button("use_best", "Use it at that Strength", self._use_best)
        self._findings = [self.use_best, self.differences, self.plot, self.table]
        self._arrange(self.choices.all, [self.keep], self._findings)
        self.choices.show_needed()

    def _get_ready(self) -> None:
        self._warm_up.once(
            self._title, lambda context: compare_methods(warm_up_image(), cancel=context.cancel)
        )

    def _forget(self) -> None:
        self.comparison = None
        for control in self._findings:
            control.visible = False

    def _call(self) -> Call:
        cls = METHODS[self.choices.method.value]
        docked = self._viewer.window.dock_widgets.values()
        tuned = (widget.method() for widget in docked if isinstance(widget, MethodDock))
        return self.choices.call(next((each for each in tuned if type(each) is cls), cls()))

    def _planes(self, call: Call) -> dict[str, dict[str, Any]]:
        """The arguments of `current_plane` for the image and for each other layer."""
        layer, region = self._layer(), self.choices.region.value
        planes = {"image": {"layer": layer, "axes": self._axes(), "region": region}}
        for name, other in call.planes.items():
            if other is not None:
                axes = self._axes() if other.data.shape == layer.data.shape else None
                within = region if name != "example" else None
                planes[name] = {"layer": other, "axes": axes, "region": within}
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
        function, image = f"hush.compare.{call.function.__name__}", planes.pop("image")
        source = code.call(function, image, *call.arguments, **call.options, **planes)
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

        def work(context: RunContext) -> object:
            planes = {name: read() for name, read in readers.items()}
            image = planes.pop("image")
            load_plotting()
            if experiment == "distances":
                return call.function(image, **call.options)
            found = call.function(
                image, *call.arguments, **planes, progress=context.progress, cancel=context.cancel
            )
            return _Compared(found, Grid(found), source.pixel_size)

        if experiment == "distances":
            return Job(work, self._show_distances)
        swept = (
            _Swept(type(call.arguments[0]), call.arguments[1]) if experiment == "sweep" else None
        )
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
        self.comparison = made.comparison
        rows = made.comparison.rows
        best = best_row(made.comparison)
        self.differences.value, self.differences.visible = False, True
        self.table.fill(
            rows, functools.partial(_texts, made.pixel, "best_strength" in rows[0]), [best]
        )
        self.use_best.visible = "best_strength" in rows[best]
        figure = next(name for name in _FIGURES if name in rows[0])
        if "value" in rows[0]:
            self._draw_sweep(rows, figure, _FIGURES[figure], swept)
        sentence = _verdict(made.comparison, rows[best], _FIGURES[figure], made.pixel)
        self._conclude(sentence, made.comparison.warnings, _MEANINGS)

    def _use_best(self) -> None:
        if self.comparison is not None:
            best = self.comparison.rows[best_row(self.comparison)]
            (method,) = (each for each in METHODS.values() if each._title == best["name"])
            self._apply({"value": best["best_strength"]}, _Swept(method, "strength"))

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
        """Set a value in its method's dock, opening that if need be."""
        method, name = swept or _Swept(NLMeans, "h")
        title = dock_for(method)
        paper = {} if swept else {"weights": "paper", "patch_radius": 3, "search_radius": 10}
        self._open_dock(title)._set_values(method, {name: row["value"], **paper})
        self._status.say(f"Set {name} to {plain_number(row['value'], 4)} in {title}.")
