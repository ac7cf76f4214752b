"""Noise models, in words."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from napari.layers import Layer

from ..compute.arrays.types import Image
from ..compute.noise.model import NoiseModel
from ..compute.pipeline.estimate import estimate_noise
from ..compute.pipeline.repairing.glance import with_warning
from ..compute.pipeline.report import Report, remarks_on
from . import defects
from .status import listed, short_names

_KINDS = {
    "gaussian": "Gaussian noise",
    "poisson-gaussian": "camera noise",
    "speckle": "speckle",
    "log-speckle": "speckle",
    "rician": "MRI noise",
}


def noise_name(models: Iterable[NoiseModel]) -> str:
    """Such as "camera noise"; empty if there is none."""
    channels = [channel for model in models for channel in model.channels or (model,)]
    kinds = [
        _KINDS.get(each.kind, "noise") for each in channels if each.kind != "gaussian" or each.sigma
    ]
    return listed(dict.fromkeys(kinds)) if kinds else ""


def noise_warnings(image: Image, axes: str | None) -> tuple[str, ...]:
    """For work that estimates the noise on its own, and does not hand out the model."""
    return Report(estimate_noise(image, axes=axes)).warnings


def _using(reports: Sequence[Report]) -> str:
    """What a method that chooses has chosen."""
    choices = dict.fromkeys(choice for report in reports for choice in report.choices if choice)
    if len(choices) > 1:
        names = (word for choice in choices for word in choice.split() if word[0].isupper())
        return f" with {listed(dict.fromkeys(names))}, as suits each channel"
    return "".join(f" with {choice}" for choice in choices)


def previewed(reports: Sequence[Report]) -> str:
    name = noise_name(report.noise for report in reports)
    shown = f"The preview shows {name or 'no noise'} removed{_using(reports)}."
    return _with_remarks(shown, reports)


def outcome(reports: list[Report], channels: int, seconds: float | None) -> str:
    """How a run went. A lazy one has no `seconds`."""
    name = noise_name(report.noise for report in reports)
    repaired = defects.kinds_of(defect for report in reports for defect in report.repaired)
    if not name and not repaired:
        return "Found no noise, so the result is a copy."
    name = ", and also ".join(filter(None, (name, repaired))) + "," * bool(name and repaired)
    where = f" from {channels} channels" * (channels > 1)
    if seconds is None:
        when = "as you browse, or all at once when you save"
        done = f"Removing {name}{where}{_using(reports)} {when}."
    else:
        done = f"Removed {name}{where} in {_duration(seconds)}{_using(reports)}."
    return _with_remarks(done, reports)


def _with_remarks(text: str, reports: Sequence[Report]) -> str:
    alone = tuple(each for report in reports for each in report.frame_by_frame)
    return " ".join([text, *remarks_on(alone)])


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 0.1):.{int(seconds < 1)}f} s"
    return f"{seconds / 60:.0f} min"


def _warnings(report: Report) -> list[str]:
    """Without that on defects, which the dock names beside its offer to repair them."""
    return [
        *replace(report, noise=with_warning(report.noise, ())).warnings,
        *defects.doubts(report.unrepaired),
    ]


def _details(report: Report) -> str:
    is_several = len(report.choices) > 1
    chosen = [
        f"Chose {choice}{f' for channel {c}' * is_several}."
        for c, choice in enumerate(report.choices)
        if choice
    ]
    repaired = [f"Repaired {defect}." for defect in report.repaired]
    return "\n".join([str(report.noise), *chosen, *repaired])


def findings(layers: Sequence[Layer], reports: Sequence[Report]) -> tuple[list[str], str]:
    """The warnings and the details of one report for each layer."""
    names = [
        f"{name}: " * (len(layers) > 1) for name in short_names([each.name for each in layers])
    ]
    texts = [_warnings(report) for report in reports]
    shared = [text for text in texts[0] if all(text in others for others in texts)]
    own = [
        name + text
        for name, each in zip(names, texts, strict=False)
        for text in each
        if text not in shared
    ]
    details = (name + _details(report) for name, report in zip(names, reports, strict=False))
    return shared + own, "\n".join(details)
