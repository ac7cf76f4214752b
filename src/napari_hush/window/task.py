"""One piece of work on its own thread, which the GUI polls.

Polling, rather than signals from the thread, means that nothing can reach a widget that has
been closed meanwhile, and that every kind of exception is delivered.
"""

import sys
import threading
from collections.abc import Callable
from typing import Generic, TypeVar, cast

from ..compute.arrays.context import RunContext
from ..compute.kernels.background_compile import compile_in_background

Result = TypeVar("Result")
Work = Callable[[RunContext], Result]

# A repaint gives up the GIL hundreds of times. With Python's 5 ms it would wait seconds in all
# for a thread that imports a module or builds a dask graph.
_SWITCH_SECONDS = 0.0003


class _QuickSwitching:
    """Has Python switch between threads more often, for as long as any task runs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks = 0
        self._usual = 0.0

    def __enter__(self) -> None:
        with self._lock:
            if not self._tasks:
                self._usual = sys.getswitchinterval()
                sys.setswitchinterval(min(self._usual, _SWITCH_SECONDS))
            self._tasks += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                sys.setswitchinterval(self._usual)


_QUICK_SWITCHING = _QuickSwitching()


class Task(Generic[Result]):
    """Work that starts at once on a thread of its own, with its progress and its `cancel`."""

    def __init__(self, work: Work[Result]) -> None:
        # napari's kernels too, which the first Shapes layer needs.
        compile_in_background("napari_hush.compute", "napari.layers.shapes")
        self.cancel = threading.Event()
        self.progress = (0, 0)
        self.result: Result | None = None
        self.error: Exception | None = None
        self._thread = threading.Thread(
            target=self._run, args=(work,), name="napari-hush task", daemon=True
        )
        self._thread.start()

    def _run(self, work: Work[Result]) -> None:
        try:
            with _QUICK_SWITCHING:
                self.result = work(RunContext(None, self._report, self.cancel))
        except Exception as error:
            self.error = error

    def _report(self, done: int, total: int) -> None:
        self.progress = (done, total)

    @property
    def is_done(self) -> bool:
        """Whether the work has ended, with a result or an error."""
        return not self._thread.is_alive()

    def outcome(self) -> Result:
        """Give the result of a task that is done, or raise its error here."""
        if self.error is not None:
            raise self.error
        return cast(Result, self.result)
