"""What a file says of a layer that another reader has opened from it, with its pixels alone."""

import contextlib
import functools
from pathlib import Path


@functools.lru_cache(maxsize=64)
def axes_in(path: str, shape: tuple[int, ...]) -> str | None:
    """The axes that a TIFF names, from a look that is quick enough for the GUI thread."""
    from ...files.tiff.reading import stated_axes

    with contextlib.suppress(Exception):  # the file may be gone or changed by now
        return stated_axes(Path(path), shape)
    return None


def calibration_in(path: str, axes: str, shape: tuple[int, ...]) -> dict[str, object] | None:
    """A layer's "scale" and "units"; None unless the file has this shape and a pixel size."""
    from ...files import formats
    from .file_geometry import placement_arguments

    try:
        stack = formats.open_scene(formats.scenes(Path(path))[0]).in_common_units()
    except (ValueError, OSError, ImportError):
        return None
    if sorted(n for n in stack.data.shape if n > 1) != sorted(n for n in shape if n > 1):
        return None
    stated = placement_arguments(stack)
    steps = dict(zip(stack.axes, zip(stated["scale"], stated["units"], strict=True), strict=False))
    scale, units = zip(*(steps.get(a, (1.0, "pixel")) for a in axes.removesuffix("S")), strict=True)
    return {"scale": list(map(abs, scale)), "units": units} if "X" in stack.spacing else None
