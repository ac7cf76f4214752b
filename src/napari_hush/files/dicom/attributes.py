"""The values in a DICOM header, wherever and however they are stored, and our own record."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..embedding import KEY, parse_record
from ..stack import Document, Matrix

Dataset = Any  # pydicom's
_GROUP = 0x0077
_RECORD = 0x01
_FILES = 0x02


def find(dataset: Dataset, group: str, name: str, frame: int = 0) -> Any:
    """An attribute of a frame, which enhanced files keep in the functional group `group`."""
    own = (dataset.get("PerFrameFunctionalGroupsSequence") or [])[frame : frame + 1]
    shared = (dataset.get("SharedFunctionalGroupsSequence") or [])[:1]
    for groups in (*own, *shared) if group else ():
        items = groups.get(group)
        if items and name in items[0]:
            return items[0].get(name)
    detectors = dataset.get("DetectorInformationSequence") or [{}]  # in nuclear medicine
    return dataset.get(name) if name in dataset else detectors[0].get(name)


def numbers(value: Any, count: int) -> Matrix | None:
    """An attribute as `count` finite numbers; None if it is anything else."""
    with contextlib.suppress(TypeError, ValueError):
        values = np.array(value, float).reshape(count)
        return values if np.isfinite(values).all() else None
    return None


def number(value: Any) -> float | None:
    """An attribute as one finite number; None if it is anything else."""
    values = numbers(value, 1)
    return None if values is None else float(values[0])


def private(dataset: Dataset, creator: str, tag: int, binary: str | None = None) -> Any:
    """A vendor's field, by its creator and by the tag that it usually has.

    Without a stated type it is bytes: numbers of type `binary`, or text.
    """
    with contextlib.suppress(KeyError):  # anonymisers may remove the creator, and leave the field
        tag = dataset.private_block(tag >> 16, creator).get_tag(tag & 0xFF)
    value = dataset[tag].value if tag in dataset else None
    if not isinstance(value, bytes):
        return value
    with contextlib.suppress(ValueError):
        if binary:
            return np.frombuffer(value, binary).tolist()
        return value.decode().strip("\0 ").split("\\")
    return None


def texts(value: Any) -> list[str]:
    """The values of an attribute that may have none, one or several."""
    return [str(each) for each in np.ravel(value or ())]


def store_record(dataset: Dataset, text: str, files: int) -> None:
    """Put the record, or for later files no text, and the number of files in our block."""
    block = dataset.private_block(_GROUP, KEY, create=True)
    block.add_new(_RECORD, "UT", text)
    block.add_new(_FILES, "UL", files)


def record_of(dataset: Dataset, paths: set[Path]) -> Document | None:
    """The record in a series' first file; None unless `paths` are as many as were written."""
    try:
        block = dataset.private_block(_GROUP, KEY)
        return parse_record(block[_RECORD].value) if block[_FILES].value == len(paths) else None
    except KeyError:
        return None
