"""Settings as a versioned document. The record of a result is one too, with more fields."""

from typing import Any

from ..compute.arrays import checks
from ..compute.methods.catalogue import RECORDED
from ..compute.methods.deconvolution import Deconvolution
from ..compute.methods.parameters import plain_parameters
from ..compute.noise import model as noise_model
from ..compute.noise.model import KINDS, NoiseModel
from ..compute.pipeline.settings import Settings
from ..storage import documents
from ..storage.documents import FilePath

_FORMAT = "napari-hush settings"
VERSION = 4
SOURCE_KEYS = ("modality", "guessed_axes", "evidence")
_RECORD_KEYS = ("napari_hush", "source", "assumed_noise", "region", "source_digest", "dtype")
_REPORT_KEYS = (
    "chosen", "frame_by_frame", "repairs", "unrepaired", "holds", "findings", "iterations",
)  # fmt: skip


def to_document(settings: Settings) -> dict[str, Any]:
    """The settings as plain values for JSON, with their format and version."""
    noise: Any = settings.noise
    if isinstance(noise, NoiseModel):
        noise = noise_model.to_document(noise)
    elif not settings.estimates_noise:
        noise = float(noise)
    return {
        "format": _FORMAT,
        "version": VERSION,
        "method": settings.method._name,
        "parameters": plain_parameters(settings.method),
        "example": settings.example,
        "axes": settings.axes,
        "spacing": None if settings.spacing is None else list(map(float, settings.spacing)),
        "noise": noise,
        "strength": settings.strength,
        "repair": documents.plain(settings.repair),
        "frames": settings.frames,
    }


def from_document(document: object) -> Settings:
    """A record of noise that was measured in other pixels gives the model that came of it."""
    fields = documents.body(document, _FORMAT, VERSION)
    own = documents.body(to_document(Settings()), _FORMAT, VERSION)
    documents.check_keys(fields, (*own, *_RECORD_KEYS, *SOURCE_KEYS, *_REPORT_KEYS))
    method = RECORDED[checks.choice("method", fields.get("method"), tuple(RECORDED))]
    parameters = fields.get("parameters", {})
    spacing = fields.get("spacing")
    documents.check_keys(parameters, list(plain_parameters(method())))
    for name in ("axes", "example"):
        if not isinstance(fields.get(name), str | None):
            raise ValueError(f"{name} must be text or null, not {fields[name]!r}.")
    if spacing is not None:
        if not isinstance(spacing, list):
            raise ValueError(f"spacing must be a list of numbers or null, not {spacing!r}.")
        spacing = tuple(checks.number("spacing", size) for size in spacing)
    noise = fields.get("assumed_noise" if fields.get("evidence") else "noise")
    if isinstance(noise, dict):
        noise = noise_model.from_document(noise)
    elif isinstance(noise, str):
        checks.choice("noise", noise, ("auto", *KINDS))
    elif noise is not None:
        noise = checks.number("noise", noise, 0)
    plain = ("axes", "strength", "example", "repair", "frames")
    given = {name: fields[name] for name in plain if name in fields}
    given.setdefault("frames", 1)  # version 1 knew no neighbouring frames
    return Settings(method(**parameters), spacing=spacing, noise=noise, **given)


def in_words(settings: Settings) -> str:
    """Such as "Auto, strength 1.2, with repairs"."""
    method = settings.method
    noise = settings.noise
    defaults = plain_parameters(type(method)())
    changed = (f"{k} {v}" for k, v in plain_parameters(method).items() if v != defaults[k])
    if isinstance(method, Deconvolution):
        changed = (f"for {spread}" for spread in dict.fromkeys(method.psf))
    parts = [method._title, *changed, f"strength {settings.strength:g}"]
    if settings.frames not in (None, 1):
        parts.append("with neighbouring frames")
    if settings.repair:
        parts.append("with repairs")
    if settings.evidence or not settings.estimates_noise:
        parts.append("with the noise given")
    elif noise in noise_model.NAMES:
        parts.append(f"as {noise_model.NAMES[str(noise)]}")
    return ", ".join(parts)


def save_settings(settings: Settings, path: FilePath, *, overwrite: bool = False) -> None:
    """Write them as JSON. An existing file is kept unless `overwrite` is set."""
    documents.write_json(path, to_document(settings), overwrite)


def load_settings(path: FilePath) -> Settings:
    """Read settings, or the record of a result, that any release has written."""
    return documents.read_json(path, from_document)
