"""The dock of any denoising method. Its controls come from the method's fields."""

import contextlib
import time
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from magicgui import widgets
from magicgui.widgets import Widget
from napari import Viewer
from napari.layers import Image, Labels, Shapes

from ...compute.arrays import checks
from ...compute.methods.catalogue import RECOMMENDED
from ...compute.methods.collaborative.method import Collaborative
from ...compute.methods.contract import Method
from ...compute.methods.parameters import parameters_of, plain_parameters
from ...compute.noise.model import NoiseModel, from_document
from ...compute.pipeline.previews import warm_up, warm_up_image
from ...compute.pipeline.report import Report
from ...compute.pipeline.settings import Settings
from ...records import settings as saved
from ...storage.documents import FilePath
from ...viewer.layers.origins import Role
from ...viewer.layers.source import FROM_FILE, RECORD, layer_axes, layer_data, unlabelled_axes
from ...viewer.results.denoising import Denoised, Denoising
from ...viewer.results.extras import extras_of, on_display
from ...viewer.results.preview import Picture
from ...words import duration
from . import code, controls, remedies
from .choices.axes import axes_of
from .choices.defects import RepairOffer
from .choices.evidence import EvidenceChoice
from .choices.frames import FramesChoice
from .choices.noise import NoiseChoice
from .findings import noise_words
from .preview import LivePreview, Previewed
from .result_dock import Made, ResultDock
from .running import USER_ERRORS, Job, Steps, in_turn

_PREVIEWING: "weakref.WeakSet[MethodDock]" = weakref.WeakSet()
# For each viewer, the settings that were last run or previewed in it, for other images.
TRIED: "weakref.WeakKeyDictionary[Viewer, Settings]" = weakref.WeakKeyDictionary()
_STRENGTH_STEP = 1.25


def dock_for(method: type[Method]) -> str:
    """The title of the dock in which it can be run."""
    return "Denoise" if method in (RECOMMENDED, Collaborative) else method._title


class MethodDock(ResultDock):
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
        self.preview = controls.tick(
            "preview", "Live preview", "Denoise what is in view as you change settings or move."
        )
        self.region = controls.layer_box(
            viewer,
            "region",
            "Only within",
            (Labels, Shapes),
            "Leave the image as it is outside this layer.",
        )
        self.extras = {
            name: controls.tick(name, extra.label, extra.doc)
            for name, extra in extras_of(self._method).items()
        }
        evidence = EvidenceChoice(viewer, self._runner, self._layer, self._status.say)
        self.noise = NoiseChoice(
            lambda: self._ask_to_read("a noise model", self._load_model), evidence
        )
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
        evidence.place.changed.connect(self._more.open)
        self._offer_remedies()

    def _offer_remedies(self) -> None:
        kind, evidence = self.noise.kind, self.noise.evidence

        def change(*values: tuple[Widget, object], run: bool = True) -> None:
            for control, value in values:
                control.value = value
            if not run:
                self._more.open()
            elif not self.preview.value:
                self.run()

        def scale(factor: float) -> None:
            self._set_strength(round(factor * self.strength.value, 2))
            change()

        self._status.actions |= {
            remedies.STRONGER: lambda: scale(_STRENGTH_STEP),
            remedies.WEAKER: lambda: scale(1 / _STRENGTH_STEP),
            remedies.LOOK: self._look_at_removed,
            remedies.BOX: evidence.draw,
            remedies.SPECKLE: lambda: change((kind, "speckle")),
            remedies.ESTIMATE: lambda: change((kind, "auto"), (evidence.place, "image")),
            remedies.ENTER: lambda: change((kind, "number"), run=False),
            remedies.SCAN: lambda: change((evidence.place, "noise_only"), run=False),
        }

    def _look_at_removed(self) -> None:
        if self.preview.value:
            self.run()
        if not self.show_removed.native.isChecked():
            self.show_removed.native.click()

    def _set_strength(self, strength: float) -> None:
        self.strength.max = max(self.strength.max, strength)
        controls.write(self.strength, strength)

    def _method_controls(self) -> list[Widget]:
        return []

    def _below(self) -> list[Widget]:
        """The method's own plots and buttons."""
        return []

    def _folded_plots(self) -> list[Widget]:
        return []

    def _as_previewed(self) -> Previewed:
        return Previewed(
            self.native,
            self._runner,
            layers=self._layers,
            regions=lambda: [self.region.value, self.noise.evidence.area.value],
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
        axes = (self._axes(layer) or axes_of(layer)).upper()
        return any(a == "T" and n > 1 for a, n in zip(axes, layer_data(layer).shape, strict=False))

    def _forget(self) -> None:
        self._offer.forget()

    def _get_ready(self) -> None:
        """Look for defects, and compile what Run and the preview will need."""
        super()._get_ready()
        try:
            jobs = [self._denoising(layer) for layer in self._layers()]
            settings = jobs[0].asked if jobs else Settings(self.method(), "YX")
        except USER_ERRORS:
            return  # Run will name it
        self._offer.look([job.source for job in jobs])
        image = jobs[0].source.data if jobs else warm_up_image()
        kind = type(settings.method), settings.frames, str(settings.repair)
        key = kind, settings.axes, image.shape
        self._warm_up.once(
            key, lambda context: warm_up(jobs[0].settings if jobs else settings, image, context)
        )

    def _toggle_preview(self) -> None:
        if self.preview.value:
            for other in list(_PREVIEWING):  # they would cover each other
                if other._viewer is self._viewer:
                    other.preview.value = False
            _PREVIEWING.add(self)
            self._views.end()
            self._live.start()
        else:
            _PREVIEWING.discard(self)
            self._live.stop()
        self._show_buttons()

    def _say_unless_running(self, sentence: str) -> None:
        if not self.is_running:
            self._status.tell(sentence)

    def _report_preview(self, pictures: list[Picture]) -> None:
        if not self.is_running:
            reports = [picture.report for picture in pictures]
            sentence = noise_words.previewed(reports)
            TRIED[self._viewer] = self.for_files(reports)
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
        for name, value in values.items():
            if name == "strength":
                self._set_strength(value)
            else:
                controls.write(self.parameters[name], value)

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
        return layers | (
            self.noise.evidence.get(len(self._layers())) if self.noise.is_estimated else {}
        )

    def _denoising(self, layer: Image) -> Denoising:
        asked = Settings(self.method(), **self._options(layer))
        return Denoising(layer, asked, **self._layer_options(layer))

    def _job(self) -> Job[list[Denoised]]:
        layers, start = self._chosen_layers(), time.monotonic()
        jobs = [self._denoising(layer) for layer in layers]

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
            with contextlib.suppress(*USER_ERRORS):  # the controls may have changed meanwhile
                TRIED[self._viewer] = self.for_files(reports)
            is_lazy = any(checks.is_lazy(job.source.data) for job in jobs)
            effects = [effect for each in made for effect in each.effects]
            sentence = noise_words.outcome(reports, effects, is_lazy)
            sentence += noise_words.on_spacing([job.source for job in jobs])
            warnings, details = noise_words.findings(layers, reports)
            details += f"\nIt took {duration(seconds)}." * (not is_lazy)
            self._conclude(sentence, warnings, details, of=added)

        return Job(in_turn([job.compute for job in jobs]), add, "Denoising…")

    def python(self) -> str:
        function, method = "hush.viewer.denoise_layer", self.method()
        return code.results(
            code.call(
                function,
                code.VIEWER,
                layer,
                method,
                **self._options(layer),
                **self._layer_options(layer),
            )
            for layer in self._chosen_layers()
        )

    def _load_model(self, path: str) -> None:
        model = NoiseModel.load(path)
        self.noise.set(model)
        self._settings_changed()
        details = noise_words.described(model)
        self._status.say(f"Loaded the noise model from {path}", details=details)

    def for_files(self, reports: Sequence[Report] = ()) -> Settings:
        """The settings without what each file brings itself: its spacing, and the axes it names."""
        names = (box.value.name for box in self._examples.values() if box.value is not None)
        options, layer = self._options(None), self.image.value
        options["frames"] = self._frames.to_save(self._has_time(layer))
        if layer is not None and options["axes"] == layer_axes(layer):
            # Labels that the user gave count, but a mere prefill must not override other files.
            is_prefill = FROM_FILE in layer.metadata or options["axes"] == unlabelled_axes(layer)
            options["axes"] = None if is_prefill else options["axes"]
        if self.noise.is_estimated and self.noise.evidence.place.value != "image":
            options["noise"] = self._measured_noise(reports)
        return Settings(self.method(), example=next(names, None), **options)

    def _measured_noise(self, reports: Sequence[Report]) -> NoiseModel:
        """Other images lack the layer that it was measured in, so they get the model."""
        records = (result.metadata[RECORD] for result in self._pairs().values())
        models = [each.noise for each in reports] or [
            from_document(record["assumed_noise"]) for record in records if "evidence" in record
        ]
        if not models:
            raise ValueError("The noise has not been measured yet; press Run first.")
        return replace(models[0], channels=tuple(models)) if models[1:] else models[0]

    def save_settings(self, path: FilePath, *, overwrite: bool = False) -> None:
        """`napari-hush denoise --settings` takes the file too."""
        saved.save_settings(self.for_files(), path, overwrite=overwrite)

    def _restore(self, document: Any) -> None:
        settings = saved.from_document(document)
        layers = (each for box in self._examples.values() for each in box.choices if each)
        example = next((each for each in layers if each.name == settings.example), None)
        if settings.example is not None and self._examples and example is None:
            raise ValueError(
                f"these settings need the example layer {settings.example!r}; open it first."
            )
        values = plain_parameters(settings.method) | {"strength": settings.strength}
        self._set_values(type(settings.method), values)
        for box in self._examples.values():
            box.value = example
        self.noise.set(settings.noise)
        self.noise.evidence.place.value = "image"
        self._frames.set(settings.frames)
        self._offer.set(settings.repair)
        if settings.axes and len(settings.axes) == len(self.axes.value):
            self.axes.value = settings.axes
        self._settings_changed()
