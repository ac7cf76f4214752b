"""Tell whether an output was made from exactly these inputs.

Every byte of every file counts, so neither a pixel nor a field of metadata can change unseen.
"""

import functools
import hashlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..files import lazy
from ..files.ngff.stores import OME_XML, files_below
from ..files.stack import Scene

# A file that changed this recently could change again within the same tick of its clock.
_SETTLED_SECONDS = 2
_DIGITS = 32
# Unlike the time of modification, the time of change cannot be set back. Windows gives the time of
# creation in its place, so there only the bytes can tell.
_HAS_TIME_OF_CHANGE = sys.platform != "win32"


class _File(NamedTuple):
    path: Path
    name: str  # within its store
    size: int
    state: tuple[int, ...]  # changes whenever the file does
    changed: float


def _files(scene: Scene) -> Iterator[_File]:
    """Those that exist; the reader names any that is missing."""
    sources = list(scene.sources)
    if scene.path.is_dir():  # bioformats2raw describes an image beside it
        sources.append((scene.path / scene.part).resolve().parent / OME_XML)
    for source in filter(Path.exists, sources):
        for path in files_below(source) if source.is_dir() else [source]:
            status = path.stat()
            state = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns)
            name = path.relative_to(source).as_posix()
            yield _File(path, name, status.st_size, state, max(status.st_mtime, status.st_ctime))


def _hash(file: _File) -> bytes:
    with file.path.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").digest()


# The scenes of one large file are asked about one after another.
_settled_hash = functools.lru_cache(maxsize=64)(_hash)


def begin_run() -> None:
    """Forget the digests of files that may have changed unseen since the last run."""
    if not _HAS_TIME_OF_CHANGE:
        _settled_hash.cache_clear()


class Fingerprint:
    """The digest of a scene's files, with `others`: those of inputs such as an example."""

    def __init__(self, scene: Scene, others: str = "") -> None:
        self._files = list(_files(scene))
        self._start = f"{scene.index if not scene.part else ''} {others}".encode()
        settled = time.time() - _SETTLED_SECONDS
        self._is_settled = all(file.changed < settled for file in self._files)

    @functools.cached_property
    def content(self) -> str:
        """The digest of every byte."""
        digest = hashlib.sha256(self._start)
        for file in self._files:
            digest.update(os.fsencode(file.name))
            digest.update(_settled_hash(file) if self._is_settled else _hash(file))
        return digest.hexdigest()[:_DIGITS]

    @functools.cached_property
    def state(self) -> str:
        """Proves, without reading them, that large files are untouched. Empty if it cannot."""
        is_large = sum(file.size for file in self._files) > lazy.IN_MEMORY
        if not (is_large and self._is_settled and _HAS_TIME_OF_CHANGE):
            return ""
        listed = [(file.name, file.size, file.state) for file in self._files]
        return hashlib.sha256(self._start + ascii(listed).encode()).hexdigest()[:_DIGITS]

    def text(self) -> str:
        """What a record keeps of it."""
        return f"{self.content} {self.state}".strip()

    def matches(self, text: object) -> bool:
        """Whether a record's text stands for these very inputs."""
        content, _, state = str(text).partition(" ")
        return bool(state and state == self.state) or content == self.content
