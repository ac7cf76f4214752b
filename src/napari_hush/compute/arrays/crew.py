"""The threads that share one piece of work, such as a fit or a window of frames."""

import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from . import Stop, workers

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Crew(NamedTuple):
    stop: Stop
    threads: int = 1
    cancel: threading.Event | None = None

    @classmethod
    def of(cls, threads: int | None = 1, cancel: threading.Event | None = None) -> "Crew":
        """For work outside the loop over tiles. With `threads=None` it takes all cores."""
        return cls(workers.never_stop(), workers.thread_count(threads), cancel)

    def shared_by(self, count: int) -> tuple["Crew", "Crew"]:
        """For `count` pieces of work side by side, and for the work within each."""
        outer = max(min(self.threads, count), 1)
        return self._replace(threads=outer), self._replace(threads=self.threads // outer)

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """The results in the order of `items`, so that their sum does not depend on threads."""
        unless_stopped = functools.partial(self._unless_stopped, work)
        if self.threads == 1:
            yield from map(unless_stopped, items)
            return
        with ThreadPoolExecutor(self.threads, "napari-hush") as pool:
            yield from pool.map(unless_stopped, items)

    def run(self, work: Callable[[_Item], None], items: Iterable[_Item]) -> None:
        for _ in self.map(work, items):
            pass

    def _unless_stopped(self, work: Callable[[_Item], _Result], item: _Item) -> _Result:
        workers.check_stopped(self.stop)
        workers.check_cancelled(self.cancel)
        return work(item)
