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
from .. import controls, fields

_TITLES = {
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
_AMOUNT_FIELDS = {"poisson-gaussian": "gain", "speckle": "looks"}  # and else sigma
_STRENGTHS = (0.4, 1.6)


@dataclass(frozen=True)
class ExperimentCall:
    """A function of `napari_hush.compare`, without its image. Of `layers` it gets a plane each."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    layers: dict[str, Any]


def _number(name: str, label: str, value: str, tooltip: str) -> fields.NumberField:
    return fields.NumberField("", name=name, label=label, value=value, tooltip=tooltip)


def _suggested_range(spec: Parameter | None) -> tuple[float | None, float | None]:
    """Around the default; none for an automatic value that depends on the image."""
    if spec is None:
        return _STRENGTHS
    if spec.kind == "int":
        last = max(2 * (spec.default or 0), 4 * spec.low, 7)
        return max(spec.low, 1), min(last, spec.high)
    return (None, None) if spec.optional else (0, min(2 * spec.default, spec.high))


class ExperimentControls:
    """The menu of experiments, and the controls of each."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.experiment = controls.menu(
            "experiment",
            "Experiment",
            [(title, name) for name, title in _TITLES.items()],
            "Experiments run on the current plane.",
        )
        self.reference = controls.layer_menu(
            viewer, "reference", "Clean reference", Image, "Gives PSNR and SSIM."
        )
        self.repeat = controls.layer_menu(
            viewer,
            "repeat",
            "Second recording",
            Image,
            "Of the same field with the same settings. It gives each method's real gain.",
        )
        self.region = controls.layer_menu(
            viewer, "region", "Only around", (Labels, Shapes), "Crop to the box around this layer."
        )
        self.example = controls.layer_menu(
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
        self.first = _number("first", "From", "0.4", "The first value.")
        self.last = _number("last", "To", "1.6", "The last value.")
        self.count = widgets.SpinBox(
            name="count", label="Values", value=7, min=2, max=30, tooltip="How many values to try."
        )
        self.noise_kind = controls.menu(
            "noise_kind", "Noise", _NOISES, "The kind of noise, and what its amount means."
        )
        self.amount = _number("amount", "Amount", "20", "0 for no noise.")
        self.blur_kind = controls.menu("blur_kind", "Blur", BLUR_KINDS, "The shape of the blur.")
        self.blur = _number("blur", "Blur size", "0", "Radius, deviation or length, in pixels.")
        self.seed = widgets.SpinBox(
            name="seed",
            label="Seed",
            max=fields.LARGEST_INTEGER,
            tooltip="One seed gives one result.",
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
        self.controls = [self.experiment, *sweep, *judges, self.region, self.example, *simulate]
        self.experiment.changed.connect(self.show_needed)
        self.method.changed.connect(lambda: self.parameter.reset_choices())
        self.parameter.changed.connect(self._suggest_range)

    def show_needed(self) -> None:
        """Show the chosen experiment's controls alone."""
        for control in self.controls[1:]:
            control.visible = any(control is each for each in self._shown[self.experiment.value])

    def _swept(self) -> Parameter | None:
        """None for the strength, which is no field of the method."""
        specs = parameters_of(METHODS[self.method.value])
        return next((spec for spec in specs if spec.name == self.parameter.value), None)

    def _suggest_range(self) -> None:
        ends = _suggested_range(self._swept())
        for field, end in zip((self.first, self.last), ends, strict=True):
            field.value = "" if end is None else f"{end:g}"

    def _sweep_values(self) -> list[float]:
        first = self.first.number()
        last = self.last.number()
        if first is None or last is None or not np.isfinite([first, last]).all():
            raise ValueError("Give the first and the last value of the sweep.")
        values = np.linspace(first, last, self.count.value).tolist()
        spec = self._swept()
        if spec is not None and spec.kind == "int":
            rounded = [round(value) for value in values]
        else:
            rounded = [float(f"{value:.4g}") for value in values]
        return list(dict.fromkeys(rounded))

    def call(self, method: Any) -> ExperimentCall:
        """Give the call of any experiment but "simulate". `method` is the one to sweep."""
        judges = {"reference": self.reference.value, "repeat": self.repeat.value}
        match self.experiment.value:
            case "sweep":
                arguments = (method, self.parameter.value, self._sweep_values())
                return ExperimentCall(experiments.sweep, arguments, {}, judges)
            case "scales":
                layers = judges | {"example": self.example.value}
                return ExperimentCall(experiments.scale_sweep, (), {}, layers)
            case "distances":
                options = {"seed": self.seed.value}
                return ExperimentCall(experiments.patch_distances, (), options, {})
            case _:
                methods = {cls._title: cls() for cls in METHODS.values()}
                return ExperimentCall(experiments.compare_methods, (methods,), {}, judges)

    def simulation(self) -> dict[str, Any]:
        """Give the keywords of `add_simulated`."""
        kind = self.noise_kind.value
        noise: NoiseModel | float = 0.0
        if amount := self.amount.number():
            field: dict[str, Any] = {_AMOUNT_FIELDS.get(kind, "sigma"): amount}
            noise = NoiseModel(kind, **field)
        return {
            "noise": noise,
            "blur": self.blur.number() or 0.0,
            "blur_kind": self.blur_kind.value,
            "seed": self.seed.value,
        }
