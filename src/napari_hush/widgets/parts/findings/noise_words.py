"""What a run has found and done, in words."""

from collections.abc import Sequence
from dataclasses import replace

from napari.layers import Layer

from ....compute.arrays import Image
from ....compute.experiments.effect import Effect
from ....compute.noise.model import NoiseModel, noise_name
from ....compute.pipeline.estimate import estimate_noise
from ....compute.pipeline.report import Report, remarks_on
from ....compute.repairs.screening import with_warning
from ....viewer.layers.source import Source
from ....words import counted
from ..choices import defects
from ..status import short_names


def noise_warnings(image: Image, axes: str | None) -> tuple[str, ...]:
    """For work that estimates the noise on its own, and does not hand out the model."""
    return Report(estimate_noise(image, axes=axes)).warnings


def described(model: NoiseModel) -> str:
    """Without its warnings, which a dock words in its own way."""
    channels = tuple(replace(each, warnings=()) for each in model.channels)
    return str(replace(model, warnings=(), channels=channels))


def previewed(reports: Sequence[Report]) -> str:
    found = noise_name(report.noise for report in reports)
    return _with_remarks(f"The preview shows the result{'' if found else ', a copy'}.", reports)


def _measured(effects: Sequence[Effect]) -> str:
    clear = sorted(each for each in effects if not each.is_little)
    if not clear or len(effects) == 1:
        return f"{effects[0]}."
    times = " to ".join(dict.fromkeys((clear[0].times, clear[-1].times)))
    rest = f", and little was removed from {len(effects) - len(clear)}" * (
        len(clear) < len(effects)
    )
    return f"Noise is about {times} times lower in {counted(len(clear), 'channel')}{rest}."


def outcome(reports: list[Report], effects: Sequence[Effect], is_lazy: bool) -> str:
    repaired = defects.kinds_of(defect for report in reports for defect in report.repaired)
    if not noise_name(report.noise for report in reports) and not repaired:
        return "Found no noise, so the result is a copy."
    lazy = " That is in the middle; the rest is computed as you browse, or when you save."
    done = _measured(effects) + lazy * is_lazy
    return _with_remarks(done + f" Repaired {repaired}." * bool(repaired), reports)


def _with_remarks(text: str, reports: Sequence[Report]) -> str:
    alone = tuple(each for report in reports for each in report.frame_by_frame)
    return " ".join([text, *remarks_on(alone)])


def on_spacing(sources: Sequence[Source]) -> str:
    """For layers that have no pixel size of their own, where that matters."""
    if any(source.calibration for source in sources):
        return " The pixel size was taken from the file."
    is_missed = (s.layout.length("Z") > 1 and not s.placement.is_calibrated for s in sources)
    return " The pixel size is missing, so planes count as one pixel apart." * any(is_missed)


def _warnings(report: Report) -> list[str]:
    """Without that on defects, which the dock names beside its offer to repair them."""
    return [
        *replace(report, noise=with_warning(report.noise, ())).warnings,
        *defects.doubts(report.unrepaired),
    ]


def _details(report: Report) -> str:
    is_several = len(report.choices) > 1
    choices = (each and each.replace("PatchMixture", "Patch mixture") for each in report.choices)
    chosen = [
        f"Auto chose {choice}{f' for channel {c}' * is_several}."
        for c, choice in enumerate(choices)
        if choice
    ]
    repaired = [f"Repaired {defect}." for defect in report.repaired]
    return "\n".join([described(report.noise), *chosen, *repaired])


def findings(layers: Sequence[Layer], reports: Sequence[Report]) -> tuple[list[str], str]:
    """The warnings and the details of one report for each layer."""
    names = [
        f"{name}: " * (len(layers) > 1) for name in short_names([each.name for each in layers])
    ]
    texts = [_warnings(report) for report in reports]
    shared = [text for text in texts[0] if all(text in others for others in texts)]
    pairs = zip(names, texts, strict=False)
    own = [name + text for name, each in pairs for text in each if text not in shared]
    details = (name + _details(report) for name, report in zip(names, reports, strict=False))
    return shared + own, "\n".join(details)
