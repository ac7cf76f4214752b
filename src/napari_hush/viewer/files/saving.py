"""Write layers to disk, chunk by chunk, so that they reopen as they are."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image, Layer
from napari.utils.notifications import show_warning

from ...compute.arrays.context import ALL_CORES, Progress, RunContext
from ...storage.documents import FilePath
from ..layers.source import LayerData


class Saving:
    """Writing one layer, or several as the channels of one file.

    It is set up on the GUI thread, and can then be computed on any. With `as_recorded`, a result
    is rounded to the type of its recording.
    """

    def __init__(
        self,
        layer: Image | Sequence[Image],
        path: FilePath,
        overwrite: bool,
        as_recorded: bool = False,
    ) -> None:
        from .layer_stacks import Snapshot

        layers = layer if isinstance(layer, list | tuple) else [layer]
        self._snapshots = [Snapshot.of(each) for each in layers]
        if as_recorded:
            self._snapshots = [each.as_recorded() for each in self._snapshots]
        self.path = Path(path)
        self.overwrite = overwrite

    def compute(self, context: RunContext = ALL_CORES) -> tuple[str, ...]:
        """Write the file, and say what its format cannot hold."""
        from ...files import formats
        from ...files.identity import refuse_replacing
        from ...files.streaming import Stream
        from .layer_stacks import stack_of

        inputs = (path for snapshot in self._snapshots for path in snapshot.inputs)
        refuse_replacing([self.path], inputs)
        stack = stack_of(self._snapshots, self.path)
        stream = Stream(progress=context.progress, cancel=context.cancel)
        losses = formats.write(self.path, stack, stack.record, stream, self.overwrite)
        return tuple(f"{self.path.name}: {loss}." for loss in losses)


def save_layer(
    layer: Image, path: FilePath, *, overwrite: bool = False, progress: Progress | None = None
) -> None:
    """Write an image layer, lazy or not, with its calibration, its look and its record.

    The name's ending chooses OME-TIFF, OME-Zarr, NIfTI or PNG. A warning names whatever that
    format cannot hold.
    """
    for loss in Saving(layer, path, overwrite).compute(RunContext(progress=progress)):
        warnings.warn(loss, stacklevel=2)


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Write layers for napari's File menu, whose dialog has asked about replacing a file."""
    made = [Layer.create(*layer) for layer in layers]
    for layer in made:
        if layer.dtype == bool and not layer.multiscale:  # a mask, as napari's own writer takes it
            layer.data = layer.data.astype("uint8")
    for loss in Saving(made, path, overwrite=True).compute():
        show_warning(loss)
    return [path]
