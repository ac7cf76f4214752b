"""Small files side by side on this machine.

Reading a file and measuring its noise hold Python's lock, so a long list gets processes.
"""

import contextlib
import queue
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent import futures
from typing import TypeVar

import loky
import psutil

from ..compute.arrays.context import check_cancelled, thread_count
from ..files.refusals import silence_readers
from ..files.streaming import Stream
from .jobs import Finished, Job, Request, attempt

_T = TypeVar("_T")

_JOBS_PER_PROCESS = 32  # fewer would not repay the seconds that it takes to start
_BYTES_PER_PROCESS = 2**30
_IDLE_SECONDS = 60  # after these, the process of a command that was killed ends itself
_POLL_SECONDS = 0.05


def _start_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command ends it, and clears its draft
    silence_readers()


def _wait(future: futures.Future[_T], cancel: threading.Event) -> None:
    while not futures.wait([future], _POLL_SECONDS).done:
        check_cancelled(cancel)


class _Workers:
    """Each takes one job after another, until none is left."""

    def __init__(
        self, jobs: Sequence[Job], request: Request, threads: int, run: str | None
    ) -> None:
        self._request = request
        self._threads = threads
        self._run = run
        self._waiting: queue.SimpleQueue[Job] = queue.SimpleQueue()
        for job in jobs:
            self._waiting.put(job)
        self.ended: queue.SimpleQueue[Finished] = queue.SimpleQueue()
        self.cancel = threading.Event()

    def _jobs(self) -> Iterator[Job]:
        with contextlib.suppress(queue.Empty):
            while not self.cancel.is_set():
                yield self._waiting.get_nowait()

    def work_here(self) -> None:
        stream = Stream(self._threads, cancel=self.cancel, run=self._run)
        for job in self._jobs():
            self.ended.put(attempt(job, self._request, stream))

    def work_in_a_process(self) -> None:
        """If the process is lost or cannot start, the work goes on in this one."""
        with contextlib.suppress(futures.BrokenExecutor, futures.CancelledError, OSError):
            process = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_start_process)
            try:
                self._feed(process)
            finally:
                process.shutdown(kill_workers=True)
        self.work_here()

    def _feed(self, process: futures.Executor) -> None:
        _wait(process.submit(int), self.cancel)  # no job waits for it to start
        for job in self._jobs():
            try:
                future = process.submit(attempt, job, self._request, Stream(1, run=self._run))
                _wait(future, self.cancel)
                self.ended.put(future.result())
            except Exception as error:
                self._waiting.put(job)
                raise futures.BrokenExecutor from error


def on_this_machine(jobs: Sequence[Job], request: Request, stream: Stream) -> Iterator[Finished]:
    """Run jobs side by side on threads and processes, and give each as it ends."""
    threads = thread_count(stream.threads)
    affordable = psutil.virtual_memory().available // _BYTES_PER_PROCESS
    processes = min(threads - 1, len(jobs) // _JOBS_PER_PROCESS, affordable)
    count = min(threads, len(jobs))
    workers = _Workers(jobs, request, threads // count, stream.run)
    with futures.ThreadPoolExecutor(count, "napari-hush-file") as pool:
        try:
            for number in range(count):
                pool.submit(workers.work_in_a_process if number < processes else workers.work_here)
            for _ in jobs:
                yield _next(workers.ended, stream)
        finally:
            workers.cancel.set()


def _next(ended: queue.SimpleQueue[Finished], stream: Stream) -> Finished:
    while True:
        stream.check()
        with contextlib.suppress(queue.Empty):  # on Windows, an endless wait is deaf to Ctrl-C
            return ended.get(timeout=_POLL_SECONDS)
