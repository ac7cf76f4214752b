"""The record of a derived series, in private fields of its files."""

from pathlib import Path

from ..records import KEY, parse_record
from ..stack import Document
from .attributes import Dataset

_GROUP, _RECORD, _FILES = 0x0077, 0x01, 0x02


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
