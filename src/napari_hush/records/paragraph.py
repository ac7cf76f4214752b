"""The methods paragraph for a paper, from the records of results."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeGuard

from ..compute.deconvolution.spreads import Optics, Spread, size_in_words
from ..compute.methods.auto.method import Auto
from ..compute.methods.contract import RawMethod
from ..compute.methods.deconvolution import Deconvolution
from ..compute.methods.parameters import plain_parameters
from ..compute.noise import model as noise_model
from ..compute.noise.model import NoiseModel
from ..compute.pipeline.settings import Settings
from ..compute.repairs.contract import KINDS, Defect
from ..storage import documents
from ..words import listed
from .citations import Citations
from .results import RECORD_VERSION, REPAIR
from .settings import from_document

_METHODS = {
    "auto": "a convolutional network that was trained on generated images alone",
    "patch-mixture": "a Gaussian mixture model of the image's own patches, based on {mixture}",
    "collaborative": "collaborative filtering of similar patches, based on {bm3d ridge}",
    "nl-means": "non-local means, based on {nl_means scales}",
    "wavelet-mrf": "shrinkage of undecimated wavelet coefficients, based on {wavelets}",
    "random-walks": "averaging along random walks, based on {walks}",
}
# Before 0.4.0, Auto chose among these, and recorded their names and shares.
_CHOICES = {
    "Network": "a small convolutional network trained on generated images alone",
    "PatchMixture": "a Gaussian mixture model of the image's own patches (based on {mixture})",
    "Collaborative": "collaborative filtering of similar patches (based on {bm3d ridge})",
}
_NOISES = {
    "gaussian": "Gaussian noise with a standard deviation of {sigma:g}",
    "poisson-gaussian": "Poisson-Gaussian noise with a gain of {gain:g} and a standard "
    "deviation of {read_noise:g} at the dark level of {offset:g}",
    "speckle": "multiplicative speckle with {looks:g} looks",
    "log-speckle": "log-compressed speckle with a standard deviation of {sigma:g}",
    "rician": "Rician noise with a sigma of {sigma:g}",
    "curve": "intensity-dependent noise with a typical standard deviation of {sigma:g}",
}
_LEVELS = ("sigma", "gain", "read_noise", "looks")
_TREATMENTS = {
    "poisson-gaussian": "The variance of the photon noise was stabilised with the generalised "
    "Anscombe transform (see {anscombe}).",
    "speckle": "The variance of the speckle was stabilised with a logarithm.",
    "curve": "The variance was stabilised by integrating the inverse of the measured deviation.",
    "rician": "The Rician bias of the magnitude was corrected.",
}
# Each kind of defect: its name, and what its repair does.
_DEFECTS = {
    "hot pixels": ("hot pixels and cosmic rays", "replaced from their neighbours"),
    "rows": ("stripes along the rows", "corrected line by line"),
    "columns": ("stripes along the columns", "corrected line by line"),
    "pickup": ("periodic interference patterns", "fitted and subtracted"),
    "scan offset": ("the shifted rows of the bidirectional scan", "realigned"),
}
_EVIDENCE = {
    "repeat": "measured in the difference from a second recording",
    "empty": "measured in an area without specimen",
    "noise_only": "measured in a recording without specimen",
}
_FAINTEST_CORRELATION = 0.05  # between neighbours, that is worth a mention


_Blend = tuple[tuple[str, str], ...]  # the share and the name of each part; a lone one has no share


def _blend(label: str | None) -> _Blend:
    """From a record's words, such as "40% Network and 60% Collaborative"."""
    parts = (part.rpartition(" ") for part in label.split(" and ")) if label else ()
    return tuple((share, name) for share, _, name in parts)


@dataclass(frozen=True)
class _Step:
    """One record, read. That of a repair alone has neither `settings` nor `noise`."""

    release: str
    source: str
    repaired: tuple[Defect, ...]
    unrepaired: tuple[Defect, ...] = ()
    settings: Settings | None = None
    noise: NoiseModel | None = None
    choices: tuple[_Blend, ...] = ()  # for each channel
    has_region: bool = False
    frame_by_frame: tuple[bool, ...] = ()
    evidence: str | None = None
    iterations: tuple[int, ...] = ()  # of a deconvolution, for each channel

    @classmethod
    def read(cls, record: object) -> Self:
        if not is_describable(record):
            raise ValueError(
                "This is not the record of a denoised or repaired image; "
                'pass a result\'s metadata["napari-hush"].'
            )
        defects = _defects(record.get("repairs")), _defects(record.get("unrepaired"))
        step = cls(str(record["napari_hush"]), str(record.get("source")), *defects)
        if record["format"] == REPAIR:
            documents.body(record, REPAIR, RECORD_VERSION)
            return step
        return replace(
            step,
            settings=from_document(record),
            noise=noise_model.from_document(record["assumed_noise"]),
            choices=tuple(map(_blend, record.get("chosen") or ())),
            evidence=record.get("evidence"),
            iterations=tuple(map(int, record.get("iterations") or ())),
            has_region=record.get("region") is not None,
            frame_by_frame=tuple(map(bool, record.get("frame_by_frame") or ())),
        )


def _defects(entries: Iterable[Mapping[str, Any]] | None) -> tuple[Defect, ...]:
    try:
        defects = tuple(Defect(**fields) for fields in entries or ())
    except TypeError:
        defects = None
    if defects is None or any(defect.kind not in KINDS for defect in defects):
        raise ValueError(f"The record's list of defects cannot be read: {entries!r}.")
    return defects


def is_describable(record: object) -> TypeGuard[dict[str, Any]]:
    """Whether it is the record of a denoising or of a repair, and not mere settings."""
    return (
        isinstance(record, dict)
        and {"format", "napari_hush"} <= set(record)
        and ("assumed_noise" in record or record["format"] == REPAIR)
    )


def _ordinal(number: int) -> str:
    """A reader could not tell whether a plain number counts from 0, as the layers' names do."""
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def _subject(steps: list[_Step], named: bool) -> str:
    if not named:
        return "Images were"
    names = listed(f'"{step.source}"' for step in steps)
    return f"The images {names} were" if steps[1:] else f"The image {names} was"


def _by_channel(steps: list[_Step], texts: list[list[str]], colours: bool = False) -> str:
    """Each step's texts, one for each channel, with the places if they are not all the same."""
    places: dict[str, list[str]] = {}
    for step, own in zip(steps, texts, strict=True):
        axes = (step.settings and step.settings.axes) or ""
        word = "colour component" if colours and "S" in axes else "channel"
        for number, text in enumerate(own, 1):
            parts = [f"the {_ordinal(number)} {word}"] if len(own) > 1 else []
            if len(steps) > 1:
                parts.append(f'"{step.source}"')
            places.setdefault(text, []).append(" of ".join(parts))
    if len(places) == 1:
        return next(iter(places))
    *others, last = (f"{text} for {listed(where)}" for text, where in places.items())
    return f"{'; '.join(others)}; and {last}"


def _repairs(steps: list[_Step]) -> Iterator[str]:
    repaired = {defect.kind for step in steps for defect in step.repaired}
    left = {defect.kind for step in steps for defect in step.unrepaired}
    if repaired:
        done = (" were ".join(_DEFECTS[kind]) for kind in KINDS if kind in repaired)
        when = "First, where" if steps[0].settings else "Where"
        yield f"{when} they were detected, {listed(done)}."
    if left:
        names = listed(_DEFECTS[kind][0] for kind in KINDS if kind in left)
        yield f"Suspected detector defects were left as they were: {names}."


def _method(settings: Settings, cite: Citations) -> str:
    """Every parameter is given, since another release may have other defaults."""
    method = settings.method
    if isinstance(method, Deconvolution):
        method = Auto(fast=method.fast)
    values = plain_parameters(method)
    given = [f"{name} = {value}" for name, value in values.items() if value is not None]
    if len(given) < len(values):
        given.append("other parameters automatic" if given else "automatic parameters")
    return _with_remarks(cite.fill(_METHODS[method._name]), given)


def _with_remarks(text: str, remarks: list[str]) -> str:
    return f"{text} ({', '.join(remarks)})" if remarks else text


def _choice(blend: _Blend, cite: Citations) -> str:
    texts = [(share, cite.fill(_CHOICES.get(name, "an unknown method"))) for share, name in blend]
    if len(texts) > 1:
        return f"a blend, with weights of {listed(f'{share} for {text}' for share, text in texts)}"
    return texts[0][1] if texts else "no filtering"


def _is_noisy(model: NoiseModel) -> bool:
    return model.kind != "gaussian" or model.sigma > 0


def _noise(model: NoiseModel) -> str:
    if not _is_noisy(model):
        return "no noise"
    neighbours = [*model.correlation[0][1:2], *(row[0] for row in model.correlation[1:2])]
    is_correlated = max(map(abs, [*neighbours, model.plane_correlation])) >= _FAINTEST_CORRELATION
    traits = ["correlated between neighbouring pixels"] if is_correlated else []
    if varies := noise_model.variation(model):
        traits.append(f"its level varying {varies}")
    levels = {name: float(f"{getattr(model, name):.3g}") for name in _LEVELS}
    text = _NOISES[model.kind].format(offset=float(f"{model.offset:.4g}"), **levels)
    return _with_remarks(text, traits)


def _extent(settings: Settings, steps: list[_Step], cite: Citations) -> Iterator[str]:
    """Which pixels were used together, and which were changed."""
    axes = settings.axes or ""
    alone = [step.frame_by_frame or (False,) for step in steps]
    if "Z" in axes:
        yield "Stacks were filtered in three dimensions."
    if settings.frames != 1 and not all(map(all, alone)):
        which = (
            "neighbouring frames, in a number chosen from the data,"
            if settings.frames == "auto"
            else f"up to {settings.frames} neighbouring frames"
        )
        yield (
            f"Before that filter, {which} were combined patch by patch, with motion compensation "
            f"and low-rank shrinkage based on {cite['random_matrices shrinkage']}."
        )
        if any(map(any, alone)):
            done = [["left out" if each else "applied" for each in own] for own in alone]
            yield f"That step was {_by_channel(steps, done)}."
    elif "T" in axes:
        yield "Each time point was denoised separately."
    if settings.example is not None:
        yield "The patches were taken from a separate example image."
    if steps[0].has_region:
        yield "Only a selected region was changed."


def _spread(spread: Spread, method: Deconvolution, cite: Citations) -> str:
    if not isinstance(spread, Optics):
        return str(spread)
    return (
        f"computed by vectorial diffraction theory {cite['diffraction']} for {spread} "
        f"and a pixel size of {size_in_words(method.pixel_size)}"
    )


def _deconvolution(steps: list[_Step], cite: Citations) -> Iterator[str]:
    method = steps[0].settings.method if steps[0].settings else None
    if not isinstance(method, Deconvolution) or not any(step.iterations for step in steps):
        return
    yield cite.fill(
        "The blur was then undone by Richardson-Lucy deconvolution {richardson lucy} above the "
        "dark level, with Nesterov's acceleration, with the boundary treated as in {boundaries}, "
        "and with the total intensity preserved."
    )
    spreads = [_spread(spread, method, cite) for spread in method.psf]
    yield f"The point-spread function was {_by_channel(steps, [spreads] * len(steps))}."
    how = "set" if method.iterations else "chosen from the expected error of the denoising"
    counts = [list(map(str, step.iterations or (0,))) for step in steps]
    yield f"The number of iterations was {how}, and was {_by_channel(steps, counts)}."


def _sentences(steps: list[_Step], named: bool, cite: Citations) -> Iterator[str]:
    """For steps that have the same settings."""
    first = steps[0]
    subject = _subject(steps, named)
    software = f"napari-hush {first.release}"
    settings = first.settings
    noises = [step.noise.channels or (step.noise,) for step in steps if step.noise]
    models = [model for channels in noises for model in channels if _is_noisy(model)]
    if settings is None or settings.strength == 0 or not models:
        yield f"{subject} processed with {software}, without denoising."
        yield from _repairs(steps)
        yield from _deconvolution(steps, cite)
        return
    has_chosen = any(any(step.choices) for step in steps)
    method = "its automatic choice of method" if has_chosen else _method(settings, cite)
    yield f"{subject} denoised with {software}, using {method}."
    if has_chosen:
        choices = [[_choice(each, cite) for each in step.choices or ((),)] for step in steps]
        yield f"It chose {_by_channel(steps, choices)}."
    yield from _repairs(steps)
    how = "estimated from the data" if settings.estimates_noise else "specified"
    how = _EVIDENCE.get(first.evidence or "", how)
    described = _by_channel(steps, [list(map(_noise, each)) for each in noises], colours=True)
    yield f"The noise was {how} as {described}."
    if settings.strength != 1:
        yield f"The assumed noise level was multiplied by {settings.strength:g}."
    if not settings.method._ignores_noise():
        kinds = dict.fromkeys(model.kind for model in models)
        if isinstance(settings.method, RawMethod) and not has_chosen:  # nothing was stabilised
            kinds = {kind: None for kind in kinds if kind == "rician"}
        yield from (cite.fill(_TREATMENTS[kind]) for kind in kinds if kind in _TREATMENTS)
    yield from _extent(settings, steps, cite)
    yield from _deconvolution(steps, cite)


def methods_paragraph(record: dict[str, object], *more: dict[str, object]) -> str:
    """Describe how a result was made, for the methods section of a paper.

    Parameters
    ----------
    record : dict
        A denoised or repaired layer's `metadata["napari-hush"]`, of this or an earlier release.
    *more : dict
        The records of further channels, or of later steps.

    Returns
    -------
    str
        One paragraph, and below it the numbered references.
    """
    steps = list(dict.fromkeys(map(_Step.read, (record, *more))))
    alike: dict[object, list[_Step]] = {}
    for step in steps:
        alike.setdefault((step.release, step.settings, step.has_region), []).append(step)
    cite = Citations()
    sentences = [text for own in alike.values() for text in _sentences(own, len(steps) > 1, cite)]
    return "\n\n".join(filter(None, [" ".join(sentences), "\n".join(cite.references())]))
