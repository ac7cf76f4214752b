"""What the folder dock does on its threads. Importing it takes a second, so they do that too."""

import contextlib
import os
from collections.abc import Callable

from ...batch.folder import Batch, Order
from ...batch.jobs import ALREADY_DONE, TO_DO, Job, Outcome, Request
from ...compute.arrays.context import RunContext
from ...compute.pipeline.settings import Settings
from ...files import inputs
from ...files.refusals import explain
from ...files.streaming import Stream
from ...viewer.files.opening import scene_layers
from ...viewer.layers.source import LayerData
from .findings.listing import FAILED, FileLine

_STEPS = 100  # of the progress bar for each file


class FolderWork:
    """Lists or denoises one folder, and gives each file's line to `tell` as it changes."""

    def __init__(
        self, order: Order, settings: Settings, overwrite: bool, tell: Callable[[FileLine], None]
    ) -> None:
        if settings.example is not None:
            raise ValueError("These settings take patches from an example layer; try them without.")
        self.batch = Batch(order, Request(settings, overwrite=overwrite))
        self._tell = tell
        self.lines: dict[str, FileLine] = {}
        for path, error in self.batch.found.refused.items():
            self._put(str(path), state=FAILED, warnings=(explain(error),))

    def _put(self, label: str, **changes: object) -> None:
        name = label.removeprefix(f"{self.batch.order.source}{os.sep}")
        line = self.lines.get(label, FileLine(name))
        self.lines[label] = line._replace(**changes)  # type: ignore[arg-type]
        self._tell(self.lines[label])

    def look(self, context: RunContext) -> "FolderWork":
        """Read each file's header, and find whether it is done."""
        for job, prepared in self.batch.look():
            context.check()
            output = os.path.relpath(job.target, self.batch.order.target)
            self._put(job.label, job=job, output=output)
            if isinstance(prepared, Exception):
                self._put(job.label, state=FAILED, warnings=(explain(prepared),))
                continue
            stack = prepared.stack
            self._put(
                job.label,
                axes=stack.axes,
                state=ALREADY_DONE if prepared.is_done else TO_DO,
                description=stack.description,
                warnings=(*stack.notes, *prepared.losses),
            )
        return self

    def run(self, context: RunContext) -> "FolderWork":
        """List the files, and denoise those that are not yet done."""
        self.look(context)
        # Files that are done pass so quickly that they would spoil the time remaining.
        waiting = {job for job in self.batch.jobs if self.lines[job.label].state == TO_DO}
        count = len(waiting)

        def tell(done: int = 0, total: int = 1) -> None:
            finished = count - len(waiting)
            context.tell(finished * _STEPS + _STEPS * done // total, count * _STEPS)

        tell()
        stream = Stream(progress=tell, cancel=context.cancel)
        ending = self.batch.run(stream, lambda job: self._put(job.label, state="running"))
        with contextlib.closing(ending):
            for job, outcome in ending:
                waiting.discard(job)
                tell()
                if isinstance(outcome, Outcome):
                    on_result = outcome.summary.warnings if outcome.summary else ()
                    warnings = (*outcome.warnings, *on_result)
                    self._put(job.label, state=outcome.state, warnings=warnings)
                else:
                    self._put(job.label, state=FAILED, warnings=(explain(outcome),))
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
