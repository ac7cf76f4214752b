"""The controls with which a user overrides the assumed noise."""

from collections.abc import Callable

from ....compute.noise.assume import Noise
from ....compute.noise.model import NoiseModel
from .. import controls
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
    def __init__(self, load: Callable[[], object], evidence: EvidenceChoice) -> None:
        self.evidence = evidence
        self.model: NoiseModel | None = None
        self.kind = controls.menu(
            "noise",
            "Noise",
            [*KIND_CHOICES, ("Known deviation", "number"), ("Saved model", "model")],
            "What to assume about the noise. The Noise dock shows and saves estimates.",
        )
        self.deviation = controls.NumberField(
            "in the image's units",
            name="deviation",
            label="Deviation",
            tooltip="Of white Gaussian noise.",
        )
        self.load = controls.button("load_model", "Load a noise model…", load)
        self.controls = [self.kind, *evidence.controls, self.deviation, self.load]
        self.kind.changed.connect(self.show_needed)

    @property
    def is_estimated(self) -> bool:
        return self.kind.value not in ("number", "model")

    def show_needed(self) -> None:
        self.evidence.show_needed(self.is_estimated)
        self.deviation.visible = self.kind.value == "number"
        self.load.visible = self.kind.value == "model"

    def get(self) -> Noise:
        kind = self.kind.value
        if self.is_estimated:
            return None if kind == "auto" else str(kind)
        noise = self.deviation.number() if kind == "number" else self.model
        if noise is None:
            raise ValueError("Give the noise's deviation or load a model, or let it be estimated.")
        return noise

    def set(self, noise: Noise) -> None:
        if isinstance(noise, NoiseModel):
            self.model, self.kind.value = noise, "model"
        elif noise is None or isinstance(noise, str):
            self.kind.value = noise or "auto"
        else:
            controls.write(self.deviation, noise)
            self.kind.value = "number"
