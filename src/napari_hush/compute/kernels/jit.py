"""The one compilation policy for every kernel.

Kernels release the GIL and run on our own thread pool: numba's `parallel=True` aborts
the process when two such kernels meet on its fallback threading layer. There is no
`fastmath`, so the order of operations, and with it the result, is the one in the source.
Kernels allocate nothing (callers pass scratch space), which lets us compile them without
reference counting: faster loops and shorter compile times.
"""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

Kernel = Callable[..., Any]

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

# Kernels may call only their own file and these. numba's cache notices edits to the
# kernel's own file alone, so the digest of these joins its time stamp.
_SHARED_FILES = (
    "jit.py",
    "bases.py",
    "patches.py",
    "simd/*.py",
    "../network/products.py",
    "../methods/collaborative/groups.py",
    "../methods/wavelets/neighbours.py",
)


def _shared_digest() -> str:
    digest = hashlib.sha256()
    for pattern in _SHARED_FILES:
        for path in sorted(Path(__file__).parent.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


_DIGEST = _shared_digest()


def kernel(function: Kernel) -> Kernel:
    """Compile `function` on first use, cached on disk wherever that is possible."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    # RuntimeError: no folder is writable. AttributeError: NUMBA_DISABLE_JIT is set.
    with contextlib.suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
        index = dispatcher._cache._cache_file
        # numba compares versions before it unpickles a cache's signatures, and time stamps only
        # after. A stale signature may name a NamedTuple that no longer exists.
        index._version = (index._version, index._source_stamp, _DIGEST)
    compiled: Kernel = dispatcher
    return compiled


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call, to be inlined into them."""
    compiled: Kernel = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return compiled


def subroutine(function: Kernel) -> Kernel:
    """Compile a function that only kernels call, and that is too large to copy to each call."""
    compiled: Kernel = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    return compiled


class _CompileWatch(event.Listener):
    depth = 0

    def on_start(self, event: event.Event) -> None:
        self.depth += 1

    def on_end(self, event: event.Event) -> None:
        self.depth -= 1


_WATCH = _CompileWatch()
event.register("numba:compile", _WATCH)


def is_compiling() -> bool:
    """Whether numba is compiling right now, on any thread."""
    return _WATCH.depth > 0
