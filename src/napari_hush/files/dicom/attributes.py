"""The values in a DICOM header, wherever and however they are stored, and our own record."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..records import KEY, parse_record
from ..stack import Document, Matrix

Dataset = Any  # pydicom's
_GROUP, _RECORD, _FILES = 0x0077, 0x01, 0x02


def find(dataset: Dataset, group: str, name: str, frame: int = 0) -> Any:
    """An attribute, which enhanced multi-frame files keep in their functional groups."""
    for sequence, index in (
        ("PerFrameFunctionalGroupsSequence", frame),
        ("SharedFunctionalGroupsSequence", 0),
    ):
        items = dataset.get(sequence) or ()
        if (
            group
            and index < len(items)
            and items[index].get(group)
            and name in items[index].get(group)[0]
        ):
            return items[index].get(group)[0].get(name)
    detectors = dataset.get("DetectorInformationSequence") or [{}]  # in nuclear medicine
    return dataset.get(name) if name in dataset else detectors[0].get(name)


def numbers(value: Any, count: int) -> Matrix | None:
    with contextlib.suppress(TypeError, ValueError):
        values = np.array(value, float).reshape(count)
        return values if np.isfinite(values).all() else None
    return None


def number(value: Any) -> float | None:
    values = numbers(value, 1)
    return None if values is None else float(values[0])


def private(dataset: Dataset, tag: int, binary: str | None = None) -> Any:
    """A vendor's field. Without a stated type it is bytes: numbers of type `binary`, or text."""
    value = dataset[tag].value if tag in dataset else None
    if not isinstance(value, bytes):
        return value
    with contextlib.suppress(ValueError):
        if binary:
            return np.frombuffer(value, binary).tolist()
        return value.decode().strip("\0 ").split("\\")
    return None


def store_record(dataset: Dataset, text: str, files: int) -> None:
    """The first file has the text, and each has the number of files."""
    block = dataset.private_block(_GROUP, KEY, create=True)
    block.add_new(_RECORD, "UT", text)
    block.add_new(_FILES, "UL", files)


def record_of(dataset: Dataset, paths: set[Path]) -> Document | None:
    """None unless `paths` are as many files as were written."""
    try:
        block = dataset.private_block(_GROUP, KEY)
        return parse_record(block[_RECORD].value) if block[_FILES].value == len(paths) else None
    except KeyError:
        return None
