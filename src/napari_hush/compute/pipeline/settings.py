"""All that is asked of one run, as the one object that travels with it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

from ..arrays import Image, checks
from ..arrays.axes import Layout
from ..methods.catalogue import RECOMMENDED
from ..methods.contract import Method
from ..noise.assume import Noise
from ..repairs.contract import RepairChoice, check_repair
from ..series.timeline import obstacle_to_frames
from ..series.windows import Frames, check_frames

LARGEST_STRENGTH = 100


@dataclass(frozen=True)
class Evidence:
    """Where the noise is to be measured, in place of being read from the image."""

    kind: str  # the keyword of `estimate_noise`
    value: Image = field(compare=False)  # or a function that makes it, if that takes time
    identity: Hashable = None  # differs whenever the value does

    def keyword(self) -> dict[str, Image]:
        """As an argument of `estimate_noise`."""
        return {self.kind: self.value() if callable(self.value) else self.value}


@dataclass(frozen=True)
class Settings:
    """The arguments of `denoise`. `example` only names the image that the method holds."""

    method: Method = field(default_factory=RECOMMENDED)
    axes: str | None = None
    spacing: Sequence[float] | None = None
    noise: Noise = None
    strength: float = 1.0
    example: str | None = None
    repair: RepairChoice = None
    frames: Frames | None = None  # None until `with_frames_for` has decided
    evidence: Evidence | None = None
    # What the source's file says, or fails to say. A record keeps it, and saved settings do not.
    modality: str = field(default="", compare=False)
    guessed_axes: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        method = self.method
        if not isinstance(method, Method):
            remedy = "add () after its name" if isinstance(method, type) else "e.g. NLMeans()"
            raise TypeError(f"method must be a method object, not {method!r}; {remedy}.")
        if self.evidence and not self.estimates_noise:
            raise ValueError("The noise cannot both be given and be measured; leave one out.")
        checked = {
            "strength": checks.number("strength", self.strength, 0, LARGEST_STRENGTH),
            "frames": None if self.frames is None else check_frames(self.frames),
            "repair": check_repair(self.repair),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def estimates_noise(self) -> bool:
        """Whether the level of the noise is left to the estimate."""
        return isinstance(self.noise, str | None)

    @property
    def states_noise(self) -> bool:
        """Whether the user has said what the noise is. "rician" speaks only of the floor."""
        return self.evidence is not None or self.noise not in (None, "auto", "rician")

    def with_frames_for(self, axes: str) -> "Settings":
        """Unless the user has chosen, neighbouring frames are used wherever they can be."""
        if self.frames is not None:
            return self
        is_possible = "T" in axes.upper() and not obstacle_to_frames(self.method)
        return replace(self, frames="auto" if is_possible else 1)

    def for_channels(self, layout: Layout) -> list["Settings"]:
        """The settings of each channel; an error if the method does not suit the image."""
        return [replace(self, method=own) for own in self.method._for_channels(layout)]

    def require_error(self) -> None:
        """Refuse to go on if the method has no map of its error."""
        if not self.method._states_error():
            raise ValueError(
                f"{type(self.method).__name__} has no map of its error; use Auto, which has one."
            )
