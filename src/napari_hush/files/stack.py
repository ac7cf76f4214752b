"""An image and what its file says about it."""

import importlib
from dataclasses import dataclass, field
from typing import Any

from ..compute.checks import Image

# ImageJ and others spell units their own way; these are OME-Zarr's names and OME's symbols.
SYMBOLS = {
    "micrometer": "µm",
    "nanometer": "nm",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
    "inch": "in",
}
MICROMETRES = {
    "micrometer": 1,
    "nanometer": 1e-3,
    "millimeter": 1e3,
    "centimeter": 1e4,
    "meter": 1e6,
    "inch": 25400,
}
_SPELLINGS = {
    **{symbol: name for name, symbol in SYMBOLS.items()},
    **dict.fromkeys(("um", "μm", "micron", "microns", "\\u00b5m"), "micrometer"),
}


def unit_name(unit: str | None) -> str | None:
    if unit is None or unit.lower() in ("", "pixel", "pixels", "unknown"):
        return None
    return _SPELLINGS.get(unit.lower(), unit.lower())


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
