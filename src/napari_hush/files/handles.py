"""Open files of readers that are slow to open, shared by the threads and tasks of a process.

Windows locks a file while it is open, so none stays open longer than an array reads from it.
"""

import contextlib
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_MOST_OPEN = 8

# Gives a context manager whose value is the library's own object for an open file.
Opener = Callable[[Path], contextlib.AbstractContextManager[Any]]


class _Handle:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.closer = contextlib.ExitStack()
        self.file: Any = None
        self.state: tuple[int, ...] = ()
        weakref.finalize(self, self.closer.close)

    def close(self) -> None:
        with self.lock:
            self.file = None
            self.state = ()
            self.closer.close()


# A handle lives as long as a call or a reader holds it, and closes its file when it goes.
_HANDLES: "weakref.WeakValueDictionary[Path, _Handle]" = weakref.WeakValueDictionary()
_READERS: "weakref.WeakKeyDictionary[object, set[_Handle]]" = weakref.WeakKeyDictionary()
_LATEST: OrderedDict[Path, None] = OrderedDict()
_LOCK = threading.Lock()


@contextlib.contextmanager
def opened(opener: Opener, path: Path, reader: object = None) -> Iterator[Any]:
    """The open file, for one thread at a time. It is opened anew if it has changed.

    It stays open for as long as `reader` lives, and among the latest few.
    """
    path = path.resolve()
    with _LOCK:
        handle = _HANDLES.setdefault(path, _Handle())
        if reader is not None:
            _READERS.setdefault(reader, set()).add(handle)
        _LATEST[path] = None
        _LATEST.move_to_end(path)
        stale = [_LATEST.popitem(last=False)[0] for _ in range(len(_LATEST) - _MOST_OPEN)]
    for other in stale:
        release(other)
    with handle.lock:
        status = path.stat()
        state = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if handle.state != state:
            handle.close()
            handle.file = handle.closer.enter_context(opener(path))
            handle.state = state
        yield handle.file


def release(path: Path) -> None:
    """Close the file now. A reader that still needs it opens it again."""
    if (handle := _HANDLES.get(path.resolve())) is not None:
        handle.close()
