"""Things that take long to make, kept for a while."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from cachetools import LRUCache

_Value = TypeVar("_Value")


class Recent(Generic[_Value]):
    """The latest values, up to a total `size`. Threads that want the same one share the work."""

    def __init__(self, room: float, size: Callable[[_Value], float] | None = None) -> None:
        self._held: LRUCache[Hashable, _Value] = LRUCache(room, size)
        self._arguments = (room, size)
        self._lock = threading.Lock()
        self._making: dict[Hashable, threading.Lock] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Recent, self._arguments  # another process starts afresh

    def __contains__(self, key: Hashable) -> bool:
        return key in self._held

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """The value for `key`, from `make` unless it is held."""
        with self._lock:
            turn = self._making.setdefault(key, threading.Lock())
        with turn:
            with self._lock:
                value = self._held.get(key)
            value = make() if value is None else value
            with self._lock:
                self._making.pop(key, None)
                if self._held.getsizeof(value) <= self._held.maxsize:
                    self._held[key] = value
        return value
