"""Versioned JSON documents, and files that appear whole or not at all."""

import contextlib
import json
import os
import re
import shutil
import sys
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import psutil

FilePath = str | os.PathLike[str]
_T = TypeVar("_T")

_UNFINISHED = ".hush-partial-"
_SCRATCH = ".scratch"
_DRAFT = re.compile(
    rf"{re.escape(_UNFINISHED)}(\d+)-([0-9a-f]{{8}})-(.*?)(?:\{_SCRATCH})?", re.DOTALL
)
_LONGEST_TAIL = 60  # characters; with the rest of a draft's name, within any system's limit


def remove(path: Path) -> None:
    """Remove a file or a whole folder, if it exists."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _is_held(path: Path) -> bool:
    """Windows moves no file that a program has open, not even onto itself."""
    if sys.platform != "win32":
        return False
    try:
        for file in [path] if not path.is_dir() else filter(Path.is_file, path.rglob("*")):
            file.rename(file)
    except PermissionError:
        return True
    return False


def _held(path: Path) -> PermissionError:
    return PermissionError(
        f"{path} is open in another program, or is read-only, and so cannot be replaced; "
        "close it there, or choose another name."
    )


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Refuse a path that exists, unless it may, and can, be replaced."""
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists; choose another name, or ask to overwrite it.")
    if os.path.lexists(path) and _is_held(path):
        raise _held(path)


def new_run() -> str:
    """A mark for the drafts of one run."""
    return uuid.uuid4().hex[:8]


def _tail(name: str) -> str:
    """The end of the name is kept, because writers choose their format by it."""
    if len(name) <= _LONGEST_TAIL:
        return name
    return f"{zlib.crc32(os.fsencode(name)):08x}{name[8 - _LONGEST_TAIL :]}"


def draft_of(target: Path, run: str) -> Path:
    """The hidden name under which this process writes `target`."""
    return target.with_name(f"{_UNFINISHED}{os.getpid()}-{run}-{_tail(target.name)}")


@contextlib.contextmanager
def scratch_for(draft: Path) -> Iterator[Path]:
    """A second hidden name beside a draft, which is cleared away as the draft is."""
    scratch = draft.with_name(draft.name + _SCRATCH)
    try:
        yield scratch
    finally:
        remove(scratch)


def _is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return True


def remove_drafts(finished: Iterable[Path], unfinished: Iterable[Path], run: str) -> None:
    """Remove what this run has left beside its outputs, and what killed runs have left of them.

    A draft of an unfinished output may be another machine's work in progress, and so it stays.
    """
    tails: dict[Path, set[str]] = {target.parent: set() for target in unfinished}
    for target in finished:
        tails.setdefault(target.parent, set()).add(_tail(target.name))
    for folder, own in tails.items():
        for path in folder.glob(f"{_UNFINISHED}*"):
            found = _DRAFT.fullmatch(path.name)
            if found is None:
                continue
            process, its_run, tail = found.groups()
            if its_run == run or (tail in own and not _is_running(int(process))):
                remove(path)


def _put_in_place(draft: Path, target: Path) -> None:
    if draft.is_dir() and os.path.lexists(target):
        # No system swaps two folders in one step.
        old = target.rename(target.with_name(f"{target.name}.replaced-{uuid.uuid4().hex[:8]}"))
        try:
            draft.rename(target)
        except BaseException:
            old.rename(target)
            raise
        # As a draft, whatever cannot be removed now is hidden, and goes with the next run.
        with scratch_for(draft) as hidden:
            old.rename(hidden)
        return
    if draft.is_file():
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
    draft.replace(target)


@contextlib.contextmanager
def whole_or_nothing(path: FilePath, overwrite: bool, run: str | None = None) -> Iterator[Path]:
    """A hidden name to write a file or folder under; it becomes `path` only on success."""
    target = Path(path)
    refuse_existing(target, overwrite)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist; create it first.")
    draft = draft_of(target, run or new_run())
    try:
        yield draft
        refuse_existing(target, overwrite)
        try:
            _put_in_place(draft, target)
        except PermissionError:
            raise _held(target) from None
    finally:
        remove(draft)


def plain(value: Any) -> Any:
    """`value` as JSON would give it back: lists for tuples."""
    return json.loads(json.dumps(value))


def write_json(path: FilePath, document: dict[str, Any], overwrite: bool) -> None:
    """Write a document as indented JSON, whole or not at all."""
    with whole_or_nothing(path, overwrite) as draft:
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{name!r} is given twice; keep one.")
    return dict(pairs)


def read_json(path: FilePath, build: Callable[[Any], _T]) -> _T:
    """Build an object from a JSON file in UTF-8, -16 or -32, with or without a byte-order mark."""
    try:
        return build(json.loads(Path(path).read_bytes(), object_pairs_hook=_without_repeats))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON in a Unicode encoding: {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def body(document: Any, name: str, newest: int) -> dict[str, Any]:
    """The content of a document, after a check of its format and version."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != name:
        raise ValueError(f"expected the format {name!r}, but found {found!r}.")
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= newest:
        raise ValueError(
            f"version {version!r} of the format is unknown to this release, which reads up to "
            f"{newest}; upgrade napari-hush."
        )
    return {key: value for key, value in document.items() if key not in ("format", "version")}


def check_keys(fields: Any, known: Sequence[str]) -> None:
    """Refuse anything but a JSON object whose names are all `known`."""
    if not isinstance(fields, dict):
        raise ValueError(f"expected names with values, but found {fields!r}.")
    for key in fields:
        if key not in known:
            raise ValueError(f"{key!r} is not known here; use {', '.join(known)}.")
