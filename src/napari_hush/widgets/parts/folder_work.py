"""What the folder dock does on its threads. Importing it takes a second, so they do that too."""

import contextlib
import os
import time
from collections.abc import Callable

from ...batch.folder import Batch, Order
from ...batch.jobs import TO_DO, Job, Outcome, Request
from ...batch.plate_maps import PlateMap, plate_maps
from ...batch.review import FAILED, FLAWS, ReviewedImage, by_flaw
from ...compute.arrays.context import RunContext
from ...files import inputs
from ...files.streaming import Stream
from ...viewer.files.opening import scene_layers
from ...viewer.layers.source import LayerData
from ...words import listed
from .findings.listing import FileLine

_STEPS = 100  # of the progress bar for each file
_PAUSE = 20  # times as long as a review took passes before the next, so that it slows no run


def _reviewed(line: FileLine, entry: ReviewedImage, rank: int) -> FileLine:
    """A file's figures are those of its worst channel."""
    channels = entry.outcome.findings.channels
    scores = [each.blur_score for each in channels if not each.problem]
    kinds = [kind for kind in entry.kinds if kind in FLAWS and not entry.has_failed]
    return line._replace(
        state=entry.outcome.state,
        flaws=", ".join(kinds),
        well=entry.well.name if entry.well else "",
        blur_score=max(scores, default=None),
        signal=min((each.signal for each in channels if each.signal >= 0), default=None),
        saturated=max((100 * each.saturated for each in channels), default=None),
        effects=" ".join(dict.fromkeys(f"{each}." for each in entry.outcome.findings.effects)),
        warnings=entry.warnings,
        rank=rank if entry.warnings else None,
    )


class FolderWork:
    """Lists or denoises one folder. It gives each file's line to `tell` as it changes.

    `plates` is replaced as the work goes on, and may be read from any thread.
    """

    def __init__(self, order: Order, request: Request, tell: Callable[[FileLine], None]) -> None:
        if request.settings.example is not None:
            raise ValueError("These settings take patches from an example layer; try them without.")
        self.batch = Batch(order, request._replace(examines=True))
        self._tell = tell
        self._outcomes: dict[str, Outcome | Exception] = {}
        self._next_review = 0.0
        self.lines: dict[str, FileLine] = {}  # by their files' names
        self.entries: list[ReviewedImage] = []
        self.plates: list[PlateMap] = []

    def _put(self, line: FileLine) -> None:
        if line != self.lines.get(line.file):
            self.lines[line.file] = line
            self._tell(line)

    def _set_state(self, job: Job, state: str) -> None:
        self._put(self.lines[self.batch.name_of(job.label)]._replace(state=state))

    def _review(self) -> None:
        """Judge the files that have ended beside each other, as the report does."""
        start = time.monotonic()
        self.entries = self.batch.review(self._outcomes)
        for rank, entry in enumerate(self.entries):
            self._put(_reviewed(self.lines.get(entry.name, FileLine(entry.name)), entry, rank))
        self.plates = plate_maps(self.entries)
        self._next_review = start + _PAUSE * (time.monotonic() - start)

    def flaws_in_words(self, most: int) -> list[str]:
        """A sentence for each kind of flaw, which names at most so many wells or files."""
        sentences = []
        for kind, entries in by_flaw(self.entries).items():
            names = dict.fromkeys(each.well.name if each.well else each.name for each in entries)
            sentences.append(f"{kind.capitalize()}: {listed(names, most)}")
        return sentences

    def look(self, context: RunContext) -> "FolderWork":
        """Read each file's header, and the findings of those that are done."""
        for job, prepared in self.batch.look():
            context.check()
            output = os.path.relpath(job.target, self.batch.order.target)
            line = FileLine(self.batch.name_of(job.label), output=output, job=job)
            if isinstance(prepared, Exception):
                self._outcomes[job.label] = prepared
                self._put(line)
                continue
            stack = prepared.stack
            line = line._replace(axes=stack.axes, description=stack.description)
            if prepared.is_done:
                self._outcomes[job.label] = outcome = prepared.earlier_outcome()
                self._put(line._replace(state=outcome.state))
            else:
                self._put(line._replace(state=TO_DO, warnings=(*stack.notes, *prepared.losses)))
        self._review()
        return self

    def run(self, context: RunContext) -> "FolderWork":
        """List the files, and denoise those that are not yet done."""
        self.look(context)
        # Files that are done pass so quickly that they would spoil the time remaining.
        waiting = {job for job in self.batch.jobs if job.label not in self._outcomes}
        count = len(waiting)

        def tell(done: int = 0, total: int = 1) -> None:
            finished = count - len(waiting)
            context.tell(finished * _STEPS + _STEPS * done // total, count * _STEPS)

        tell()
        stream = Stream(progress=tell, cancel=context.cancel)
        ending = self.batch.run(stream, lambda job: self._set_state(job, "running"))
        with contextlib.closing(ending):
            for job, outcome in ending:
                waiting.discard(job)
                tell()
                self._outcomes[job.label] = outcome
                self._set_state(job, outcome.state if isinstance(outcome, Outcome) else FAILED)
                if time.monotonic() >= self._next_review:
                    self._review()
        self._review()
        return self


def source_and_result(job: Job) -> tuple[list[LayerData], list[LayerData]]:
    """Open the image layers of a job's input, and those of its output."""
    written = inputs.find(job.target).scenes[:1]
    if not written:
        raise ValueError("This file has no result that can be read; press Run.")
    before, after = (
        [layer for layer in scene_layers(scene, job.label, False) if layer[2] == "image"]
        for scene in (job.scene, *written)
    )
    if len(before) != len(after):
        raise ValueError(f"{job.target} has other channels than its source; open it by itself.")
    return before, after
