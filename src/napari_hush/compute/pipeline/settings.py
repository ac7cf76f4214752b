"""A denoising job as a versioned document: saved settings, and the record kept with a result."""

from dataclasses import dataclass, field
from typing import Any

from ..._version import __version__
from ...storage import documents
from ...storage.documents import FilePath
from ..arrays import checks
from ..methods.catalogue import METHODS
from ..methods.contract import Method
from ..methods.parameters import parameters_of
from ..noise import model as noise_model
from ..noise.assume import Noise
from ..noise.model import KINDS, NoiseModel
from ..repairs.contract import check_repair
from ..series.windows import Frames, check_frames
from .report import Report

_FORMAT, _VERSION = "napari-hush settings", 3
_PLAIN_VERSION = 2  # without `_SOURCE_KEYS`, so that earlier releases can read it
_SOURCE_KEYS = ("modality", "guessed_axes")
_KEYS = (
    "method",
    "parameters",
    "example",
    "axes",
    "spacing",
    "noise",
    "strength",
    "repair",
    "frames",
)
_RECORD_KEYS = ("napari_hush", "source", "assumed_noise", "region", "source_digest", "dtype")
_REPORT_KEYS = ("chosen", "frame_by_frame", "repairs", "unrepaired")


def plain_parameters(method: Method) -> dict[str, Any]:
    """The method's fields, without images."""
    specs = parameters_of(type(method))
    return {spec.name: getattr(method, spec.name) for spec in specs if spec.kind != "image"}


@dataclass(frozen=True)
class Settings:
    """The arguments of `denoise`. A document holds only the name of an example image."""

    method: Method
    axes: str | None = None
    spacing: tuple[float, ...] | None = None
    noise: Noise = None
    strength: float = 1.0
    example: str | None = None
    repair: str | tuple[str, ...] | None = None
    frames: Frames = 1
    # What the source's file says, or fails to say. A record keeps it, and saved settings do not.
    modality: str = field(default="", compare=False)
    guessed_axes: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "frames", check_frames(self.frames))
        object.__setattr__(self, "repair", check_repair(self.repair))

    def options(self) -> dict[str, Any]:
        """The keyword arguments for a `Plan`."""
        names = ("axes", "spacing", "noise", "strength", "repair", "frames")
        return {name: getattr(self, name) for name in names + ("modality",) * bool(self.modality)}

    def to_document(self) -> dict[str, Any]:
        noise: Any = self.noise
        if isinstance(noise, NoiseModel):
            noise = noise_model.to_document(noise)
        elif noise is not None and not isinstance(noise, str):
            noise = float(noise)
        return {
            "format": _FORMAT,
            "version": _PLAIN_VERSION,
            "method": self.method._name,
            "parameters": plain_parameters(self.method),
            "example": self.example,
            "axes": self.axes,
            "spacing": None if self.spacing is None else [float(size) for size in self.spacing],
            "noise": noise,
            "strength": float(self.strength),
            "repair": list(self.repair) if isinstance(self.repair, tuple) else self.repair,
            "frames": self.frames,
        }

    def record(self, source: str, report: Report) -> dict[str, Any]:
        """How a result was made. It loads as settings too."""
        made = {"napari_hush": __version__, "source": source}
        facts = {name: getattr(self, name) for name in _SOURCE_KEYS if getattr(self, name)}
        version = {"version": _VERSION} if facts else {}
        return {**self.to_document(), **version, **made, **facts, **report.to_document()}

    @classmethod
    def from_document(cls, document: object) -> "Settings":
        fields = documents.body(document, _FORMAT, _VERSION)
        documents.check_keys(fields, _KEYS + _RECORD_KEYS + _SOURCE_KEYS + _REPORT_KEYS)
        method = METHODS[checks.choice("method", fields.get("method"), tuple(METHODS))]
        parameters = fields.get("parameters", {})
        documents.check_keys(parameters, list(plain_parameters(method())))
        axes, spacing, noise = (fields.get(name) for name in ("axes", "spacing", "noise"))
        for name in ("axes", "example"):
            if not isinstance(fields.get(name), str | None):
                raise ValueError(f"{name} must be text or null, not {fields[name]!r}.")
        if spacing is not None:
            if not isinstance(spacing, list):
                raise ValueError(f"spacing must be a list of numbers or null, not {spacing!r}.")
            spacing = tuple(checks.number("spacing", size) for size in spacing)
        if isinstance(noise, dict):
            noise = noise_model.from_document(noise)
        elif isinstance(noise, str):
            checks.choice("noise", noise, ("auto", *KINDS))
        elif noise is not None:
            noise = checks.number("noise", noise, 0)
        strength = checks.number("strength", fields.get("strength", 1.0), 0, 100)
        example, repair = fields.get("example"), fields.get("repair")
        frames = check_frames(fields.get("frames", 1))
        return cls(method(**parameters), axes, spacing, noise, strength, example, repair, frames)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        documents.write_json(path, self.to_document(), overwrite)

    @classmethod
    def load(cls, path: FilePath) -> "Settings":
        return documents.read_json(path, cls.from_document)
