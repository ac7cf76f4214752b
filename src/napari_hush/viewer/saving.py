"""Write a layer to disk, chunk by chunk."""

import threading
from typing import Any

from ..compute.arrays.workers import Progress
from ..storage.documents import FilePath
from .source import RECORD, Source, layer_data


class Saving:
    """Writing one layer to disk, set up on the GUI thread like `Denoising`."""

    def __init__(self, layer: Any, path: FilePath, overwrite: bool) -> None:
        self.record = layer.metadata.get(RECORD)
        axes = (self.record or {}).get("axes")
        fits = axes is not None and len(axes) == len(layer_data(layer).shape)
        self.source, self.path, self.overwrite = (
            Source.of(layer, axes if fits else None),
            path,
            overwrite,
        )

    def compute(
        self, progress: Progress | None = None, cancel: threading.Event | None = None
    ) -> None:
        from ..files import save_array

        source, placement = self.source, self.source.placement
        units = dict(zip(source.axes, map(str, placement.units), strict=False))
        sizes = dict(zip(source.axes, placement.pixel_sizes(), strict=False))
        save_array(
            self.path,
            source.data,
            axes=source.axes,
            spacing={letter: size for letter, size in sizes.items() if letter in "TZYX"},
            unit=str(placement.units[-1]),
            time_unit=units.get("T"),
            origin=dict(zip(source.axes, placement.origin(), strict=False)),
            record=self.record,
            overwrite=self.overwrite,
            progress=progress,
            cancel=cancel,
        )


def save_layer(
    layer: Any, path: FilePath, *, overwrite: bool = False, progress: Progress | None = None
) -> None:
    """Write an image layer, lazy or not, to a TIFF or OME-Zarr with its pixel size and record."""
    Saving(layer, path, overwrite).compute(progress)
