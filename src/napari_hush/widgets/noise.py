"""The "Noise" widget: what the noise is like, in a sentence and two plots."""

from typing import Any

import numpy as np
from magicgui import widgets

from ..compute.noise.model import NoiseModel
from ..compute.pipeline.estimate import estimate_noise
from ..viewer.source import Source
from . import code, controls
from .base import HushWidget, Job
from .noise_choice import KIND_CHOICES
from .plot import Plot


class NoiseWidget(HushWidget):
    _title = "Noise"

    def __init__(self, napari_viewer: Any) -> None:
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
        self.save_button.visible = False
        self._stored = [self.kind]
        self._arrange([self.kind], [], [self.levels, self.correlation, self.save_button])

    def _job(self) -> Job:
        source, kind = Source.of(self._layer(), self._axes()), self.kind.value
        return lambda progress, cancel: estimate_noise(
            source.data, axes=source.axes, kind=kind
        ), self._show

    def python(self) -> str:
        data = code.call("hush.viewer.layer_data", self._layer())
        axes = Source.of(self._layer(), self._axes()).axes
        return code.script(
            f"result = {code.call('hush.estimate_noise', data, axes=axes, kind=self.kind.value)}"
        )

    def _show(self, model: NoiseModel) -> None:
        self.model, self.status.value, self.save_button.visible = model, str(model), True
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
            self._ask_to_write(
                "Save the noise model", "JSON (*.json)", "noise.json", self.model.save
            )
