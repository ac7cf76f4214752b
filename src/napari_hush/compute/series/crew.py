"""The threads that share the work on one window."""

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from ..arrays import workers
from ..arrays.types import Stop

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Crew(NamedTuple):
    stop: Stop
    threads: int = 1

    @classmethod
    def alone(cls) -> "Crew":
        return cls(workers.never_stop())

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
        return work(item)
