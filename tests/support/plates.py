"""A screen of nuclei, one file for each well, of which some are spoiled."""

import numpy as np
import tifffile

from napari_hush.batch.wells import ROW_NAMES
from napari_hush.compare import add_blur
from napari_hush.compute.experiments import phantoms

SPOILED = {"A02": "blank", "B03": "saturated", "C01": "blurred"}
FULL_SCALE = 4095


def well_image(flaw=None, side=96, seed=0):
    """As a camera of 12 bits records it."""
    random = np.random.default_rng(seed)
    count = round(side**2 / 1200 * random.uniform(0.7, 1.3))
    light = random.uniform(150, 300) * phantoms.nuclei((side, side), count, 9, seed)
    light = {"blank": 0, "saturated": 25}.get(flaw, 1) * light
    if flaw == "blurred":
        light = add_blur(light, 6)
    counts = 100 + 2 * random.poisson(light.clip(0) + 2) + random.normal(0, 1, light.shape)
    return counts.clip(0, FULL_SCALE).round().astype(np.uint16)


def write_plate(folder, rows=3, columns=4, spoiled=SPOILED, side=96):
    folder.mkdir(exist_ok=True)
    for seed, (row, column) in enumerate(np.ndindex(rows, columns)):
        well = f"{ROW_NAMES[row]}{column + 1:02d}"
        tifffile.imwrite(folder / f"screen_{well}.tif", well_image(spoiled.get(well), side, seed))
    return folder
