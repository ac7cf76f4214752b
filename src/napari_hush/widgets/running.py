"""Run and Cancel: work on a thread, and then its result shown in steps too short to be felt."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Generic, NamedTuple

from magicgui import widgets
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ..compute.arrays.workers import Progress
from ..compute.kernels.elsewhere import is_compiling
from ..window.task import Result, Task, Work
from . import controls
from .status import COMPILING, Status

USER_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError)
POLL_MS = 10
_ASIDE_MS = 50
# The window repaints at each `yield`. napari takes a tenth of a second to add or remove a layer.
Steps = Iterator[None]


class Job(NamedTuple, Generic[Result]):
    work: Work[Result]
    finish: Callable[[Result], Steps | None]  # on the GUI thread
    doing: str = "Working…"


def _set_all(events: set[threading.Event], *_: object) -> None:
    for event in events:
        event.set()


class Runner:
    def __init__(self, native: QWidget, status: Status, run: Callable[[], None]) -> None:
        self._status = status
        self.progress = widgets.ProgressBar(name="progress", visible=False)
        self.run_button = controls.button("run_button", "Run", run)
        self.cancel_button = controls.button("cancel_button", "Cancel", self.cancel)
        self.cancel_button.visible = False
        self._advance: Callable[[], None] | None = None
        self._task: Task[object] | None = None
        self._steps: Steps | None = None
        self._tasks: list[Task[object]] = []
        self._cancels: set[threading.Event] = set()
        self._timer = QTimer(native, interval=POLL_MS, timeout=self._poll)
        native.destroyed.connect(functools.partial(_set_all, self._cancels))

    @property
    def is_running(self) -> bool:
        return self._task is not None or self._steps is not None

    def background(self, work: Work[Result]) -> Task[Result]:
        """Any work of the dock. It is cancelled when the dock goes."""
        task = Task(work)
        self._tasks = [*(each for each in self._tasks if not each.is_done), task]  # type: ignore[list-item]
        self._cancels.clear()
        self._cancels.update(each.cancel for each in self._tasks)
        return task

    def aside(self, work: Work[Result], finish: Callable[[Result], object]) -> None:
        """Work that the user did not ask for. If it fails, Run will meet and name the cause."""
        task, timer = self.background(work), QTimer(self._timer.parent(), interval=_ASIDE_MS)

        def poll() -> None:
            if task.is_done:
                timer.stop()
                timer.deleteLater()
                if task.error is None and not task.cancel.is_set():
                    finish(task.outcome())

        timer.timeout.connect(poll)
        timer.start()

    def start(self, job: Job[Result]) -> None:
        task = self.background(job.work)
        self._advance = functools.partial(self._watch, task, job)
        self._task = self._tasks[-1]
        self._status.say(job.doing)
        self._show_state()

    def cancel(self, reason: str = "Cancelled.") -> None:
        """Stop the work and drop its result. A result that is being shown is shown whole."""
        if self._task is not None:
            self._task.cancel.set()
            self._task = self._advance = None
            self._status.say(reason)
            self._show_state()

    def close(self) -> None:
        self.cancel()
        _set_all(self._cancels)
        while self._steps is not None:
            self._step()

    def _show_state(self) -> None:
        self.run_button.enabled = not self.is_running
        self.cancel_button.visible = self._task is not None
        self.progress.visible = self.is_running
        self.progress.range = (0, 0)
        if self.is_running:
            self._timer.start()
        else:
            self._timer.stop()

    def _poll(self) -> None:
        if self._steps is not None:
            self._step()
        elif self._advance is not None:
            self._advance()

    def _watch(self, task: Task[Result], job: Job[Result]) -> None:
        if not task.is_done:
            (done, total), compiling = task.progress, is_compiling()
            self.progress.range = (0, 0 if compiling or done == 0 else total)
            self.progress.value = min(done, self.progress.max)
            self._status.sentence.value = COMPILING if compiling else job.doing
            return

        def steps() -> Steps:
            yield from job.finish(task.outcome()) or ()

        self._task, self._advance, self._steps = None, None, steps()
        self._status.sentence.value = job.doing
        self._show_state()
        self._step()

    def _step(self) -> None:
        steps, is_over = self._steps, True
        assert steps is not None
        self._timer.stop()  # a step may handle events, and must not meet the next one
        with self.reporting(), contextlib.suppress(StopIteration):
            next(steps)
            is_over = False
        if is_over:
            self._steps = None
        self._show_state()

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Show bad input in the status line. Anything else goes to napari as well."""
        try:
            yield
        except USER_ERRORS as error:
            self._status.say(str(error) or type(error).__name__)
        except CancelledError:
            self._status.say("Cancelled.")
        except Exception as error:
            from napari.utils.notifications import notification_manager

            self._status.say(f"Failed with {type(error).__name__}: {error}")
            notification_manager.receive_error(type(error), error, error.__traceback__)


def in_turn(works: Sequence[Work[Result]]) -> Work[list[Result]]:
    """One work after the other, under one progress bar."""

    def work(progress: Progress, cancel: threading.Event) -> list[Result]:
        results: list[Result] = []

        def overall(done: int, total: int) -> None:
            progress(len(results) * total + done, len(works) * total)

        for each in works:
            results.append(each(overall, cancel))
        return results

    return work
