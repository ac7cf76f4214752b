"""The widget of any denoising method. Its controls come from the method's fields."""

import dataclasses
from typing import Any, ClassVar

from magicgui import widgets
from napari.layers import Image, Labels, Shapes

from ..compute.arrays import checks
from ..compute.methods.contract import Method
from ..compute.methods.parameters import parameters_of
from ..compute.noise.model import NoiseModel
from ..compute.pipeline.report import Report
from ..compute.pipeline.settings import Settings
from ..storage.documents import FilePath
from ..viewer.denoising import Denoising
from ..viewer.extras import extras_of
from ..viewer.saving import Saving
from ..viewer.source import LayerData, add_layers, layer_axes, layer_data, unlabelled_axes
from . import code, controls
from .base import HushWidget, Job
from .live import LivePreview
from .noise_choice import NoiseChoice


class DenoisingWidget(HushWidget):
    _method: ClassVar[type[Method]]
    _preview_in_view: ClassVar[bool] = True

    def __init__(self, napari_viewer: Any) -> None:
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
        self.result: Any = None
        self.save_button = controls.button(
            "save_result",
            "Save the result to disk…",
            self._ask_to_save_result,
            "Compute the lazy result, chunk by chunk, into a file.",
        )
        self.save_button.visible = False
        self._live_preview = LivePreview(self, viewer, self._denoising)
        fields = self.parameters | self._examples
        main = [*(fields[s.name] for s in specs if s.main), self.strength]
        folded = [
            *self.noise.controls,
            *(fields[s.name] for s in specs if not s.main),
            self.region,
            *self.extras.values(),
        ]
        (main if self._preview_in_view else folded).append(self.preview)
        self._arrange(main, folded, [self.save_button, *self._below()])
        self.noise.show_needed()
        for control in (
            *fields.values(),
            self.strength,
            self.axes,
            self.region,
            self.noise.kind,
            self.noise.deviation,
        ):
            control.changed.connect(self._settings_changed)
        self.preview.changed.connect(self._toggle_preview)

    def _below(self) -> list[Any]:
        """The method's own plots and buttons."""
        return []

    def _settings_changed(self) -> None:
        self._live_preview.settings_changed()

    def _toggle_preview(self) -> None:
        if self.preview.value:
            self._live_preview.start()
        else:
            self._live_preview.stop()

    def _leave(self) -> None:
        self.preview.value = False
        super()._leave()

    def method(self) -> Method:
        return self._method(**{name: controls.read(c) for name, c in self.parameters.items()})

    def _options(self) -> dict[str, Any]:
        return {
            "axes": self._axes(),
            "noise": self.noise.get(),
            "strength": controls.read(self.strength),
        }

    def _layer_options(self) -> dict[str, Any]:
        extras = tuple(name for name, box in self.extras.items() if box.value)
        examples = {name: box.value for name, box in self._examples.items()}
        return {**self._options(), **examples, "region": self.region.value, "extras": extras}

    def _denoising(self) -> Denoising:
        return Denoising(self._layer(), self.method(), **self._layer_options())

    def _job(self) -> Job:
        return self._denoising().compute, self._add

    def _add(self, made: tuple[list[LayerData], Report]) -> None:
        self.preview.value = False
        self.result = add_layers(self._viewer, made[0])[-1]
        self.save_button.visible = checks.is_lazy(layer_data(self.result))
        self.status.value = f"Assumed: {made[1].noise}"

    def python(self) -> str:
        arguments = (code.VIEWER, self._layer(), self.method())
        call = code.call("hush.viewer.denoise_layer", *arguments, **self._layer_options())
        return code.script(f"result = {call}")

    def _ask_for_model(self) -> None:
        if path := controls.ask_path(self.native, "Load a noise model", "JSON (*.json)"):
            with self._reporting():
                self.noise.set(NoiseModel.load(path))
                self._settings_changed()
                self.status.value = f"Will assume: {self.noise.model}"

    def _ask_to_save_result(self) -> None:
        patterns = "OME-Zarr (*.zarr);;TIFF (*.tif *.tiff)"
        if path := controls.ask_path(self.native, "Save the result", patterns, "denoised.ome.zarr"):
            self.save_result(path, overwrite=True)

    def save_result(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Start writing the latest result to disk."""

        def done(_: None) -> None:
            self.status.value = f"Saved {path}"

        self._start(lambda: (Saving(self.result, path, overwrite).compute, done))

    def save_settings(self, path: FilePath, *, overwrite: bool = False) -> None:
        """`napari-hush denoise --settings` takes the file too. Images bring their own spacing."""
        names = (box.value.name for box in self._examples.values() if box.value is not None)
        options, layer = self._options(), self.image.value
        # A mere prefill must not override the axes that other files name.
        if layer is not None and options["axes"] == layer_axes(layer) == unlabelled_axes(layer):
            options["axes"] = None
        Settings(self.method(), example=next(names, None), **options).save(
            path, overwrite=overwrite
        )

    def _restore(self, document: Any) -> None:
        settings = Settings.from_document(document)
        if type(settings.method) is not self._method:
            raise ValueError(f"these settings are for {settings.method._title!r}; load them there.")
        for box in self._examples.values():
            found = [layer for layer in box.choices if layer and layer.name == settings.example]
            if settings.example is not None and not found:
                raise ValueError(
                    f"these settings need the example layer {settings.example!r}; open it first."
                )
            box.value = found[0] if found else None
        for field in dataclasses.fields(settings.method):  # type: ignore[arg-type]
            if field.name in self.parameters:
                controls.write(self.parameters[field.name], getattr(settings.method, field.name))
        self.strength.max = max(self.strength.max, settings.strength)
        self.strength.value = settings.strength
        self.noise.set(settings.noise)
        if settings.axes and len(settings.axes) == len(self.axes.value):
            self.axes.value = settings.axes
        self._settings_changed()
