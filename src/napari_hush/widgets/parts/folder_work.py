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
from .findings.listing import FAILED, Line

_STEPS = 100  # of the progress bar for each file


class FolderWork:
    """`tell` gets each line as it changes."""

    def __init__(
        self, order: Order, settings: Settings, overwrite: bool, tell: Callable[[Line], None]
    ) -> None:
        if settings.example is not None:
            raise ValueError("These settings take patches from an example layer; try them without.")
        self.batch, self._tell = Batch(order, Request(settings, overwrite=overwrite)), tell
        self.lines: dict[str, Line] = {}
        for path, error in self.batch.found.refused.items():
            self._put(str(path), state=FAILED, warnings=(explain(error),))

    def _put(self, label: str, **changes: object) -> None:
        line = self.lines.get(label, Line(label.removeprefix(f"{self.batch.order.source}{os.sep}")))
        self.lines[label] = line._replace(**changes)  # type: ignore[arg-type]
        self._tell(self.lines[label])

    def look(self, context: RunContext) -> "FolderWork":
        for job, prepared in self.batch.look():
            context.check()
            self._put(
                job.label, job=job, output=os.path.relpath(job.target, self.batch.order.target)
            )
            if isinstance(prepared, Exception):
                self._put(job.label, state=FAILED, warnings=(explain(prepared),))
                continue
            stack, state = prepared.stack, ALREADY_DONE if prepared.is_done else TO_DO
            warnings = (*stack.notes, *prepared.losses)
            self._put(
                job.label,
                axes=stack.axes,
                state=state,
                description=stack.description,
                warnings=warnings,
            )
        return self

    def run(self, context: RunContext) -> "FolderWork":
        """Files that are already done pass so quickly that they would spoil the time remaining."""
        self.look(context)
        waiting = {job for job in self.batch.jobs if self.lines[job.label].state == TO_DO}
        count = len(waiting)

        def tell(done: int = 0, total: int = 1) -> None:
            context.tell((count - len(waiting)) * _STEPS + _STEPS * done // total, count * _STEPS)

        tell()
        stream = Stream(progress=tell, cancel=context.cancel)
        ending = self.batch.run(stream, lambda job: self._put(job.label, state="running"))
        with contextlib.closing(ending):
            for job, outcome in ending:
                waiting.discard(job)
                tell()
                if isinstance(outcome, Outcome):
                    warnings = (
                        *outcome.warnings,
                        *(outcome.summary.warnings if outcome.summary else ()),
                    )
                    self._put(job.label, state=outcome.state, warnings=warnings)
                else:
                    self._put(job.label, state=FAILED, warnings=(explain(outcome),))
        return self


def source_and_result(job: Job) -> tuple[list[LayerData], list[LayerData]]:
    """The image layers of each."""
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
