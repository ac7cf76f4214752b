"""The Trace button, and its plot of the recording's mean and the result's over time or depth."""

from collections.abc import Callable, Sequence

from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QTimer

from ...compute.arrays.context import RunContext
from ...storage.documents import FilePath
from ...storage.tables import write_csv
from ...viewer.layers import camera
from ...viewer.measuring.traces import Traced, Tracing, rows_of
from ...words import counted
from . import controls, dialogs, layout
from .clicks import CanvasClicks
from .dock import Dock
from .edits import EditWatcher
from .findings.plot import COLOURS, Plot, load_plotting
from .job import DockJob, in_turn
from .messages import Messages, short_names
from .runner import Runner
from .targets import Targets

_REST_MS = 200  # before tracing anew, since the user may still be drawing
_PLOT_HEIGHT = 170


class TracePanel:
    """While its button is down, it traces the chosen regions, or else the place of the last click.

    It has a runner of its own, so it neither holds up Run nor replaces its warnings. `pairs` gives
    the result of each source.
    """

    def __init__(
        self, dock: Dock, targets: Targets, pairs: Callable[[], dict[Image, Image]]
    ) -> None:
        self._dock = dock
        self._viewer = dock.viewer
        self._targets = targets
        self._pairs = pairs
        self._position: Sequence[float] = ()  # in the world
        self._subject: object = None  # the pairs and axes that are being traced
        self.traced: list[Traced] = []

        self.messages = Messages()
        self.runner = Runner(dock.native, self.messages)
        self.button = controls.toggle(
            "trace", "Trace", self._switch, "Plot a region's mean over time, before and after."
        )
        self.regions = controls.layer_menu(
            dock.viewer,
            "trace_regions",
            "Trace in",
            (Labels, Shapes),
            "Each shape or label gets a trace. Without a layer, click on the image.",
        )
        self.regions.null_string = "Where you click"
        self.regions.reset_choices()
        self.plot = Plot(dock.viewer, "traces", _PLOT_HEIGHT)
        self.save_button = controls.button("save_traces", "Save traces as CSV…", self._ask_to_save)
        self.panel = layout.column(
            layout.form(self.regions),
            self.plot,
            self.messages.sentence,
            layout.row(self.runner.progress, self.runner.cancel_button),
            self.save_button,
        )
        self.panel.visible = False

        self._resting = QTimer(dock.native, interval=_REST_MS, singleShot=True, timeout=self._trace)
        self._clicks = CanvasClicks(dock, self._clicked)
        self._edits = EditWatcher(self._trace_anew, ("data", "paint"))
        self.regions.changed.connect(self._trace_anew)
        self.plot.on_click = self._go_to
        self.runner.state_changed.connect(self._hide_stale_plot)
        targets.changed.connect(self._trace_anew)
        dock.on_close(self._stop)

    @property
    def is_on(self) -> bool:
        """Whether the button is down, and there is something to trace."""
        return bool(self.button.native.isChecked() and self._traceable())

    def refresh(self) -> None:
        """Offer the button for a movie or a stack, and follow its results."""
        pairs = self._traceable()
        self.button.visible = bool(pairs)
        self.panel.visible = self.is_on
        subject = [(source, result, self._targets.axes(source)) for source, result in pairs.items()]
        if subject != self._subject:
            self._subject = subject
            self._trace_anew()

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Start writing all traces to a CSV file, with a row for each frame or plane."""
        traced = self.traced

        def write(_: RunContext) -> None:
            if not traced:
                raise ValueError("There are no traces yet; press Trace, and wait for its plot.")
            write_csv(path, rows_of(traced), overwrite=overwrite)

        saved = f"Saved the traces to {path}"
        self.runner.aside(write, lambda _: self.messages.say(saved), is_asked_for=True)

    def _traceable(self) -> dict[Image, Image]:
        return {
            source: result
            for source, result in self._pairs().items()
            if self._targets.is_long(source, "T") or self._targets.is_long(source, "Z")
        }

    def _switch(self) -> None:
        self.panel.visible = self.is_on
        self._position = self._viewer.cursor.position
        active = self._viewer.layers.selection.active
        if self.is_on and active is not None and active in self.regions.choices:
            self.regions.value = active
        self._trace_anew()

    def _clicked(self, position: Sequence[float]) -> None:
        if self.regions.value is None:
            self._position = position
            self._trace_anew()

    def _stop(self) -> None:
        self._resting.stop()
        self.runner.cancel("")
        self._edits.follow([])

    def _trace_anew(self) -> None:
        """What was traced before can no longer be saved."""
        self._stop()
        self.traced = []
        self.save_button.enabled = False
        self._clicks.switch(self.is_on)
        if self.is_on:
            self._edits.follow([self.regions.value])
            self._resting.start()

    def _trace(self) -> None:
        with self.runner.reporting():
            self.runner.start(self._job())
        self._hide_stale_plot()

    def _hide_stale_plot(self) -> None:
        """It stays while the next is being made, or the dock would jump at each click."""
        if not self.runner.is_running and not self.traced:
            self.plot.visible = False

    def _job(self) -> DockJob[list[Traced]]:
        where = self._position if self.regions.value is None else self.regions.value
        tracings = [
            Tracing(self._viewer, source, result, self._targets.axes(source), where)
            for source, result in self._traceable().items()
        ]
        trace_all = in_turn([tracing.compute for tracing in tracings])

        def work(context: RunContext) -> list[Traced]:
            load_plotting()
            return trace_all(context)

        return DockJob(work, self._show, "Tracing…")

    def _show(self, traced: list[Traced]) -> None:
        self.traced = traced
        self.save_button.enabled = True
        count = self._draw()
        sentence = "Faint: the recording. Bold: the result."
        if count > len(COLOURS):
            sentence += (
                f" The plot has {len(COLOURS)} of {counted(count, 'trace')}; the CSV has all."
            )
        if self.regions.value is None:
            sentence += " Click on the image to trace another place."
        self.messages.say(sentence)

    def _draw(self) -> int:
        """Give the number of traces, of which there may be more than colours."""
        names = short_names([each.layer for each in self.traced])
        curves = []
        for name, each in zip(names, self.traced, strict=True):
            for region, before, after in zip(each.regions, each.before, each.after, strict=True):
                label = f"{name}, {region}" if len(names) > 1 else region
                curves.append((label, before, after))
        axes = self.plot.axes(f"{self.traced[0].step_name} (click to go there)", "mean")
        axes.locator_params("x", integer=True)
        for colour, (label, before, after) in zip(COLOURS, curves, strict=False):
            axes.plot(before, color=colour, alpha=0.45, linewidth=0.8)
            axes.plot(after, color=colour, linewidth=1.6, label=label)
        self.plot.finish()
        return len(curves)

    def _go_to(self, step: float) -> None:
        for source, each in zip(self._traceable(), self.traced, strict=False):
            camera.go_along(self._viewer, source, each.axis, step)

    def _ask_to_save(self) -> None:
        if path := dialogs.ask_to_save(self._dock.native, "Save the traces", dialogs.CSV, "traces"):
            self.save(path, overwrite=True)
