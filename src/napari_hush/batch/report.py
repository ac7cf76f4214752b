"""One HTML page, with no outside files, by which a whole run is checked."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator
from html import escape
from pathlib import Path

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

_STYLE = f"""
body {{ font: 15px/1.4 system-ui, sans-serif; max-width: 70em; margin: auto; padding: 0 1em }}
article {{ border-top: 1px solid #bbb; content-visibility: auto; contain-intrinsic-height: 350px }}
h3, li, p {{ overflow-wrap: anywhere; margin: .4em 0 }}
li {{ border-left: 3px solid #e6a23c; padding-left: .5em; list-style: none }}
ul {{ padding: 0; margin: 0 }}
.failed li {{ border-color: #d9534f }}
section {{ display: flex; flex-wrap: wrap; gap: 0 1em }}
section div {{ flex: 1 1 12em }}
figure {{ margin: 0 0 .8em; width: {6 * CROP + 12}px; max-width: 100% }}
img {{ width: 100%; image-rendering: pixelated; display: block }}
figcaption {{ display: flex; justify-content: space-around; color: #555 }}
"""
_CAPTION = "<figcaption><span>Before</span><span>After</span><span>Removed</span></figcaption>"

Outcomes = dict[str, Outcome | Exception]  # by the label of each input


def _summary(outcome: Outcome | Exception) -> Summary:
    return (isinstance(outcome, Outcome) and outcome.summary) or Summary()


def _doubts(outcomes: Outcomes) -> dict[str, list[str]]:
    """The warnings of each image, and what its figures show beside those of the others."""
    doubts = {
        label: [*each.warnings, *_summary(each).warnings]
        if isinstance(each, Outcome)
        else [explain(each)]
        for label, each in outcomes.items()
    }
    alike: dict[str, dict[str, ChannelSummary]] = {}
    for label, outcome in outcomes.items():
        for channel in _summary(outcome).channels:
            alike.setdefault(channel.name, {})[label] = channel
    for name, channels in alike.items():
        odd = bad_frames([channel.focus for channel in channels.values()])
        for number, (label, channel) in enumerate(channels.items()):
            found = ["What was removed shows the specimen."] * (
                channel.lost > MUCH_LOST and not channel.effect.is_little
            )
            # Specimens differ more than a movie's frames, so a sharp one is never too blurred.
            verdict, reason = channel.focus.verdict, odd.get(number)
            if verdict == "blurred" or (verdict == "soft" and reason):
                found.append("It is blurrier than the others." if reason else "It is blurred.")
            elif reason and channel.focus.problem:
                found.append(f"Its focus cannot be judged, unlike the others': {reason}.")
            doubts[label] += [f"{name}: " * bool(name) + text for text in found]
    return {label: list(dict.fromkeys(texts)) for label, texts in doubts.items()}


def _figure(channel: ChannelSummary) -> str:
    focus = channel.focus
    state = focus.problem or f"{focus.verdict} (score {focus.score:.2f})"
    lines = [f"Found {channel.noise}.", f"{channel.effect}.", f"Focus: {state}."]
    lines += [f"Plane {z} is shown." for z in focus.place.values()]
    return (
        f'<section><figure><img alt="Before, after and removed" loading="lazy" '
        f'src="data:image/png;base64,{channel.strip}">{_CAPTION}</figure>'
        f"<div><p><b>{escape(channel.name)}</b></p>{''.join(f'<p>{escape(x)}</p>' for x in lines)}"
        "</div></section>"
    )


class Report:
    """It may replace only the report of the same folders, so that a run can be resumed."""

    def __init__(self, path: Path, source: Path, target: Path, request: Request) -> None:
        if formats.format_of(path) or path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"{path} must name a page, such as report.html.")
        self._path, self._source, self._request = path, source, request
        run = hashlib.sha256(b"\0".join(os.fsencode(each.resolve()) for each in (source, target)))
        self._start = f"<!doctype html><!-- napari-hush report 1 {run.hexdigest()[:16]} -->\n"
        documents.refuse_existing(path, self._may_replace())

    def _may_replace(self) -> bool:
        if self._request.overwrite or not self._path.is_file():
            return self._request.overwrite
        with self._path.open("rb") as file:
            return file.read(len(self._start)) == self._start.encode()

    def write(self, outcomes: Outcomes) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with documents.whole_or_nothing(self._path, self._may_replace()) as draft:
            draft.write_bytes(
                (self._start + "\n".join(self._lines(outcomes))).encode(errors="replace")
            )

    def _lines(self, outcomes: Outcomes) -> Iterator[str]:
        doubts = _doubts(outcomes)
        sharing = Counter(text for texts in doubts.values() for text in texts)
        groups: dict[str, list[str]] = {"Failed": [], "Look at these first": [], "No doubts": []}
        # A warning that every image has tells none of them apart, so rare ones come first.
        for label in sorted(doubts, key=lambda at: (-sum(1 / sharing[t] for t in doubts[at]), at)):
            place = 0 if isinstance(outcomes[label], Exception) else 1 if doubts[label] else 2
            list(groups.values())[place].append(label)
        title = escape(f"Denoising of {self._source.resolve().name}")
        yield f'<html lang="en"><meta charset="utf-8"><title>{title}</title>'
        yield f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
        failed, doubtful, _ = map(len, groups.values())
        yield f"<h1>{title}</h1><p><b>{counted(len(outcomes), 'image')}: {failed} failed, and "
        yield f"{doubtful} with something to look at.</b></p><p>napari-hush {__version__}. "
        yield f"{escape(in_words(self._request.settings))}. Each picture is the most detailed part "
        yield "of the middle of a plane. What was removed should look like plain grain.</p>"
        for heading, labels in groups.items():
            yield f"<h2>{heading}</h2>" * bool(labels)
            for label in labels:
                summary = _summary(outcomes[label])
                name = label.removeprefix(f"{self._source}{os.sep}")
                yield f'<article class="{"failed" * (heading == "Failed")}"><h3>{escape(name)}</h3>'
                yield f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in doubts[label])}</ul>"
                yield f"<p>{escape(summary.where)}</p>"
                yield from (*map(_figure, summary.channels), "</article>")
        yield "</html>\n"
