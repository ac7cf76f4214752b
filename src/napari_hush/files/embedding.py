"""How our own JSON is marked in a file's metadata, and read from there."""

import json

from .stack import Document

KEY = "napari-hush"


def parse_record(text: str | bytes | None) -> Document | None:
    """The JSON object in a text; None for any other text."""
    try:
        record = json.loads(text or "")
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def is_our_record(document: Document | None) -> bool:
    """Whether a document is the record of a result, and not some other program's JSON."""
    return document is not None and "napari_hush" in document
