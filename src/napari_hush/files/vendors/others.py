"""Any other format, through bioio and whichever of its plugins are installed."""

import functools
import importlib.util
from pathlib import Path
from typing import Any

from ..refusals import check_claim, quietly, require
from ..renaming import lettered
from ..stack import ChannelMetadata, Scene, Stack, usable_sizes


@functools.cache
def endings() -> tuple[str, ...]:
    """The file endings that bioio's installed plugins claim; none without bioio."""
    if importlib.util.find_spec("bioio") is None:
        return ()
    with quietly():
        claimed = require("bioio.plugins", "bioio").get_plugins(use_cache=True)
    return tuple(ending.lower() for ending in claimed)


def _open(path: Path) -> Any:
    with quietly():
        return require("bioio", "bioio").BioImage(path)


def scenes(path: Path) -> list[Scene]:
    """The scenes that bioio finds in a file."""
    return [Scene(path, i, str(name)) for i, name in enumerate(_open(path).scenes)]


def read(scene: Scene) -> Stack:
    """One scene through bioio, with its pixel size and its channels' names."""
    image = _open(scene.path)
    with quietly():
        image.set_scene(scene.index)
        data = image.dask_data
        axes = lettered(image.dims.order)
        sizes = usable_sizes(image.physical_pixel_sizes._asdict())
        names = [str(name) for name in image.channel_names]
    check_claim(data.shape, data.dtype.itemsize)
    are_made_up = all(name.startswith("Channel:") for name in names)
    channels = () if are_made_up else tuple(map(ChannelMetadata, names))
    stack = Stack(data, axes, sizes, "micrometer" if sizes else None, channels=channels)
    return stack.arranged("".join(a for a in axes if a in "YX" or stack.length(a) > 1)).noting(
        "it is read through bioio, so only its pixel size and its channels' names are kept"
    )
