"""What a run found out and decided, for the status, the command's output and the record."""

from dataclasses import dataclass, replace

from ..noise.model import NoiseModel
from ..repairs.contract import Defect
from ..series.windows import Frames


@dataclass(frozen=True)
class Report:
    """The findings of one plan."""

    noise: NoiseModel  # as assumed, whether estimated or given
    repaired: tuple[Defect, ...] = ()
    unrepaired: tuple[Defect, ...] = ()  # not asked for, or not `certain`
    frames: Frames = 1  # as asked for, or as the default came out
    # For each channel, whether neighbouring frames were asked for and had too little in common.
    frame_by_frame: tuple[bool, ...] = ()
    uses_noise: bool = True  # not where the settings are a complete formula
    iterations: tuple[int, ...] = ()  # of a deconvolution, for each channel

    def with_defects(self, examined: tuple[Defect, ...]) -> "Report":
        """With those that were looked for in order to repair them."""
        repaired = tuple(defect for defect in examined if defect.certain)
        doubtful = tuple(defect for defect in examined if not defect.certain)
        return replace(self, repaired=repaired, unrepaired=self.unrepaired + doubtful)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of all channels, each once."""
        models = (self.noise, *self.noise.channels) if self.uses_noise else ()
        return tuple(dict.fromkeys(warning for model in models for warning in model.warnings))


def remarks_on(frame_by_frame: tuple[bool, ...]) -> tuple[str, ...]:
    """What to tell the user about the channels of one report or several."""
    if not any(frame_by_frame):
        return ()
    where = "" if all(frame_by_frame) else " in some channels"
    return (f"The frames have too little in common{where}, so each was denoised alone.",)
