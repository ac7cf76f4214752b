"""One HTML page, with no outside files, by which a whole run is checked."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from .._version import __version__
from ..compute.blur.verdict import bad_frames
from ..compute.experiments.quality import MUCH_LOST
from ..files import formats
from ..files.refusals import explain
from ..records.settings import in_words
from ..storage import documents
from ..words import counted
from .jobs import Outcome, Request
from .summaries import CROP, ChannelSummary, Summary

Outcomes = dict[str, Outcome | Exception]  # by the label of each input


def _summary(outcome: Outcome | Exception) -> Summary:
    return (isinstance(outcome, Outcome) and outcome.summary) or Summary()


class _Entry(NamedTuple):
    """One image on the page."""

    name: str
    has_failed: bool
    warnings: list[str]
    summary: Summary


def _findings(channel: ChannelSummary, oddity: str | None) -> Iterator[str]:
    """`oddity` says how its focus stands out among the same channel of the other images."""
    if channel.lost > MUCH_LOST and not channel.effect.is_little:
        yield "What was removed shows the specimen."
    # Specimens differ more than a movie's frames, so a sharp one is never too blurred.
    verdict = channel.focus.verdict
    if verdict == "blurred" or (verdict == "soft" and oddity):
        yield "It is blurrier than the others." if oddity else "It is blurred."
    elif oddity and channel.focus.problem:
        yield f"Its focus cannot be judged, unlike the others': {oddity}."


def _warnings(outcomes: Outcomes) -> dict[str, list[str]]:
    """The warnings of each image, and what its figures show beside those of the others."""
    warnings = {}
    by_name: dict[str, dict[str, ChannelSummary]] = {}
    for label, outcome in outcomes.items():
        if isinstance(outcome, Exception):
            warnings[label] = [explain(outcome)]
            continue
        warnings[label] = [*outcome.warnings, *_summary(outcome).warnings]
        for channel in _summary(outcome).channels:
            by_name.setdefault(channel.name, {})[label] = channel
    for name, channels in by_name.items():
        prefix = f"{name}: " if name else ""
        oddities = bad_frames([channel.focus for channel in channels.values()])
        for number, (label, channel) in enumerate(channels.items()):
            warnings[label] += [prefix + text for text in _findings(channel, oddities.get(number))]
    return {label: list(dict.fromkeys(texts)) for label, texts in warnings.items()}


def _entries(outcomes: Outcomes, source: Path) -> list[_Entry]:
    """A warning that every image has tells none of them apart, so rare ones come first."""
    warnings = _warnings(outcomes)
    sharing = Counter(text for texts in warnings.values() for text in texts)

    def rarity(label: str) -> float:
        return sum(1 / sharing[text] for text in warnings[label])

    return [
        _Entry(
            label.removeprefix(f"{source}{os.sep}"),
            isinstance(outcomes[label], Exception),
            warnings[label],
            _summary(outcomes[label]),
        )
        for label in sorted(outcomes, key=lambda label: (-rarity(label), label))
    ]


def _template() -> jinja2.Template:
    text = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(text)


class HtmlReport:
    """The page that reports on one run.

    It may replace only the report of the same folders, so that a run can be resumed.
    """

    def __init__(self, path: Path, source: Path, target: Path, request: Request) -> None:
        if formats.format_of(path) or path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"{path} must name a page, such as report.html.")
        self._path = path
        self._source = source
        self._request = request
        run = hashlib.sha256(b"\0".join(os.fsencode(each.resolve()) for each in (source, target)))
        self._start = f"<!doctype html><!-- napari-hush report 1 {run.hexdigest()[:16]} -->\n"
        documents.refuse_existing(path, self._may_replace())

    def _may_replace(self) -> bool:
        if self._request.overwrite or not self._path.is_file():
            return self._request.overwrite
        with self._path.open("rb") as file:
            return file.read(len(self._start)) == self._start.encode()

    def write(self, outcomes: Outcomes) -> None:
        """Write the page, with failures first and then the images that need a look."""
        page = self._start + self._page(outcomes)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with documents.whole_or_nothing(self._path, self._may_replace()) as draft:
            draft.write_bytes(page.encode(errors="replace"))

    def _page(self, outcomes: Outcomes) -> str:
        entries = _entries(outcomes, self._source)
        return _template().render(
            title=f"Denoising of {self._source.resolve().name}",
            version=__version__,
            settings=in_words(self._request.settings),
            images=counted(len(entries), "image"),
            figure_width=6 * CROP + 12,
            failed=[each for each in entries if each.has_failed],
            doubtful=[each for each in entries if each.warnings and not each.has_failed],
            fine=[each for each in entries if not each.warnings],
        )
