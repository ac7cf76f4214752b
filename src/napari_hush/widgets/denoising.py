"""The widget of any denoising method. Its controls come from the method's fields."""

import time
import weakref
from collections.abc import Mapping
from typing import Any, ClassVar

from magicgui import widgets
from magicgui.widgets import Widget
from napari import Viewer
from napari.layers import Image, Labels, Shapes

from ..compute.arrays import checks
from ..compute.methods.catalogue import RECOMMENDED
from ..compute.methods.collaborative.method import Collaborative
from ..compute.methods.contract import Method
from ..compute.methods.parameters import parameters_of
from ..compute.noise.model import NoiseModel
from ..compute.pipeline.previews import rehearsal_image, rehearse
from ..compute.pipeline.settings import Settings, plain_parameters
from ..storage.documents import FilePath
from ..viewer.denoising import Denoised, Denoising
from ..viewer.extras import extras_of, on_display
from ..viewer.origins import Role
from ..viewer.preview import Picture
from ..viewer.source import layer_axes, layer_data, unlabelled_axes
from . import code, controls, noise_words
from .axes import axes_of
from .defects import RepairOffer
from .frames_choice import FramesChoice
from .live import Dock, LivePreview
from .noise_choice import NoiseChoice
from .results import Made, ResultsWidget
from .running import USER_ERRORS, Job, Steps, in_turn

_PREVIEWING: "weakref.WeakSet[DenoisingWidget]" = weakref.WeakSet()


def dock_for(method: type[Method]) -> str:
    """The title of the dock in which it can be run."""
    return RECOMMENDED._title if method is Collaborative else method._title


class DenoisingWidget(ResultsWidget):
    _method: ClassVar[type[Method]]
    _uses_time: ClassVar[bool] = False  # unless the user says otherwise
    _role = Role.DENOISED
    _own_roles = (Role.DENOISED,)

    def __init_subclass__(cls) -> None:
        cls._title = dock_for(cls._method)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        viewer, specs = self._viewer, parameters_of(self._method)
        self.parameters = {s.name: controls.control_for(s) for s in specs if s.kind != "image"}
        self._examples = {
            s.name: controls.layer_box(viewer, s.name, s.label, Image, s.doc)
            for s in specs
            if s.kind == "image"
        }
        self.strength = widgets.FloatSlider(
            name="strength",
            label="Strength",
            value=1.0,
            min=0.0,
            max=2.0,
            step=0.01,
            tooltip="1 removes the noise that is there. Less keeps grain; more is smoother.",
        )
        self.preview = widgets.CheckBox(
            name="preview",
            text="Live preview",
            tooltip="Denoise what is in view as you change settings or move.",
        )
        self.region = controls.layer_box(
            viewer,
            "region",
            "Only within",
            (Labels, Shapes),
            "Leave the image as it is outside this layer.",
        )
        self.extras = {
            name: widgets.CheckBox(name=name, text=extra.label, tooltip=extra.doc)
            for name, extra in extras_of(self._method).items()
        }
        self.noise = NoiseChoice(self._ask_for_model)
        self._frames = FramesChoice(ticked=self._uses_time)
        self.frames = self._frames.tick
        self._offer = RepairOffer(self._runner)
        self.repair = self._offer.tick
        self._live = LivePreview(viewer, self._as_previewed())
        fields = self.parameters | self._examples
        main = [
            self.strength,
            *(fields[s.name] for s in specs if s.main),
            self.frames,
            self._offer.found,
            self.repair,
            self.preview,
        ]
        folded = [
            self.keep,
            *self.extras.values(),
            self.region,
            self._frames.count,
            *self.noise.controls,
            *self._method_controls(),
            *(fields[s.name] for s in specs if not s.main),
        ]
        self._arrange(main, folded, [self._result_buttons, *self._below()], self._folded_plots())
        self.noise.show_needed()
        self.preview.changed.connect(self._toggle_preview)

    def _method_controls(self) -> list[Widget]:
        return []

    def _below(self) -> list[Widget]:
        """The method's own plots and buttons."""
        return []

    def _folded_plots(self) -> list[Widget]:
        return []

    def _as_previewed(self) -> Dock:
        return Dock(
            self.native,
            self._runner,
            layers=self._layers,
            region=lambda: self.region.value,
            prepare=self._denoising,
            say=self._say_unless_running,
            report=self._report_preview,
            turn_off=lambda: setattr(self.preview, "value", False),
        )

    def _settings_changed(self) -> None:
        super()._settings_changed()
        self._live.settings_changed()
        self._frames.offer(any(map(self._has_time, self._layers())))

    def _has_time(self, layer: Image | None) -> bool:
        if layer is None:
            return False
        lengths = dict(
            zip(
                (self._axes(layer) or axes_of(layer)).upper(), layer_data(layer).shape, strict=False
            )
        )
        return bool(lengths.get("T", 1) > 1)

    def _forget(self) -> None:
        self._offer.forget()

    def _get_ready(self) -> None:
        """Look for defects, and compile what Run and the preview will need."""
        super()._get_ready()
        try:
            jobs = [self._denoising(layer) for layer in self._layers()]
            settings = jobs[0].settings if jobs else Settings(self.method(), "YX")
        except USER_ERRORS:
            return  # Run will name it
        self._offer.look([job.source for job in jobs])
        image = jobs[0].source.data if jobs else rehearsal_image()
        key = type(settings.method), settings.axes, settings.frames, settings.repair, image.shape
        self._rehearsal.once(key, lambda progress, cancel: rehearse(settings, image, cancel))

    def _toggle_preview(self) -> None:
        if self.preview.value:
            for other in list(_PREVIEWING):  # they would cover each other
                if other._viewer is self._viewer:
                    other.preview.value = False
            _PREVIEWING.add(self)
            self._live.start()
        else:
            _PREVIEWING.discard(self)
            self._live.stop()
        self._show_buttons()

    def _say_unless_running(self, sentence: str) -> None:
        if not self.is_running:
            self.status.value = sentence

    def _report_preview(self, pictures: list[Picture]) -> None:
        if not self.is_running:
            reports = [picture.report for picture in pictures]
            sentence = noise_words.previewed(reports)
            self._status.say(sentence, *noise_words.findings(self._layers(), reports))

    def _is_after(self) -> bool | None:
        return not self._live.shows_before if self.preview.value else super()._is_after()

    def flip(self) -> None:
        if self.preview.value:
            self._live.shows_before = not self._live.shows_before
            self._show_buttons()
        else:
            super().flip()

    def _leave(self) -> None:
        self.preview.value = False
        super()._leave()

    def method(self) -> Method:
        return self._method(**{name: controls.read(c) for name, c in self.parameters.items()})

    def _set_values(self, method: type[Method], values: Mapping[str, Any]) -> None:
        """Set the strength and parameters of `method`."""
        if method is not self._method:
            raise ValueError(f"these settings are for {dock_for(method)!r}; load them there.")
        self.strength.max = max(self.strength.max, values.get("strength", 0))
        for name, value in values.items():
            controls.write(self.strength if name == "strength" else self.parameters[name], value)

    def _options(self, layer: Image | None) -> dict[str, Any]:
        return {
            "axes": self._axes(layer),
            "noise": self.noise.get(),
            "strength": controls.read(self.strength),
            "frames": self._frames.get(self._has_time(layer)),
            "repair": self._offer.get(),
        }

    def _layer_options(self, layer: Image) -> dict[str, Any]:
        extras = tuple(name for name, box in self.extras.items() if box.value)
        examples = {name: box.value for name, box in self._examples.items()}
        layers = {**examples, "region": self.region.value, "extras": extras}
        return self._options(layer) | layers

    def _denoising(self, layer: Image) -> Denoising:
        return Denoising(layer, self.method(), **self._layer_options(layer))

    def _job(self) -> Job[list[Denoised]]:
        layers, start = self._chosen_layers(), time.monotonic()
        jobs = [self._denoising(layer) for layer in layers]
        channels = sum(job.source.layout.length("C") for job in jobs)

        def add(made: list[Denoised]) -> Steps:
            seconds, self.preview.value = time.monotonic() - start, False
            pairs = zip(layers, made, strict=True)
            added = yield from self._add_results(
                [Made(layer, each.result, on_display(each.extras)) for layer, each in pairs]
            )
            reports = [each.report for each in made]
            found = [d for each in reports for d in (*each.repaired, *each.unrepaired)]
            if found and layers == self._layers():
                self._offer.show(found)
            is_lazy = any(checks.is_lazy(job.source.data) for job in jobs)
            sentence = noise_words.outcome(reports, channels, None if is_lazy else seconds)
            self._conclude(sentence, *noise_words.findings(layers, reports), of=added)

        return Job(in_turn([job.compute for job in jobs]), add, "Denoising…")

    def python(self) -> str:
        function, method = "hush.viewer.denoise_layer", self.method()
        return code.results(
            code.call(function, code.VIEWER, layer, method, **self._layer_options(layer))
            for layer in self._chosen_layers()
        )

    def _ask_for_model(self) -> None:
        if path := controls.ask_path(self.native, "Load a noise model", "JSON (*.json)"):
            with self._runner.reporting():
                model = NoiseModel.load(path)
                self.noise.set(model)
                self._settings_changed()
                self._status.say(f"Loaded the noise model from {path}", details=str(model))

    def save_settings(self, path: FilePath, *, overwrite: bool = False) -> None:
        """`napari-hush denoise --settings` takes the file too. Images bring their own spacing."""
        names = (box.value.name for box in self._examples.values() if box.value is not None)
        options, layer = self._options(None), self.image.value
        options["frames"] = self._frames.to_save(self._has_time(layer))
        # A mere prefill must not override the axes that other files name.
        if layer is not None and options["axes"] == layer_axes(layer) == unlabelled_axes(layer):
            options["axes"] = None
        Settings(self.method(), example=next(names, None), **options).save(
            path, overwrite=overwrite
        )

    def _restore(self, document: Any) -> None:
        settings = Settings.from_document(document)
        examples = {
            box: next(
                (each for each in box.choices if each and each.name == settings.example), None
            )
            for box in self._examples.values()
        }
        if settings.example is not None and None in examples.values():
            raise ValueError(
                f"these settings need the example layer {settings.example!r}; open it first."
            )
        values = plain_parameters(settings.method) | {"strength": settings.strength}
        self._set_values(type(settings.method), values)
        for box, layer in examples.items():
            box.value = layer
        self.noise.set(settings.noise)
        self._frames.set(settings.frames)
        self._offer.set(settings.repair)
        if settings.axes and len(settings.axes) == len(self.axes.value):
            self.axes.value = settings.axes
        self._settings_changed()
