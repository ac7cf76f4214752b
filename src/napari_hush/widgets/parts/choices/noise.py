"""The controls with which a user overrides the assumed noise."""

from napari.layers import Layer

from ....compute.noise.assume import Noise
from ....compute.noise.model import NoiseModel
from .. import controls, fields
from ..dock import Dock
from ..findings.noise_words import described
from ..targets import Targets
from .evidence import EvidenceChoice

KIND_CHOICES = [
    ("Estimate", "auto"),
    ("Estimate as Gaussian", "gaussian"),
    ("Estimate as photon noise", "poisson-gaussian"),
    ("Estimate as speckle", "speckle"),
    ("Estimate as log-compressed speckle", "log-speckle"),
    ("Estimate as Rician (MRI)", "rician"),
    ("Estimate as any curve", "curve"),
]


class NoiseChoice:
    """The menu Noise, with the evidence, the number or the file that its choice needs."""

    def __init__(self, dock: Dock, targets: Targets) -> None:
        self._dock = dock
        self.evidence = EvidenceChoice(dock, targets)
        self.model: NoiseModel | None = None
        self.kind = controls.menu(
            "noise",
            "Noise",
            [*KIND_CHOICES, ("Known deviation", "number"), ("Saved model", "model")],
            "What to assume about the noise. The Noise dock shows and saves estimates.",
        )
        self.deviation = fields.NumberField(
            "in the image's units",
            name="deviation",
            label="Deviation",
            tooltip="Of white Gaussian noise.",
        )
        self.load = controls.button(
            "load_model",
            "Load a noise model…",
            lambda: dock.ask_to_load("a noise model", self._load_model),
        )
        self.controls = [self.kind, *self.evidence.controls, self.deviation, self.load]
        self.kind.changed.connect(self._show_needed)
        dock.opened.connect(self._show_needed)

    @property
    def is_estimated(self) -> bool:
        """Whether the noise is to be measured, and is not given."""
        return self.kind.value not in ("number", "model")

    @property
    def is_measured_elsewhere(self) -> bool:
        """Whether it is to be measured in an empty area or in another recording."""
        return self.is_estimated and self.evidence.place.value != "image"

    def get(self) -> Noise:
        """Give the `noise` of `denoise`."""
        kind = self.kind.value
        if self.is_estimated:
            return None if kind == "auto" else str(kind)
        noise = self.deviation.number() if kind == "number" else self.model
        if noise is None:
            raise ValueError("Give the noise's deviation or load a model, or let it be estimated.")
        return noise

    def evidence_keyword(self) -> dict[str, Layer]:
        """Give the keyword of `denoise_layer` that says where to measure, if one is needed."""
        return self.evidence.keyword() if self.is_estimated else {}

    def set(self, noise: Noise) -> None:
        """Show this `noise` of `denoise`. If it is to be estimated, then in the image itself."""
        self.evidence.place.value = "image"
        if isinstance(noise, NoiseModel):
            self.model = noise
            self.kind.value = "model"
        elif noise is None or isinstance(noise, str):
            self.kind.value = noise or "auto"
        else:
            fields.write(self.deviation, noise)
            self.kind.value = "number"

    def _show_needed(self) -> None:
        self.evidence.show_needed(self.is_estimated)
        self.deviation.visible = self.kind.value == "number"
        self.load.visible = self.kind.value == "model"

    def _load_model(self, path: str) -> None:
        model = NoiseModel.load(path)
        self.set(model)
        self._dock.note_change()
        self._dock.messages.say(f"Loaded the noise model from {path}", details=described(model))
