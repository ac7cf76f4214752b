"""The controls of each experiment in the "Compare" dock, and the call that they stand for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from ....compute.blur.models import BLUR_KINDS
from ....compute.experiments import comparisons as experiments
from ....compute.methods.catalogue import METHODS
from ....compute.methods.parameters import Parameter, parameters_of
from ....compute.noise.model import NoiseModel
from .. import controls

TITLES = {
    "methods": "All methods",
    "sweep": "Sweep a parameter",
    "scales": "Same and cross scale",
    "distances": "Patch distances",
    "simulate": "Simulate noise and blur",
}
_NOISES = [
    ("Gaussian: deviation", "gaussian"),
    ("Photons: gain", "poisson-gaussian"),
    ("Speckle: looks", "speckle"),
    ("Rician: sigma", "rician"),
]


@dataclass(frozen=True)
class Call:
    """A function of `napari_hush.compare`, without its image. `planes` are layers to read."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    planes: dict[str, Any]


class ExperimentControls:
    def __init__(self, viewer: ViewerModel) -> None:
        def number(name: str, label: str, value: str, tooltip: str) -> Any:
            return controls.NumberField("", name=name, label=label, value=value, tooltip=tooltip)

        self.experiment = controls.menu(
            "experiment",
            "Experiment",
            [(t, k) for k, t in TITLES.items()],
            "Experiments run on the current plane.",
        )
        self.reference = controls.layer_box(
            viewer, "reference", "Clean reference", Image, "Gives PSNR and SSIM."
        )
        self.repeat = controls.layer_box(
            viewer,
            "repeat",
            "Second recording",
            Image,
            "Of the same field with the same settings. It gives each method's real gain.",
        )
        self.region = controls.layer_box(
            viewer, "region", "Only around", (Labels, Shapes), "Crop to the box around this layer."
        )
        self.example = controls.layer_box(
            viewer, "example", "Unrelated example", Image, "Also take patches from this image."
        )
        self.method = controls.menu(
            "method",
            "Method",
            [(cls._title, name) for name, cls in METHODS.items()],
            "Its other settings come from its dock, if that is open.",
        )
        self.parameter = controls.menu(
            "parameter",
            "Parameter",
            lambda _: experiments.sweepable(METHODS[self.method.value]),
            "What to vary.",
        )
        self.first = number("first", "From", "0.4", "The first value.")
        self.last = number("last", "To", "1.6", "The last value.")
        self.count = widgets.SpinBox(
            name="count", label="Values", value=7, min=2, max=30, tooltip="How many values to try."
        )
        self.noise_kind = controls.menu(
            "noise_kind", "Noise", _NOISES, "The kind of noise, and what its amount means."
        )
        self.amount = number("amount", "Amount", "20", "0 for no noise.")
        self.blur_kind = controls.menu("blur_kind", "Blur", BLUR_KINDS, "The shape of the blur.")
        self.blur = number("blur", "Blur size", "0", "Radius, deviation or length, in pixels.")
        self.seed = widgets.SpinBox(
            name="seed", label="Seed", max=2**31 - 1, tooltip="One seed gives one result."
        )
        sweep = [self.method, self.parameter, self.first, self.last, self.count]
        simulate = [self.noise_kind, self.amount, self.blur_kind, self.blur, self.seed]
        judges = [self.repeat, self.reference]
        self._shown = {
            "methods": [*judges, self.region],
            "sweep": [*judges, self.region, *sweep],
            "scales": [*judges, self.region, self.example],
            "distances": [self.region, self.seed],
            "simulate": simulate,
        }
        self.stored = [self.experiment, *sweep, *simulate]
        self.all = [self.experiment, *sweep, *judges, self.region, self.example, *simulate]
        self.experiment.changed.connect(self.show_needed)
        self.method.changed.connect(lambda: self.parameter.reset_choices())
        self.parameter.changed.connect(self._suggest_range)

    def show_needed(self) -> None:
        for control in self.all[1:]:
            control.visible = any(control is each for each in self._shown[self.experiment.value])

    def _swept(self) -> Parameter | None:
        """None for the strength, which is no field of the method."""
        specs = parameters_of(METHODS[self.method.value])
        return next((spec for spec in specs if spec.name == self.parameter.value), None)

    def _suggest_range(self) -> None:
        """Around the default; none for an automatic value that depends on the image."""
        spec = self._swept()
        ends: tuple[Any, ...] = (0.4, 1.6)
        if spec is not None and spec.kind == "int":
            ends = max(spec.low, 1), min(max(2 * (spec.default or 0), 4 * spec.low, 7), spec.high)
        elif spec is not None:
            ends = (None, None) if spec.optional else (0, min(2 * spec.default, spec.high))
        for field, end in zip((self.first, self.last), ends, strict=True):
            field.value = "" if end is None else f"{end:g}"

    def _sweep_values(self) -> list[float]:
        first, last = self.first.number(), self.last.number()
        if first is None or last is None or not np.isfinite([first, last]).all():
            raise ValueError("Give the first and the last value of the sweep.")
        spec = self._swept()
        values = np.linspace(first, last, self.count.value)
        whole = spec is not None and spec.kind == "int"
        return list(
            dict.fromkeys(round(v) if whole else float(f"{v:.4g}") for v in values.tolist())
        )

    def call(self, method: Any) -> Call:
        """For every experiment but "simulate". `method` is the one to sweep."""
        planes = {"reference": self.reference.value, "repeat": self.repeat.value}
        name = self.experiment.value
        if name == "sweep":
            return Call(
                experiments.sweep, (method, self.parameter.value, self._sweep_values()), {}, planes
            )
        if name == "scales":
            return Call(experiments.scale_sweep, (), {}, planes | {"example": self.example.value})
        if name == "distances":
            return Call(experiments.patch_distances, (), {"seed": self.seed.value}, {})
        methods = {cls._title: cls() for cls in METHODS.values()}
        return Call(experiments.compare_methods, (methods,), {}, planes)

    def simulation(self) -> dict[str, Any]:
        kind, amount = self.noise_kind.value, self.amount.number() or 0.0
        field: dict[str, Any] = {
            {"poisson-gaussian": "gain", "speckle": "looks"}.get(kind, "sigma"): amount
        }
        noise = NoiseModel(kind, **field) if amount else 0.0
        return {
            "noise": noise,
            "blur": self.blur.number() or 0.0,
            "blur_kind": self.blur_kind.value,
            "seed": self.seed.value,
        }
