"""The "Blur estimate" dock: which plane is in focus, which are bad, and where in the field."""

from typing import Any

import numpy as np
from magicgui import widgets
from napari import Viewer
from napari.layers import Image

from ...compute.arrays.context import RunContext
from ...compute.blur.estimate import BlurEstimate
from ...compute.blur.maps import blur_maps
from ...compute.blur.verdict import best_planes
from ...compute.pipeline.previews import warm_up_image
from ...viewer.layers import adding, camera
from ...viewer.layers.origins import Role
from ...viewer.layers.source import LayerData, position_in
from ...viewer.measuring.blur import BlurMeasuring
from ...viewer.measuring.maps import show_legend
from ...window.task import Work
from ..parts import code, controls
from ..parts.findings import blur_findings as findings
from ..parts.findings.blur_findings import Measured
from ..parts.findings.noise_words import noise_warnings
from ..parts.findings.plot import Plot, load_plotting
from ..parts.findings.table import Rows
from ..parts.layer_dock import LayerDock
from ..parts.running import Job, Steps, in_turn


class BlurWidget(LayerDock):
    _title = "Blur estimate"
    _page = "focus"
    _takes_several = True

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.estimate: BlurEstimate | None = None
        self._measured: list[Measured] = []
        self._along = ""
        self.reference = controls.layer_box(
            self._viewer,
            "reference",
            "Sharp reference",
            Image,
            "A sharp picture of the same field makes the radius exact.",
        )
        self.maps = controls.tick(
            "maps",
            "Add a map of the blur",
            "It shows a tilted sample. The cone ratio and the edges come as hidden "
            "layers; edge labels are 1 for horizontal, 2 for vertical and 3 for both.",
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
        self.legend = controls.plain_label("legend")
        self.best_planes = controls.button(
            "best_planes", "Add each time point's best plane as a layer", self._add_best_planes
        )
        self.scores = Plot(self._viewer, "scores", 170)
        self.histogram = Plot(self._viewer, "histogram", 140)
        self.scores.on_click = self.go_to
        self.table = Rows(self._ask_to_write, "blur")
        paper = [self.first_scale, self.last_scale, self.edge_fraction]
        self._stored = [self.maps, *paper]
        self._findings = [self.legend, self.best_planes, self.scores, self.table]
        self._arrange(
            [self.maps], [self.reference, self.keep, *paper], self._findings, [self.histogram]
        )

    def _get_ready(self) -> None:
        self._warm_up.once(self._title, lambda *_: (blur_maps(warm_up_image()), load_plotting()))

    def _forget(self) -> None:
        self.estimate, self._measured = None, []
        for control in (*self._findings, self.histogram):
            control.visible = False

    def _options(self, layer: Image) -> dict[str, Any]:
        return {
            "axes": self._axes(layer),
            "reference": self.reference.value,
            "scales": (self.first_scale.value, self.last_scale.value),
            "edge_fraction": self.edge_fraction.number(),
        }

    def python(self) -> str:
        function, maps = "hush.viewer.estimate_layer_blur", self.maps.value
        return code.results(
            code.call(function, code.VIEWER, layer, **self._options(layer), maps=maps)
            for layer in self._chosen_layers()
        )

    def _job(self) -> Job[list[Measured]]:
        return Job(in_turn(list(map(self._work, self._chosen_layers()))), self._show, "Measuring…")

    def _work(self, layer: Image) -> Work[Measured]:
        job, point = BlurMeasuring(layer, **self._options(layer)), position_in(self._viewer, layer)
        wants_maps = self.maps.value

        def work(context: RunContext) -> Measured:
            estimate = job.estimate(context)
            channels = best_planes(estimate)
            best = min((plane for frames in channels for plane in frames), key=lambda p: p.rank)
            sharpest = job.plane_maps(
                [best.place.get(a, 0) for a in job.source.axes], context.cancel
            )
            load_plotting()
            return Measured(
                layer,
                job,
                estimate,
                job.rows(estimate),
                channels,
                edge_ratios=sharpest.cone_ratio[sharpest.edges > 0],
                maps=job.map_layers(point, context) if wants_maps else [],
                warnings=noise_warnings(job.source.data, job.source.axes),
            )

        return work

    def _show(self, measured: list[Measured]) -> Steps:
        for each in measured:
            if each.maps:
                self._replace_earlier(each.layer, Role.AID)
                yield
                for layer in (yield from self._add_aids(each.maps, each.layer)):
                    if each is not measured[-1]:  # several maps would bury the specimen
                        layer.visible = False
                    yield
                    show_legend(layer)
        if any(each.layer not in self._viewer.layers for each in measured):
            self._status.say()
            return
        self._measured = measured
        leading = next((m for m in measured if m.layer is self.image.value), measured[-1])
        self.estimate = leading.estimate
        camera.bring_into_view(self._viewer, leading.layer)
        self._go_to_best(leading)
        findings.fill_table(self.table, measured)
        yield
        self._draw(leading)
        unit = leading.job.source.pixel_size[1].replace("pixel", "pixels")
        self.legend.value = (
            f"The map is the blur radius in {unit}: dark is sharp, yellow is blurred."
        )
        self.legend.visible = bool(leading.maps)
        layout = leading.job.source.layout
        self.best_planes.visible = min(layout.length("T"), layout.length("Z")) > 1
        channels = list(findings.series(measured))
        warnings = [text for series in channels for text in findings.warnings(series)]
        self._conclude(
            findings.sentence(channels),
            [*warnings, *(text for each in measured for text in each.warnings)],
            "\n".join(map(findings.details, measured)),
        )

    def _go_to_best(self, measured: Measured) -> None:
        """The best plane of the stack in view, or the best frame of a movie."""
        source = measured.job.source
        at = dict(zip(source.axes, position_in(self._viewer, measured.layer), strict=False))
        frames = measured.channels[at.get("C", 0)]
        is_stack = source.layout.length("Z") > 1
        best = frames[at.get("T", 0)] if is_stack else min(frames, key=lambda plane: plane.rank)
        if not best.problem:
            camera.go_to(self._viewer, measured.layer, list((at | best.place).values()))

    def _draw(self, leading: Measured) -> None:
        ratios = self.histogram.axes("cone ratio on the sharpest plane's edges", "pixels")
        ratios.hist(leading.edge_ratios, np.linspace(-0.5, 3, 71), histtype="stepfilled")
        self.histogram.finish()
        layout = leading.job.source.layout
        long = [a for a in leading.estimate.axes if layout.length(a) > 1]
        self._along = max(long, key=lambda a: (a == "Z", a == "T", layout.length(a)), default="")
        self.scores.visible = False
        if not self._along:
            return
        word = findings.AXIS_WORDS.get(self._along, self._along)
        axes = self.scores.axes(f"{word} (click to go there)", "lower is sharper")
        axes.locator_params("x", integer=True)
        for each in self._measured:
            if self._along in each.estimate.axes:
                findings.draw_scores(
                    axes, each, self._along, findings.name_of(each, self._measured)
                )
        self.scores.finish()

    def go_to(self, index: float) -> None:
        """Move the viewer to a plane of the plotted stack."""
        for each in self._measured:
            source = each.job.source
            if self._along and self._along in source.axes:
                point = position_in(self._viewer, each.layer)
                last = source.layout.length(self._along) - 1
                point[source.axes.index(self._along)] = int(np.clip(round(index), 0, last))
                camera.go_to(self._viewer, each.layer, point)

    def _add_best_planes(self) -> None:
        stacks = [each for each in self._measured if "Z" in each.estimate.axes]

        def add(made: list[LayerData]) -> Steps:
            for each, layer in zip(stacks, made, strict=True):
                self._replace_earlier(each.layer, Role.PROCESSED)
                yield
                planes = adding.create(self._viewer, layer, each.layer, Role.PROCESSED)
                adding.show_in_place(self._viewer, planes, each.layer, Role.PROCESSED, self._title)
            self._conclude("Added each time point's best plane, and hid the stack.")

        self._start(lambda: Job(lambda *_: [m.job.in_focus_layer(m.estimate) for m in stacks], add))
