"""Why a file is not read or written, in words that its owner can act on.

The messages follow the file's name, as in "stack.tif: it is cut short; ...".
"""

import contextlib
import errno
import importlib
import logging
import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from types import ModuleType

COPY_AGAIN = "copy or export it again"

_MOST_PIXELS = 2**44
# Above this size, a header is believed only if enough bytes are stored to back it.
TRUSTED_BYTES = 2**32
BEST_COMPRESSION = 10**5

_REMEDIES = {
    errno.ENOSPC: "the disk is full; free some space, or choose another",
    errno.EACCES: "{} may not be written; choose another place",
    errno.EROFS: "{} is on a read-only disk; choose another place",
    errno.ENAMETOOLONG: "the name {} is too long; choose a shorter one",
    errno.ENOTDIR: "a part of {} is a file and not a folder; choose another place",
    errno.EEXIST: "{} is a file and not a folder; choose another place",
}
_WARNING_FILTERS = threading.RLock()


class Refusal(ValueError):
    """A file that is not read or written. The message names the cause and a remedy."""


def cut_short(evidence: str) -> Refusal:
    """The refusal of a file that lacks a part of itself."""
    return Refusal(f"it is cut short or incomplete: {evidence}; {COPY_AGAIN}")


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn the many ways in which libraries report a damaged file into one plain refusal."""
    try:
        yield
    except (Refusal, ImportError, CancelledError):
        raise
    except MemoryError as error:
        raise Refusal(
            f"its header claims more than fits in memory, so it may be damaged; {COPY_AGAIN}"
        ) from error
    except (PermissionError, FileNotFoundError) as error:
        raise Refusal(
            f"{error.filename or 'a part of it'} is missing or may not be read; "
            "restore it, or ask for the right to read it"
        ) from error
    except Exception as error:
        raise Refusal(
            f"it cannot be read as {kind}, so it is damaged, cut short or of another format; "
            f"{COPY_AGAIN}"
        ) from error


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hide a library's remarks on metadata. Threads take turns, since the filters are global."""
    with _WARNING_FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def silence_readers() -> None:
    """Stop libraries from logging about a damaged file, whose refusal says it all."""
    for library in ("tifffile", "liffile", "nibabel.global", "pydicom"):
        logging.getLogger(library).setLevel(logging.CRITICAL)


def check_claim(shape: Sequence[int], itemsize: int, stored_bytes: int | None = None) -> None:
    """Refuse a header that claims an absurd size."""
    pixels = math.prod(int(length) for length in shape)
    claim = f"its header claims {pixels * itemsize / 2**30:,.0f} GiB of pixels"
    if pixels > _MOST_PIXELS:
        raise Refusal(
            f"{claim}, over the limit of {_MOST_PIXELS:,} pixels, so it may be damaged; "
            f"{COPY_AGAIN}, in smaller parts if it really is that large"
        )
    if stored_bytes is not None and pixels * itemsize > max(
        TRUSTED_BYTES, BEST_COMPRESSION * stored_bytes
    ):
        raise Refusal(
            f"{claim} in {stored_bytes:,} bytes, over the limit of {BEST_COMPRESSION:,} times "
            f"what is stored, so it may be damaged or empty; {COPY_AGAIN}"
        )


def check_length(needed_bytes: int, stored_bytes: int) -> None:
    """Refuse a file that is too short for its uncompressed pixels."""
    if needed_bytes > stored_bytes:
        raise cut_short(
            f"its header claims {needed_bytes:,} bytes, over the limit of the "
            f"{stored_bytes:,} that it holds"
        )


def require(module: str, extra: str, package: str | None = None) -> ModuleType:
    """Import what an extra brings, or say how to install it."""
    package = package or module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module}.".startswith(f"{missing}."):
            cause = f"This needs the package {package}, from the extra {extra!r}"
            raise ImportError(f"{cause}: run python -m pip install {package}") from None
        raise ImportError(
            f"The package {package} is installed, but cannot be loaded ({error}); "
            f"run python -m pip install --force-reinstall {package}"
        ) from None


def explain(error: Exception) -> str:
    """Any error in words for the user, with a remedy where one is known."""
    if isinstance(error, OSError) and error.errno:
        return _REMEDIES.get(error.errno, f"{{}}: {error.strerror}").format(error.filename or "it")
    if isinstance(error, MemoryError):
        return "there is not enough memory; give fewer --threads, or close other programs"
    if isinstance(error, ValueError | TypeError | OSError | ImportError | RuntimeError):
        return str(error)
    return f"napari-hush did not expect this, so please report it ({type(error).__name__}: {error})"
