"""The values in a DICOM header, wherever and however they are stored."""

import contextlib
from typing import Any

import numpy as np

from ..stack import Matrix

Dataset = Any  # pydicom's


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
        return (
            np.frombuffer(value, binary).tolist()
            if binary
            else value.decode().strip("\0 ").split("\\")
        )
    return None
