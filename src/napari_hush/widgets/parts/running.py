"""Run and Cancel: work on a thread, and then its result shown in steps too short to be felt."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Generic, NamedTuple

from magicgui import widgets
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ...compute.kernels.background_compile import is_compiling
from ...files.refusals import explain
from ...window.task import Result, Task, Work
from ...words import duration
from . import controls
from .status import COMPILING, Status

USER_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError)
POLL_MS = 10
_ASIDE_MS = 50
_WORTH_TELLING = 1.5  # seconds
# The window repaints at each `yield`. napari takes a tenth of a second to add or remove a layer.
Steps = Iterator[None]
_DELAY_MS = 300  # for the dock to be drawn first, and for a selection to come to rest
_DONE: set[Hashable] = set()


class Job(NamedTuple, Generic[Result]):
    work: Work[Result]
    finish: Callable[[Result], Steps | None]  # on the GUI thread
    doing: str = "Working…"


class Clock:
    """The time that remains, at the pace of the work so far. Fitting and compiling do not count."""

    def __init__(self) -> None:
        self._first = self._latest = 0, time.monotonic()  # how much was done, and when
        self._total = 0

    def remaining(self, done: int, total: int, is_idle: bool) -> float | None:
        now = time.monotonic()
        if is_idle or total != self._total or done < self._latest[0]:
            self._first, self._latest, self._total = (done, now), (done, now), total
        elif done > self._latest[0]:
            self._latest = done, now
        steps, spent = (late - early for early, late in zip(self._first, self._latest, strict=True))
        if not steps or now - self._first[1] < _WORTH_TELLING:
            return None
        return max((total - done) * spent / steps - (now - self._latest[1]), 1)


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

    def aside(
        self, work: Work[Result], finish: Callable[[Result], object], is_asked_for: bool = False
    ) -> None:
        """Work beside that of Run. Unless the user asked for it, Run will name why it fails."""
        task, timer = self.background(work), QTimer(self._timer.parent(), interval=_ASIDE_MS)

        def steps() -> Steps:
            while not task.is_done:
                yield
            if not task.cancel.is_set() and (is_asked_for or task.error is None):
                more = finish(task.outcome())
                yield from more if isinstance(more, Generator) else ()

        def poll() -> None:
            timer.stop()
            if self._take(remaining):
                timer.start()
            else:
                timer.deleteLater()

        remaining = steps()
        timer.timeout.connect(poll)
        timer.start()

    def start(self, job: Job[Result]) -> None:
        task = self.background(job.work)
        self._advance = functools.partial(self._watch, task, job, Clock())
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

    def _watch(self, task: Task[Result], job: Job[Result], clock: Clock) -> None:
        if not task.is_done:
            (done, total), compiling = task.progress, is_compiling()
            self.progress.range = (0, 0 if compiling or done == 0 else total)
            self.progress.value = min(done, self.progress.max)
            left = clock.remaining(done, total, compiling)
            doing = job.doing if left is None else f"{job.doing} about {duration(left)} left."
            self._status.tell(COMPILING if compiling else doing)
            return

        def steps() -> Steps:
            yield from job.finish(task.outcome()) or ()

        self._task, self._advance, self._steps = None, None, steps()
        self._status.tell(job.doing)
        self._show_state()
        self._step()

    def _step(self) -> None:
        assert self._steps is not None
        self._timer.stop()  # a step may handle events, and must not meet the next one
        if not self._take(self._steps):
            self._steps = None
        self._show_state()

    def _take(self, steps: Steps) -> bool:
        """One step, and whether more are to come."""
        with self.reporting(), contextlib.suppress(StopIteration):
            next(steps)
            return True
        return False

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Show bad input in the status line. Anything else goes to napari as well."""
        try:
            yield
        except USER_ERRORS as error:
            self._status.refuse(
                explain(error) if isinstance(error, OSError) else str(error) or repr(error)
            )
        except CancelledError:
            self._status.say("Cancelled.")
        except Exception as error:
            from napari.utils.notifications import notification_manager

            self._status.refuse(f"Failed with {type(error).__name__}: {error}")
            notification_manager.receive_error(type(error), error, error.__traceback__)


def in_turn(works: Sequence[Work[Result]]) -> Work[list[Result]]:
    """One work after the other, under one progress bar."""
    return lambda context: [each(context.part(n, len(works))) for n, each in enumerate(works)]


class WarmUp:
    """Calls `get_ready` once the dock has been left alone for a moment."""

    def __init__(self, native: QWidget, runner: Runner, get_ready: Callable[[], None]) -> None:
        self._runner = runner
        self._begun: set[Hashable] = set()
        self.timer = QTimer(native, interval=_DELAY_MS, singleShot=True, timeout=get_ready)

    def once(self, key: Hashable, work: Work[object]) -> None:
        if key not in _DONE and key not in self._begun and not self._runner.is_running:
            self._begun.add(key)
            self._runner.aside(work, lambda _: _DONE.add(key))
