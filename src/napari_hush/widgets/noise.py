"""The "Noise" widget: what the noise is like, in a sentence and two plots."""

import numpy as np
from magicgui import widgets
from napari import Viewer

from ..compute.noise.model import NoiseModel
from ..compute.pipeline.estimate import estimate_noise
from ..compute.pipeline.previews import rehearsal_image
from ..compute.pipeline.report import Report
from ..viewer.source import Source
from . import code, controls
from .base import HushWidget
from .noise_choice import KIND_CHOICES
from .noise_words import noise_name
from .plot import Plot, load_plotting
from .running import Job, Steps
from .status import listed
from .table import plain_number


class NoiseWidget(HushWidget):
    _title = "Noise"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.model: NoiseModel | None = None
        self.kind = widgets.ComboBox(
            name="kind",
            label="Kind",
            choices=KIND_CHOICES,
            tooltip="The law of noise against intensity to fit.",
        )
        self.levels, self.correlation = (
            Plot(self._viewer, "levels"),
            Plot(self._viewer, "correlation", 150),
        )
        self.save_button = controls.button(
            "save_model",
            "Save the model…",
            self._ask_to_save_model,
            "To treat a whole experiment alike.",
        )
        self._stored = [self.kind]
        self._findings = [self.save_button, self.levels, self.correlation]
        self._arrange([self.kind], [], self._findings)

    def _get_ready(self) -> None:
        self._rehearsal.once(
            self._title, lambda *_: (estimate_noise(rehearsal_image()), load_plotting())
        )

    def _forget(self) -> None:
        self.model = None
        for control in self._findings:
            control.visible = False

    def _job(self) -> Job[NoiseModel]:
        source, kind = Source.of(self._layer(), self._axes()), self.kind.value

        def work(*_: object) -> NoiseModel:
            model = estimate_noise(source.data, axes=source.axes, kind=kind)
            load_plotting()
            return model

        return Job(work, self._show, "Measuring…")

    def python(self) -> str:
        data = code.call("hush.viewer.layer_data", self._layer())
        axes = Source.of(self._layer(), self._axes()).axes
        return code.script(
            f"result = {code.call('hush.estimate_noise', data, axes=axes, kind=self.kind.value)}"
        )

    def _show(self, model: NoiseModel) -> Steps:
        self.model, self.save_button.visible = model, True
        self._draw(model)
        yield
        name, sizes = (
            noise_name([model]),
            [plain_number(c.sigma) for c in model.channels or (model,)],
        )
        sentence = f"Found {name}, with a typical deviation of {listed(sizes)}."
        self._conclude(sentence if name else "Found no noise.", Report(model).warnings, str(model))

    def _draw(self, model: NoiseModel) -> None:
        levels = self.levels.axes("intensity", "deviation")
        lags = self.correlation.axes("distance in pixels", "correlation")
        for number, channel in enumerate(model.channels or (model,)):
            if not channel.measured:
                continue
            means, deviations = np.array(channel.measured).T
            curve = np.linspace(means.min(), means.max(), 100)
            name = f"channel {number}" if model.channels else "fitted"
            (line,) = levels.plot(curve, channel.deviation(curve), label=name)
            levels.plot(
                means,
                deviations,
                ".",
                color=line.get_color(),
                label=None if model.channels else "measured",
            )
            table = np.pad(channel.correlation, (0, 6))[:6, :6]
            for values, style, label in (
                (table[0], ".-", "along X"),
                (table[:, 0], ".--", "along Y"),
            ):
                lags.plot(values, style, color=line.get_color(), label=None if number else label)
        levels.set_ylim(bottom=0)
        self.levels.finish()
        self.correlation.finish()

    def _ask_to_save_model(self) -> None:
        if self.model is not None:
            self._ask_to_write("the noise model", "JSON (*.json)", "noise.json", self.model.save)
