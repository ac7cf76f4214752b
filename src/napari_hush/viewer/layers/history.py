"""The records of all the steps that led to some layers."""

from collections.abc import Iterable
from typing import Any

from napari.layers import Layer

from ...records.paragraph import is_describable
from .origins import origin_of
from .source import RECORD


def records_behind(layers: Iterable[Layer]) -> list[dict[str, Any]]:
    """Those of the layers and of what they were made from, the earliest first."""
    records: list[dict[str, Any]] = []
    generation = list(layers)
    while generation:
        own = (layer.metadata.get(RECORD) for layer in generation)
        records[:0] = filter(is_describable, own)
        sources = (origin.source() for origin in map(origin_of, generation) if origin)
        generation = [source for source in sources if source is not None]
    return records
