"""Open files of readers that are slow to open, shared by the threads and tasks of a process."""

import atexit
import contextlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_MOST_OPEN = 8

# Gives a context manager whose value is the library's own object for an open file.
Opener = Callable[[Path], contextlib.AbstractContextManager[Any]]


class _Handle:
    def __init__(self) -> None:
        self.lock, self.closer = threading.RLock(), contextlib.ExitStack()
        self.file: Any = None
        self.state: tuple[int, ...] = ()
        self.is_listed = True

    def close(self) -> None:
        with self.lock:
            self.file, self.state = None, ()
            self.closer.close()


_HANDLES: OrderedDict[Path, _Handle] = OrderedDict()
_LOCK = threading.Lock()


@contextlib.contextmanager
def opened(opener: Opener, path: Path) -> Iterator[Any]:
    """The open file, for one thread at a time. It is opened anew if it has changed."""
    path = path.resolve()
    with _LOCK:
        handle = _HANDLES.setdefault(path, _Handle())
        _HANDLES.move_to_end(path)
        stale = list(_HANDLES)[:-_MOST_OPEN]
    for other in stale:
        _release(other)
    with handle.lock:
        status = path.stat()
        state = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if handle.state != state:
            handle.close()
            handle.file, handle.state = handle.closer.enter_context(opener(path)), state
        try:
            yield handle.file
        finally:
            if not handle.is_listed:
                handle.close()


def _release(path: Path) -> None:
    with _LOCK:
        handle = _HANDLES.pop(path.resolve(), None)
    if handle is not None:
        handle.is_listed = False
        handle.close()


@atexit.register
def _release_all() -> None:
    for path in list(_HANDLES):
        _release(path)
