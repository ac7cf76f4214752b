"""Which layers we made, from what, and to what end.

This is kept beside the layers and not in their metadata: a saved, reopened or duplicated
result is the user's own image.
"""

import enum
import weakref
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...compatibility import is_locked
from ...records.paragraph import is_describable
from .source import RECORD


class Role(enum.Enum):
    """What one of our layers is for."""

    DENOISED = enum.auto()
    PROCESSED = enum.auto()  # another image to go on working with, such as a repaired one
    PREVIEW = enum.auto()
    AID = enum.auto()  # only to be looked at: masks, maps, grids and captions


@dataclass
class Origin:
    """How one of our layers came to be."""

    role: Role
    source: "weakref.ref[Layer]"
    maker: str  # the dock whose next run replaces it; empty for a script's layer
    name: str  # as we gave it
    serial: int
    is_fresh: bool = True  # the user has not yet selected anything else


_ORIGINS: "weakref.WeakKeyDictionary[Layer, Origin]" = weakref.WeakKeyDictionary()


def mark(layer: Layer, role: Role, source: Layer, maker: str) -> None:
    """Note that we have made `layer` from `source`."""
    serial = 1 + max((origin.serial for origin in _ORIGINS.values()), default=0)
    _ORIGINS[layer] = Origin(role, weakref.ref(source), maker, layer.name, serial)


def origin_of(layer: Layer) -> Origin | None:
    """Give a layer's origin; None for one of the user's own."""
    return _ORIGINS.get(layer)


def has_role(layer: Layer, *roles: Role) -> bool:
    """Tell whether we made a layer in one of these roles."""
    origin = origin_of(layer)
    return origin is not None and origin.role in roles


def is_workable(layer: Layer) -> bool:
    """Tell whether it makes sense to denoise or to measure a layer."""
    return not has_role(layer, Role.PREVIEW, Role.AID)


def made_from(viewer: ViewerModel, source: Layer, *roles: Role) -> list[Layer]:
    """Give the viewer's layers that were made from `source` in these roles, the latest last."""
    found = [
        layer
        for layer in viewer.layers
        if (origin := origin_of(layer)) and origin.source() is source and origin.role in roles
    ]
    return sorted(found, key=lambda layer: _ORIGINS[layer].serial)


def made_by(
    viewer: ViewerModel, maker: str, source: Layer | None, roles: Collection[Role]
) -> list[Layer]:
    """Give what the next run of `maker` replaces, but nothing that was renamed or locked."""
    return [
        layer
        for layer in viewer.layers
        if (origin := origin_of(layer))
        and (origin.maker, origin.name) == (maker, layer.name)
        and not is_locked(layer)
        and origin.role in roles
        and (source is None or origin.source() is source)
    ]


def records_behind(layers: Iterable[Layer]) -> list[dict[str, Any]]:
    """Give the records of the layers and of what they were made from, the earliest first."""
    records: list[dict[str, Any]] = []
    generation = list(layers)
    while generation:
        own = (layer.metadata.get(RECORD) for layer in generation)
        records[:0] = filter(is_describable, own)
        sources = (origin.source() for origin in map(origin_of, generation) if origin)
        generation = [source for source in sources if source is not None]
    return records
