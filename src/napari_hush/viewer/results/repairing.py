"""Repair a layer's detector defects without denoising it."""

from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...compute.arrays.context import ALL_CORES, RunContext
from ...compute.repairs.contract import Defect, RepairChoice, check_repair
from ...compute.repairs.find import Repaired, repair_image
from ...records.results import REPAIR, record_of
from ...storage import documents
from ..layers.adding import add_layers
from ..layers.origins import Role
from ..layers.source import RECORD, LayerData, Source
from .extras import removed_layer


class RepairLayers(NamedTuple):
    """What the repair of one layer has made and found."""

    result: LayerData
    aids: list[LayerData]  # what was removed, and the mask
    defects: tuple[Defect, ...]


class Repairing:
    """One run. It is set up on the GUI thread, and can then be computed on any."""

    def __init__(self, layer: Image, repair: RepairChoice, axes: str | None) -> None:
        self.source = Source.of(layer, axes)
        self.repair = check_repair(repair)

    def compute(self, context: RunContext = ALL_CORES) -> RepairLayers:
        """Repair the layer, and make the data of its new layers."""
        source = self.source
        made = repair_image(source.data, self.repair, axes=source.axes, context=context)
        repairs = [defect.to_document() for defect in made.defects if defect.certain]
        asked = {"axes": source.axes, "repair": documents.plain(self.repair)}
        record = record_of(REPAIR, source.name, **asked, repairs=repairs)
        aids = [removed_layer(source, made.image, "removed defects"), self._mask(made)]
        for _, arguments, _ in aids:
            arguments["metadata"] = {RECORD: dict(record)}
        return RepairLayers(source.result_layer(made.image, "repaired", record), aids, made.defects)

    def _mask(self, made: Repaired) -> LayerData:
        source = self.source
        mask = made.mask.any(axis=source.axes.index("S")) if "S" in source.axes else made.mask
        look = {"name": f"{source.name} bad pixels", **source.grey_placement.arguments()}
        # Hidden, since its paint on a repaired line looks like a new stripe.
        return mask.astype(np.uint8), look | {"visible": False}, "labels"


def repair_layer(
    viewer: ViewerModel, layer: Image, repair: RepairChoice = "auto", *, axes: str | None = None
) -> Image:
    """Add a copy of an image layer with its detector defects repaired, and return it.

    What was removed and a mask of the bad pixels are added too, hidden. `repair` is as for
    `napari_hush.denoise`, and `axes` as for `denoise_layer`.
    """
    made = Repairing(layer, repair, axes).compute()
    (result,) = add_layers(viewer, [made.result], layer, Role.PROCESSED)
    add_layers(viewer, made.aids, layer, Role.AID)
    return result
