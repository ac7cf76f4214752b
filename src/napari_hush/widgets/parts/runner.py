"""Runs a job on a thread, and then shows its result in steps too short to be felt."""

import contextlib
import functools
import weakref
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from magicgui import widgets
from psygnal import Signal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ...compute.kernels.background_compile import is_compiling
from ...files.refusals import explain
from ...window.task import Result, Task, Work
from ...words import duration
from . import controls
from .job import DockJob, Steps
from .messages import COMPILING, Messages
from .time_left import TimeLeft

USER_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError)
POLL_MS = 10
_ASIDE_MS = 50


class _JobAtWork(NamedTuple):
    job: DockJob[Any]
    task: Task[Any]
    time_left: TimeLeft


def _cancel_all(tasks: list[weakref.ref[Task[Any]]], *_: object) -> None:
    for reference in tasks:
        if (task := reference()) is not None:
            task.cancel.set()


def _finishing(task: Task[Result], finish: Callable[[Result], object]) -> Steps:
    """The task's error, if it has one, is raised by the first step."""
    steps = finish(task.outcome())
    if isinstance(steps, Generator):
        yield from steps


class Runner:
    """Runs one job at a time, with a progress bar and a Cancel button, and small work aside."""

    state_changed = Signal()

    def __init__(self, native: QWidget, messages: Messages) -> None:
        self._native = native
        self._messages = messages
        self.progress = widgets.ProgressBar(name="progress", visible=False)
        self.cancel_button = controls.button("cancel_button", "Cancel", self.cancel)
        self.cancel_button.visible = False
        self._at_work: _JobAtWork | None = None
        self._showing: Steps | None = None
        # Weak, since Qt may destroy the dock while the garbage collector takes them apart.
        self._tasks: list[weakref.ref[Task[Any]]] = []
        self._timer = QTimer(native, interval=POLL_MS, timeout=self._poll)
        native.destroyed.connect(functools.partial(_cancel_all, self._tasks))

    @property
    def is_running(self) -> bool:
        """Whether a job is at work, or its result is still being shown."""
        return self._at_work is not None or self._showing is not None

    def start(self, job: DockJob[Result]) -> None:
        """Begin the job's work, and finish it when that is done."""
        self._at_work = _JobAtWork(job, self.background(job.work), TimeLeft())
        self._messages.say(job.doing)
        self._show_state()

    def cancel(self, reason: str = "Cancelled.") -> None:
        """Stop the work and drop its result. A result that is being shown is shown whole."""
        if self._at_work is not None:
            self._at_work.task.cancel.set()
            self._at_work = None
            self._messages.say(reason)
            self._show_state()

    def close(self) -> None:
        """Stop all work, and finish showing a result at once."""
        self.cancel()
        _cancel_all(self._tasks)
        while self._showing is not None:
            self._show_next()

    def background(self, work: Work[Result]) -> Task[Result]:
        """Start work that the caller polls. It is cancelled when the dock goes."""
        task = Task(work)
        self._tasks[:] = [each for each in self._tasks if each() is not None]
        self._tasks.append(weakref.ref(task))
        return task

    def aside(
        self, work: Work[Result], finish: Callable[[Result], object], is_asked_for: bool = False
    ) -> None:
        """Do work beside the job. Unless the user asked for it, Run will name why it fails."""
        task = self.background(work)
        timer = QTimer(self._native, interval=_ASIDE_MS)

        def wait_and_finish() -> Steps:
            while not task.is_done:
                yield
            if not task.cancel.is_set() and (is_asked_for or task.error is None):
                yield from _finishing(task, finish)

        def poll() -> None:
            timer.stop()
            if self._take_step(steps):
                timer.start()
            else:
                timer.deleteLater()

        steps = wait_and_finish()
        timer.timeout.connect(poll)
        timer.start()

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Show bad input in the status line. Anything else goes to napari as well."""
        try:
            yield
        except OSError as error:
            self._messages.refuse(explain(error))
        except USER_ERRORS as error:
            self._messages.refuse(str(error) or repr(error))
        except CancelledError:
            self._messages.say("Cancelled.")
        except Exception as error:
            from napari.utils.notifications import notification_manager

            self._messages.refuse(f"Failed with {type(error).__name__}: {error}")
            notification_manager.receive_error(type(error), error, error.__traceback__)

    def _poll(self) -> None:
        if self._showing is not None:
            self._show_next()
        elif self._at_work is not None and self._at_work.task.is_done:
            self._begin_showing(self._at_work)
        elif self._at_work is not None:
            self._show_progress(self._at_work)

    def _show_progress(self, at_work: _JobAtWork) -> None:
        done, total = at_work.task.progress
        compiling = is_compiling()
        self.progress.range = (0, 0 if compiling or done == 0 else total)
        self.progress.value = min(done, self.progress.max)
        seconds = at_work.time_left.seconds(done, total, compiling)
        if compiling:
            self._messages.tell(COMPILING)
        elif seconds is None:
            self._messages.tell(at_work.job.doing)
        else:
            self._messages.tell(f"{at_work.job.doing} about {duration(seconds)} left.")

    def _begin_showing(self, at_work: _JobAtWork) -> None:
        self._at_work = None
        self._showing = _finishing(at_work.task, at_work.job.finish)
        self._messages.tell(at_work.job.doing)
        self._show_state()
        self._show_next()

    def _show_next(self) -> None:
        assert self._showing is not None
        self._timer.stop()  # a step may handle events, and must not meet the next one
        if not self._take_step(self._showing):
            self._showing = None
        self._show_state()

    def _take_step(self, steps: Steps) -> bool:
        """Give whether more are to come."""
        with self.reporting(), contextlib.suppress(StopIteration):
            next(steps)
            return True
        return False

    def _show_state(self) -> None:
        self.cancel_button.visible = self._at_work is not None
        self.progress.visible = self.is_running
        self.progress.range = (0, 0)
        if self.is_running:
            self._timer.start()
        else:
            self._timer.stop()
        self.state_changed.emit()
