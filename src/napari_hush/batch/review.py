"""The images of a run, judged beside each other. The folder dock and the report both show this."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..compute.blur.verdict import bad_frames
from ..compute.experiments.effect import Effect
from ..files.refusals import explain
from ..words import plain_number
from .findings import ChannelFindings, Findings
from .jobs import Outcome
from .wells import Well

Outcomes = Mapping[str, Outcome | Exception]  # by the name of each input

FAILED = "failed"
BLANK = "blank"
SATURATED = "saturated"
BLURRED = "blurred"
UNCLEAR = "focus unclear"
DETAIL_LOST = "detail lost"
WARNING = "warning"
_COMMON = "common"  # worth saying, but no mark that would hide the few that are worse
FLAWS = (FAILED, BLANK, SATURATED, BLURRED, UNCLEAR, DETAIL_LOST)  # the gravest first

_MOST_SATURATED = 0.01  # of the pixels
_FAINTEST = 2.0  # signal over noise; a detector's pattern alone gives nearly as much


class Flaw(NamedTuple):
    """What is wrong with an image or with one of its channels."""

    kind: str  # one of `FLAWS`, or `WARNING` for a warning that few other images have
    sentence: str
    channel: str | None = None  # None for the whole image


class ReviewedImage(NamedTuple):
    """One image with all that is said of it."""

    name: str
    outcome: Outcome  # an empty one if the image has failed
    well: Well | None
    flaws: tuple[Flaw, ...]
    warnings: tuple[str, ...]  # the sentences of the flaws, and then the run's own

    @property
    def has_failed(self) -> bool:
        """Whether it has no result."""
        return self.outcome.state == FAILED

    @property
    def kinds(self) -> list[str]:
        """The kinds of its flaws, each once."""
        return list(dict.fromkeys(flaw.kind for flaw in self.flaws))

    @property
    def channels(self) -> dict[str, ChannelFindings]:
        """Its channels' figures, by the names under which they are compared across the run."""
        return _named_channels(self.outcome.findings, self.well)


def _named_channels(findings: Findings, well: Well | None) -> dict[str, ChannelFindings]:
    """Where each channel has a file of its own, the file's name tells which it is."""
    named = {}
    for number, channel in enumerate(findings.channels):
        name = channel.name or (well.channel if well else "")
        named[f"{name} ({number})" if name in named else name] = channel
    return named


def _flaws_of(
    channel: ChannelFindings, effect: Effect | None, oddity: str | None, are_most_blurred: bool
) -> Iterator[tuple[str, str]]:
    """Kinds and sentences. `oddity` says how its focus stands out among the other images'."""
    is_faint = not channel.signal > _FAINTEST  # it is NaN in an image of one value
    is_blurred = channel.verdict == "blurred"
    if channel.saturated > _MOST_SATURATED:
        yield SATURATED, f"{plain_number(100 * channel.saturated, 2)}% of it is saturated."
    elif is_faint and (channel.problem or is_blurred):
        yield BLANK, "It is blank, or too dim: nothing stands out from the noise."
        return
    elif channel.problem in ("blank", "only noise"):
        yield BLANK, "It shows no outlines, so it is blank or far out of focus."
    elif oddity and channel.problem:
        yield UNCLEAR, f"Its focus cannot be judged, unlike the others': {oddity}."
    # Specimens differ more than a movie's frames, so a sharp one is never too blurred.
    if oddity and channel.verdict in ("soft", "blurred"):
        yield BLURRED, "It is blurrier than the others."
    elif is_blurred and are_most_blurred:
        yield _COMMON, "It is blurred, as most of the others are."
    elif is_blurred:
        yield BLURRED, "It is blurred."
    # With no specimen to be seen, a result's detail is noise, which what was removed resembles.
    if effect and effect.takes_specimen and not channel.problem:
        yield DETAIL_LOST, "What was removed shows the specimen."


def _channel_flaws(
    findings: Mapping[str, Findings], wells: Mapping[str, Well]
) -> dict[str, list[Flaw]]:
    by_channel: dict[str, dict[str, tuple[ChannelFindings, Effect | None]]] = {}
    for name, own in findings.items():
        effects = iter(own.effects)
        for title, channel in _named_channels(own, wells.get(name)).items():
            by_channel.setdefault(title, {})[name] = (channel, next(effects, None))
    flaws: dict[str, list[Flaw]] = {name: [] for name in findings}
    for title, images in by_channel.items():
        oddities = bad_frames([channel.focus for channel, _ in images.values()])
        blurred = sum(channel.verdict == "blurred" for channel, _ in images.values())
        are_most_blurred = blurred > max(len(images) / 2, 1)
        for number, (name, (channel, effect)) in enumerate(images.items()):
            prefix = f"{channel.name}: " if channel.name else ""
            for kind, sentence in _flaws_of(
                channel, effect, oddities.get(number), are_most_blurred
            ):
                flaws[name].append(Flaw(kind, prefix + sentence, title))
    return flaws


def review(outcomes: Outcomes, wells: Mapping[str, Well]) -> list[ReviewedImage]:
    """Judge each image, and give the gravest cases first.

    A warning that most images have tells none of them apart, so it is no flaw, and counts least.
    """
    done = {name: each for name, each in sorted(outcomes.items()) if isinstance(each, Outcome)}
    flaws = _channel_flaws({name: each.findings for name, each in done.items()}, wells)
    sharing = Counter(text for each in done.values() for text in set(each.warnings))
    entries = []
    for name, outcome in outcomes.items():
        if isinstance(outcome, Exception):
            flaws[name] = [Flaw(FAILED, explain(outcome))]
            outcome = Outcome(FAILED)
        rare = [Flaw(WARNING, text) for text in outcome.warnings if 2 * sharing[text] < len(done)]
        warnings = dict.fromkeys((*(flaw.sentence for flaw in flaws[name]), *outcome.warnings))
        own = [flaw for flaw in flaws[name] if flaw.kind != _COMMON]
        entries.append(
            ReviewedImage(name, outcome, wells.get(name), (*own, *rare), tuple(warnings))
        )

    def urgency(entry: ReviewedImage) -> tuple[float, float, bool, str]:
        ranks = [FLAWS.index(kind) for kind in entry.kinds if kind in FLAWS]
        rarity = sum(1 / sharing[text] for text in entry.outcome.warnings)
        return min(ranks, default=math.inf), -rarity, not entry.warnings, entry.name

    return sorted(entries, key=urgency)


def by_flaw(entries: list[ReviewedImage]) -> dict[str, list[ReviewedImage]]:
    """The entries that have each kind of flaw, for the kinds that occur."""
    groups = {kind: [each for each in entries if kind in each.kinds] for kind in FLAWS}
    return {kind: group for kind, group in groups.items() if group}
