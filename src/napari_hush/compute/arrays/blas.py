"""Keep BLAS to one thread for a while.

Its idle threads spin. On a busy computer they then take many times the processor time of the
small problems that we give it.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_RESTORE = contextlib.ExitStack()
_users = 0


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Hold BLAS to one thread inside a `with` block.

    The limit is the whole process's, so the last thread to leave puts the old one back.
    """
    global _users
    with _LOCK:
        if not _users:
            _RESTORE.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _RESTORE.close()
