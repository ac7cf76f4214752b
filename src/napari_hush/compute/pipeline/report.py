"""What a run found out and decided, for the status, the command's output and the record."""

from dataclasses import dataclass

from ..noise import model as noise_model
from ..noise.model import NoiseModel


@dataclass(frozen=True)
class Report:
    noise: NoiseModel  # as assumed, whether estimated or given

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of all channels, each once."""
        models = (self.noise, *self.noise.channels)
        return tuple(dict.fromkeys(warning for model in models for warning in model.warnings))

    def to_document(self) -> dict[str, object]:
        """The fields that this adds to a record."""
        return {"assumed_noise": noise_model.to_document(self.noise)}
