"""What a run has found and done, in words."""

from collections.abc import Sequence
from dataclasses import replace

from ....compute.arrays import Image, checks
from ....compute.experiments.effect import Effect
from ....compute.noise import advice
from ....compute.noise.model import NoiseModel, noise_name
from ....compute.pipeline.estimate import estimate_noise
from ....compute.pipeline.report import Report, remarks_on
from ....compute.repairs.screening import with_warning
from ....viewer.layers.source import Source
from ....viewer.measuring.noise import varies_by_place
from ....viewer.results.denoising import Denoised
from ....viewer.results.preview import PreviewPicture
from ....words import counted, duration, listed, plain_number
from ..choices import defects
from ..messages import Wording, short_names
from ..remedies import TEXTURE_OF_PHOTONS

_LAZY = "That is in the middle; the rest is computed as you browse, or when you save."
_SECOND_PASS = "A second pass may remove detail. For a smoother result, start from the recording."

_Finished = Sequence[Denoised] | Sequence[PreviewPicture]  # one for each layer


def after_run(made: Sequence[Denoised], seconds: float) -> Wording:
    """Word the end of a run on several layers."""
    sources = [each.source for each in made]
    reports = [each.report for each in made]
    effects = [effect for each in made for effect in each.effects]
    is_lazy = any(checks.is_lazy(source.data) for source in sources)
    sentences = _already_denoised(made) or _outcome(reports, effects, is_lazy)
    sentences += _on_spacing(sources)
    details = _details(made)
    if not is_lazy:
        details += f"\nIt took {duration(seconds)}."
    return Wording(" ".join(sentences), _warnings(made), details)


def after_preview(made: Sequence[PreviewPicture]) -> Wording:
    """Word a preview that is exact."""
    reports = [each.report for each in made]
    differs = any(noise_name([report.noise]) or report.iterations for report in reports)
    shown = "The preview shows the result." if differs else "The preview shows the result, a copy."
    sentence = " ".join([shown, *_already_denoised(made), *_remarks(reports)])
    return Wording(sentence, _warnings(made), _details(made))


def after_estimate(model: NoiseModel) -> Wording:
    """Word the noise that was measured."""
    sentence = "Found no noise."
    if name := noise_name([model]):
        sizes = listed(plain_number(channel.sigma) for channel in model.channels or (model,))
        varies = ", which varies from place to place" if varies_by_place(model) else ""
        sentence = f"Found {name} with a typical deviation of {sizes}{varies}."
    return Wording(sentence, _fitting(Report(model)), described(model))


def noise_warnings(image: Image, axes: str | None) -> tuple[str, ...]:
    """Give the warnings for work that estimates the noise itself, and keeps the model."""
    return Report(estimate_noise(image, axes=axes)).warnings


def described(model: NoiseModel) -> str:
    """Describe a model without its warnings, which a dock words in its own way."""
    channels = tuple(replace(each, warnings=()) for each in model.channels)
    return str(replace(model, warnings=(), channels=channels))


def _already_denoised(made: _Finished) -> list[str]:
    names = [each.source.name for each in made if each.is_second_pass]
    if not names:
        return []
    return [f"{listed(names)} {'are' if len(names) > 1 else 'is'} already denoised."]


def _outcome(reports: Sequence[Report], effects: Sequence[Effect], is_lazy: bool) -> list[str]:
    repaired = defects.kinds_of(defect for report in reports for defect in report.repaired)
    if not noise_name(report.noise for report in reports) and not repaired:
        return ["Found no noise, so the result is a copy."]
    sentences = [_effect(effects)]
    if is_lazy:
        sentences.append(_LAZY)
    if repaired:
        sentences.append(f"Repaired {repaired}.")
    return sentences + _remarks(reports)


def _effect(effects: Sequence[Effect]) -> str:
    clear = [each for each in effects if not each.is_little]
    if not clear or len(effects) == 1:
        return f"{effects[0]}."
    channels = counted(len(clear), "channel")
    if all(each.claims_gain for each in clear):
        times = [each.times for each in sorted(clear, key=lambda each: each.factor)]
        sentence = f"Noise is about {_span(times)} times lower in {channels}"
    else:
        sizes = [plain_number(size, 2) for size in sorted(each.removed for each in clear)]
        sentence = f"Removed grain of deviation {_span(sizes)} from {channels}"
    if others := len(effects) - len(clear):
        sentence += f", and little was removed from {others}"
    return f"{sentence}."


def _span(figures: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys((figures[0], figures[-1])))


def _remarks(reports: Sequence[Report]) -> list[str]:
    return list(remarks_on(tuple(each for report in reports for each in report.frame_by_frame)))


def _on_spacing(sources: Sequence[Source]) -> list[str]:
    """For layers that have no pixel size of their own, where that matters."""
    if any(source.calibration for source in sources):
        return ["The pixel size was taken from the file."]
    if any(each.layout.length("Z") > 1 and not each.placement.is_calibrated for each in sources):
        return ["The pixel size is missing, so planes count as one pixel apart."]
    return []


def _prefixes(made: _Finished) -> list[str]:
    """What tells a line about one layer from those about the others."""
    if len(made) == 1:
        return [""]
    return [f"{name}: " for name in short_names([each.source.name for each in made])]


def _warnings(made: _Finished) -> list[str]:
    """Those that all layers share, and then each one's own. No advice suits a second pass."""
    of_each = [
        [_SECOND_PASS] if each.is_second_pass else _warnings_of(each.report) for each in made
    ]
    shared = [text for text in of_each[0] if all(text in texts for texts in of_each)]
    own = [
        prefix + text
        for prefix, texts in zip(_prefixes(made), of_each, strict=True)
        for text in texts
        if text not in shared
    ]
    return shared + own


def _warnings_of(report: Report) -> list[str]:
    # Without the one on defects, which the dock names beside its offer to repair them.
    on_noise = _fitting(replace(report, noise=with_warning(report.noise, ())))
    return [*on_noise, *defects.left_alone(report.unrepaired)]


def _fitting(report: Report) -> list[str]:
    """Its warnings. Noise that grows as that of photons does is no speckle, in any texture."""
    models = report.noise.channels or (report.noise,)
    if all(model.kind == "poisson-gaussian" for model in models):
        return [text.replace(advice.TEXTURE, TEXTURE_OF_PHOTONS) for text in report.warnings]
    return list(report.warnings)


def _details(made: _Finished) -> str:
    texts = [_details_of(each.report) for each in made]
    return "\n".join(prefix + text for prefix, text in zip(_prefixes(made), texts, strict=True))


def _details_of(report: Report) -> str:
    lines = [described(report.noise)]
    lines += [f"Repaired {defect}." for defect in report.repaired]
    return "\n".join(lines)
