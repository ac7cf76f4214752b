"""An image and what its file says about it."""

import importlib
from dataclasses import dataclass, field
from typing import Any

from ..compute.arrays.types import Image


@dataclass(frozen=True, eq=False)
class Stack:
    data: Image
    axes: str
    spacing: dict[str, float] = field(default_factory=dict)  # by letter; T is in `time_unit`
    unit: str | None = None
    time_unit: str | None = None
    channel_names: tuple[str, ...] = ()
    own: dict[str, Any] = field(default_factory=dict)  # what only some formats can keep

    @property
    def pixel_size(self) -> tuple[float, ...] | None:
        """For `denoise`. Planes at an unknown distance are taken to be as far apart as pixels."""
        if "X" not in self.spacing:
            return None
        return tuple(self.spacing.get(a, self.spacing["X"]) for a in self.axes if a in "ZYX")


def usable_sizes(sizes: dict[str, Any]) -> dict[str, float]:
    """Files write 0, or nothing, for a size that they do not know."""
    return {a: float(size) for a, size in sizes.items() if size and 0 < float(size) < float("inf")}


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"This needs the package {module}, from the extra {extra!r}: "
            f'run pip install ".[{extra}]" in the clone, or pip install {module}.'
        ) from None
