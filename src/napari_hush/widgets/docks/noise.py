"""The "Noise" dock: what the noise is like, in a sentence and two plots."""

import numpy as np
from napari import Viewer
from napari.layers import Image

from ...compute.noise.model import NoiseModel, noise_name
from ...compute.pipeline.estimate import estimate_noise
from ...compute.pipeline.previews import warm_up_image
from ...compute.pipeline.report import Report
from ...viewer.layers.camera import bring_into_view
from ...viewer.layers.origins import Role
from ...viewer.layers.regions import evidence_in
from ...viewer.layers.source import Source
from ...viewer.measuring.maps import show_legend
from ...viewer.measuring.noise import MeasuredNoise, measure_noise, varies_by_place
from ...words import listed, plain_number
from ..parts import code, controls, remedies
from ..parts.choices.evidence import EvidenceChoice
from ..parts.choices.noise import KIND_CHOICES
from ..parts.findings.noise_words import described
from ..parts.findings.plot import Plot, load_plotting
from ..parts.layer_dock import LayerDock
from ..parts.running import Job, Steps

_FEWEST_LAGS = 6


class NoiseWidget(LayerDock):
    _title = "Noise"
    _page = "noise"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.model: NoiseModel | None = None
        self.kind = controls.menu(
            "kind", "Kind", KIND_CHOICES, "The law of noise against intensity to fit."
        )
        self.levels = Plot(self._viewer, "levels")
        self.correlation = Plot(self._viewer, "correlation", 150)
        self.save_button = controls.button(
            "save_model",
            "Save the model…",
            self._ask_to_save_model,
            "To treat a whole experiment alike.",
        )
        self.noise_map = controls.tick(
            "noise_map",
            "Add a map of the noise",
            "Its deviation at each pixel. It comes unasked if the level varies by place.",
        )
        self.legend = controls.plain_label("legend")
        self.legend.value = "The map is the noise's deviation: dark is low, yellow is high."
        self._stored = [self.kind, self.noise_map]
        self._findings = [self.legend, self.save_button, self.levels, self.correlation]
        self.evidence = evidence = EvidenceChoice(
            self._viewer, self._runner, self._layer, self._status.say
        )
        self._arrange([self.kind, *evidence.controls, self.noise_map], [self.keep], self._findings)
        evidence.show_needed()
        self._status.actions |= {
            remedies.BOX: evidence.draw,
            remedies.SCAN: lambda: setattr(evidence.place, "value", "noise_only"),
        }

    def _get_ready(self) -> None:
        self._warm_up.once(
            self._title, lambda *_: (estimate_noise(warm_up_image()), load_plotting())
        )

    def _forget(self) -> None:
        self.model = None
        for control in self._findings:
            control.visible = False

    def _job(self) -> Job[MeasuredNoise]:
        layer, kind, noise_map = self._layer(), self.kind.value, self.noise_map.value
        source = Source.of(layer, self._axes())
        evidence = evidence_in(layer, source, **self.evidence.get())

        def work(*_: object) -> MeasuredNoise:
            load_plotting()
            return measure_noise(source, kind, noise_map, evidence)

        return Job(work, lambda measured: self._show(layer, measured), "Measuring…")

    def python(self) -> str:
        options = {"axes": self._axes(), "kind": self.kind.value, "noise_map": self.noise_map.value}
        function = "hush.viewer.estimate_layer_noise"
        return code.results(
            [code.call(function, code.VIEWER, self._layer(), **options, **self.evidence.get())]
        )

    def _show(self, layer: Image, measured: MeasuredNoise) -> Steps:
        self._replace_earlier(layer, Role.AID)
        for made in (yield from self._add_aids(measured.maps, layer)):
            yield
            show_legend(made)
            bring_into_view(self._viewer, made)
        yield
        self.model = model = measured.model
        self.save_button.visible, self.legend.visible = True, bool(measured.maps)
        self._draw(model)
        yield
        name = noise_name([model])
        sizes = listed(plain_number(channel.sigma) for channel in model.channels or (model,))
        varies = ", which varies from place to place" * varies_by_place(model)
        sentence = f"Found {name} with a typical deviation of {sizes}{varies}."
        self._conclude(
            sentence if name else "Found no noise.", Report(model).warnings, described(model)
        )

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
            measured = None if model.channels else "measured"
            levels.plot(means, deviations, ".", color=line.get_color(), label=measured)
            reach = max(_FEWEST_LAGS, *np.shape(channel.correlation))
            table = np.pad(channel.correlation, (0, reach))[:reach, :reach]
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
            self._ask_to_write("the noise model", "JSON (*.json)", "noise", self.model.save)
