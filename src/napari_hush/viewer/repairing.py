"""Repair a layer's detector defects without denoising it."""

import threading
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from .._version import __version__
from ..compute.arrays import checks
from ..compute.arrays.workers import Progress
from ..compute.pipeline.repairing.find import Repaired, repair_image
from ..compute.repairs.contract import Defect, RepairChoice, check_repair
from .adding import add_layers
from .extras import removed_from, removed_layer
from .origins import Role
from .source import RECORD, LayerData, Source

_LAZY_REACH = 1 / 8  # of the contrast range, where the changes cannot be looked at beforehand
_SHOWN_SHARE = 0.9  # of the changes, that the contrast range holds
_MOST_LOOKED_AT = 2**22


class RepairLayers(NamedTuple):
    result: LayerData
    aids: list[LayerData]  # what was removed, and the mask
    defects: tuple[Defect, ...]


class Repairing:
    """One run. It is set up on the GUI thread, and can then be computed on any."""

    def __init__(self, layer: Image, repair: RepairChoice, axes: str | None) -> None:
        self.source, self.repair = Source.of(layer, axes), check_repair(repair)

    def compute(
        self, progress: Progress | None = None, cancel: threading.Event | None = None
    ) -> RepairLayers:
        source = self.source
        made = repair_image(
            source.data, self.repair, axes=source.axes, progress=progress, cancel=cancel
        )
        record = {
            "format": "napari-hush repair record",
            "version": 1,
            "napari_hush": __version__,
            "source": source.name,
            "axes": source.axes,
            "repair": list(self.repair) if isinstance(self.repair, tuple) else self.repair,
            "repairs": [defect.to_document() for defect in made.defects if defect.certain],
        }
        aids = [self._removed(made), self._mask(made)]
        for _, arguments, _ in aids:
            arguments["metadata"] = {RECORD: dict(record)}
        return RepairLayers(source.result_layer(made.image, "repaired", record), aids, made.defects)

    def _removed(self, made: Repaired) -> LayerData:
        removed = removed_from(self.source, made.image)
        low, high = self.source.look["contrast_limits"]
        reach = _LAZY_REACH * (high - low)
        if not checks.is_lazy(removed):
            sizes = np.abs(removed.ravel()[:_MOST_LOOKED_AT])
            sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
            reach = float(np.quantile(sizes, _SHOWN_SHARE)) if sizes.size else reach
        return removed_layer(self.source, removed, "removed defects", reach)

    def _mask(self, made: Repaired) -> LayerData:
        source = self.source
        mask = made.mask.any(axis=source.axes.index("S")) if "S" in source.axes else made.mask
        look = {"name": f"{source.name} bad pixels", **source.grey_placement.arguments()}
        return mask.astype(np.uint8), look, "labels"


def repair_layer(
    viewer: ViewerModel, layer: Image, repair: RepairChoice = "auto", *, axes: str | None = None
) -> Image:
    """Add a copy of an image layer with its detector defects repaired, and return it.

    What was removed (hidden) and a mask of the bad pixels are added too. `repair` is as for
    `napari_hush.denoise`, and `axes` as for `denoise_layer`.
    """
    made = Repairing(layer, repair, axes).compute()
    (result,) = add_layers(viewer, [made.result], layer, Role.PROCESSED)
    add_layers(viewer, made.aids, layer, Role.AID)
    return result
