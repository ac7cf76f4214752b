"""The thread pool, with progress and cancelling, and the limits of this machine."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np
import psutil

from . import Stop, checks

Progress = Callable[[int, int], object]
_T = TypeVar("_T")
_POLL = 0.05  # seconds between looks at `cancel`
_POOL_THREAD = threading.local()


@dataclass(frozen=True)
class Running:
    """How a piece of work runs: on how many threads, who follows it, and what stops it."""

    threads: int | None = None  # all cores by default
    progress: Progress | None = None
    cancel: threading.Event | None = None

    def check(self) -> None:
        check_cancelled(self.cancel)

    def tell(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(done, total)

    def part(self, number: int, count: int) -> "Running":
        """For one of `count` equal pieces of this work."""

        def overall(done: int, total: int) -> None:
            self.tell(number * total + done, count * total)

        return Running(self.threads, overall, self.cancel)


UNWATCHED = Running()


def thread_count(threads: int | None) -> int:
    """`threads`, or the number of cores that this process may use."""
    if threads is not None:
        return checks.integer("threads", threads, 1, 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory_limit() -> int:
    """The bytes that this machine, or this container, has."""
    limit: int = psutil.virtual_memory().total
    with contextlib.suppress(OSError, ValueError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than this machine, or this container, has."""
    limit = memory_limit()
    if needed > limit:
        raise ValueError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, and the limit of this machine is "
            f"{limit / 2**30:.1f} GiB; {remedy}."
        )


def never_stop() -> Stop:
    return np.zeros(1, np.uint8)


def run_inline(work: Callable[[_T, Stop], object], items: Iterable[_T]) -> None:
    """Call `work(item, stop)` on this thread, for work that is reached through dask.

    If this is a thread of `run_all`, it stops when that does.
    """
    stop = getattr(_POOL_THREAD, "stop", never_stop())
    for item in items:
        work(item, stop)
        check_stopped(stop)  # unfinished work must reach neither a file nor a cache


def check_stopped(stop: Stop) -> None:
    if stop[0]:
        raise CancelledError("The run was cancelled.")


def check_cancelled(cancel: threading.Event | None) -> None:
    if cancel is not None and cancel.is_set():
        raise CancelledError("The run was cancelled.")


def run_all(
    work: Callable[[_T, Stop], object], items: Iterable[_T], total: int, how: Running = UNWATCHED
) -> None:
    """Call `work(item, stop)` for each item. Progress is told on the caller's thread."""
    threads = thread_count(how.threads)
    stop, waiting, done = never_stop(), iter(items), 0
    running: set[Future[object]] = set()
    how.tell(0, total)
    with ThreadPoolExecutor(threads, "napari-hush", setattr, (_POOL_THREAD, "stop", stop)) as pool:
        try:
            while True:
                how.check()
                more = islice(waiting, 2 * threads - len(running))
                running |= {pool.submit(work, item, stop) for item in more}
                if not running:
                    return
                finished, running = wait(running, timeout=_POLL, return_when=FIRST_COMPLETED)
                for future in finished:
                    future.result()
                    done += 1
                    how.tell(done, total)
        finally:
            # After an error, Ctrl-C or a cancel, the kernels return at their next check.
            stop[0] = 1
            for future in running:
                future.cancel()
