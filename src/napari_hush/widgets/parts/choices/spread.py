"""The choice of a point-spread function: from the optics, from a bead, or a Gaussian."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from magicgui import widgets
from magicgui.widgets import Widget
from napari.layers import Image

from ....compute.deconvolution.optics import MICROSCOPES
from ....compute.deconvolution.spreads import (
    GaussianSpread,
    MeasuredSpread,
    Optics,
    Spread,
    size_in_words,
)
from ....compute.methods.contract import Method
from ....compute.methods.deconvolution import Deconvolution
from ....compute.methods.parameters import parameters_of
from ....viewer.layers.source import Source
from ....viewer.results.deconvolving import measured_in, micrometres, optics_of
from ....words import listed
from .. import controls, fields
from ..dock import Dock
from ..runner import USER_ERRORS
from ..targets import Targets

_WAYS = [("The optics", "optics"), ("A picture of a bead", "bead"), ("A Gaussian", "gaussian")]
_FACTS = {
    "na": ("Aperture", "The numerical aperture, which is engraved on the objective."),
    "wavelength": ("Emission, nm", "The wavelength of the light that was recorded."),
    "refractive_index": ("Immersion", "Its refractive index: air 1, water 1.33, oil 1.515."),
    "pinhole": ("Pinhole, AU", "Its diameter in Airy units."),
    "excitation": ("Laser, nm", "The wavelength of the laser."),
}
_ONLY_CONFOCAL = ("pinhole", "excitation")
_NEEDED = "needed"


class NumbersField(widgets.LineEdit):
    """A number for each axis, separated by spaces or commas."""

    def numbers(self) -> tuple[float, ...] | None:
        """Parse the text; None if there is none."""
        text = self.value.strip()
        if re.search(r"\d,\d", text):
            raise ValueError(f"{self.label}: write 1.5 with a point, and spaces between numbers.")
        try:
            return tuple(map(float, text.replace(",", " ").split())) or None
        except ValueError:
            raise ValueError(f"{self.label} must be numbers such as 2 1.5, not {text!r}.") from None

    def show_numbers(self, numbers: Sequence[float] | None) -> None:
        """Set the text so that `numbers` gives these."""
        self.value = " ".join(map(str, numbers or ()))


class SpreadChoice:
    """It stands in for a `MethodChoice`. An empty field shows what the file states, in grey.

    `suggest` measures a width for the Gaussian.
    """

    example = None

    def __init__(self, dock: Dock, targets: Targets, suggest: Callable[[], object]) -> None:
        self._targets = targets
        self._stated_kind = _NEEDED
        self.way = controls.menu(
            "way", "Blur from", _WAYS, "What states the point-spread function."
        )
        self.kind = controls.menu(
            "kind",
            "Microscope",
            lambda _: [(self._stated_kind, ""), *((kind, kind) for kind in MICROSCOPES)],
            "A spinning disc counts as confocal.",
        )
        self.facts = {
            name: fields.NumberField(_NEEDED, name=name, label=label, tooltip=tooltip)
            for name, (label, tooltip) in _FACTS.items()
        }
        self.pixel_size = NumbersField(
            name="pixel_size", label="Pixel, µm", tooltip="Along Y and X, or along Z, Y and X."
        )
        self.bead = controls.layer_menu(
            dock.viewer, "bead", "Bead", Image, "One small bead, recorded like the image."
        )
        self.width = NumbersField(
            name="deviations",
            label="Width, px",
            tooltip="The standard deviation: one number for a plane, or along Z, Y and X.",
        )
        self.suggest = controls.button(
            "suggest", "Suggest a width", suggest, "Take it from Blur estimate, for this plane."
        )
        self.suggest.label = ""
        self.parameters = {
            spec.name: fields.control_for(spec)
            for spec in parameters_of(Deconvolution)
            if spec.kind != "compound"
        }
        self._optics = [self.kind, *self.facts.values(), self.pixel_size]
        self.main: list[Widget] = [self.way, *self._optics, self.bead, self.width, self.suggest]
        self.folded: list[Widget] = list(self.parameters.values())
        self.extras: dict[str, Widget] = {}
        dock.opened.connect(self._refresh)
        dock.settings_changed.connect(self._refresh)

    @property
    def chosen_bead(self) -> Image | None:
        """The layer that states the function, if one does."""
        return self.bead.value if self.way.value == "bead" else None

    def get(self) -> Deconvolution:
        """Give the method with what the user has entered, and nothing of any file."""
        values = {name: fields.read(control) for name, control in self.parameters.items()}
        pixel_size = self.pixel_size.numbers() if self.way.value == "optics" else None
        return Deconvolution(psf=self._spreads(), pixel_size=pixel_size, **values)

    def keywords(self) -> dict[str, Any]:
        """Give the arguments of `deconvolve_layer` that say the same."""
        method = self.get()
        (spread,) = method.psf
        stated: dict[str, Any] = {"psf": self.chosen_bead}
        if isinstance(spread, GaussianSpread):
            stated = {"psf": spread.deviations}
        elif isinstance(spread, Optics):
            stated = spread.known | {"spacing": method.pixel_size}
        return stated | {"iterations": method.iterations, "fast": method.fast or None}

    def set(self, method: type[Method], values: Mapping[str, Any]) -> None:
        """Set the controls. Of optics that differ between channels, the files' own are used."""
        asked = Deconvolution(**values)
        first = asked.psf[0]
        if isinstance(first, MeasuredSpread):
            self.bead.value = self._layer_named(first.name)
            self.way.value = "bead"
        elif isinstance(first, GaussianSpread):
            self.width.show_numbers(first.deviations)
            self.way.value = "gaussian"
        else:
            shared = _shared([each for each in asked.psf if isinstance(each, Optics)])
            self.kind.value = shared.kind or ""
            for name, control in self.facts.items():
                fields.write(control, getattr(shared, name))
            self.way.value = "optics"
        self.pixel_size.show_numbers(asked.pixel_size)
        for name, control in self.parameters.items():
            fields.write(control, getattr(asked, name))

    def example_named(self, name: str | None) -> None:
        """A deconvolution takes no example."""

    def ticked_extras(self) -> tuple[str, ...]:
        """A deconvolution adds no further layers."""
        return ()

    def _layer_named(self, name: str) -> Image:
        for layer in self.bead.choices:
            if layer is not None and layer.name == name:
                return layer
        raise ValueError(f"these settings need the bead layer {name!r}; open it first.")

    def _spreads(self) -> tuple[Spread, ...]:
        if self.way.value == "optics":
            numbers = {name: control.number() for name, control in self.facts.items()}
            return (Optics(self.kind.value or None, **numbers),)
        if self.way.value == "bead":
            if self.bead.value is None:
                raise ValueError("Choose the layer that shows the bead.")
            return measured_in(self.bead.value)
        if (deviations := self.width.numbers()) is None:
            raise ValueError("Enter the Gaussian's width, as its standard deviation in pixels.")
        return (GaussianSpread(deviations),)

    def _sources(self) -> list[Source]:
        try:
            return [Source.of(layer, self._targets.axes(layer)) for layer in self._targets.chosen]
        except USER_ERRORS:
            return []  # Run will name it

    def _refresh(self) -> None:
        sources = self._sources()
        stated = [each for source in sources for each in optics_of(source) or [Optics()]]
        is_stack = any(source.layout.length("Z") > 1 for source in sources)
        self._show_stated(sources, stated, is_stack)

        way = self.way.value
        kinds = [self.kind.value or each.kind for each in stated or [Optics()]]
        for control in self._optics:
            is_used = control.name not in _ONLY_CONFOCAL or "confocal" in kinds
            control.visible = way == "optics" and is_used
        self.bead.visible = way == "bead"
        self.width.visible = way == "gaussian"
        self.suggest.visible = way == "gaussian" and not is_stack

    def _show_stated(self, sources: list[Source], stated: list[Optics], is_stack: bool) -> None:
        self._stated_kind = _from_file([each.kind for each in stated]) or _NEEDED
        self.kind.native.setItemText(0, self._stated_kind)
        optional = ("excitation",) if is_stack else ("excitation", "refractive_index")
        for name, control in self.facts.items():
            values = [getattr(each, name) for each in stated]
            shown = _from_file([value and f"{value:.4g}" for value in values])
            control.native.setPlaceholderText(
                shown or ("optional" if name in optional else _NEEDED)
            )
        sizes = [micrometres(source.placement, source.axes) or () for source in sources]
        is_known = sizes and all(len(size) >= 2 + is_stack for size in sizes)
        axes = "Z Y X" if is_stack else "Y X"
        words = listed(dict.fromkeys(map(size_in_words, sizes)))
        self.pixel_size.native.setPlaceholderText(words if is_known else f"{_NEEDED}: {axes}")
        self.width.native.setPlaceholderText(f"{_NEEDED}: {axes}" if is_stack else _NEEDED)


def _from_file(values: Sequence[str | None]) -> str:
    """The values of all channels in words; empty unless each has one."""
    return f"{listed(dict.fromkeys(values))}, from the file" if values and all(values) else ""


def _shared(channels: Sequence[Optics]) -> Optics:
    """The facts on which all channels agree."""
    known = channels[0].known.items()
    return Optics(**{n: v for n, v in known if all(getattr(each, n) == v for each in channels)})
