"""The public images that are shown, and the saving of a picture with their credit."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from napari_hush.files import formats

PICTURES = Path(__file__).parents[2] / "docs" / "pictures"
_NEUBIAS = "NEUBIAS training resources (CC BY 4.0)"
_CREDIT_PIXELS = 20


class Source(NamedTuple):
    path: str
    credit: str

    def read(self, data):
        return formats.read(data / self.path)


ACTIN = Source("pairs/sted/raw/actin.tif", "Lavoie-Cardinal et al. 2020 (MIT licence)")
MITOCHONDRIA = Source("pairs/tirf_scmos/raw/mito.tif", "Mandracchia, Jia et al. 2023 (BSD licence)")
CHROMOSOMES = Source("fluo_3d/xyz_8bit__chromosomes.tif", _NEUBIAS)
SPOTS = Source("formats/xyzc_16bit__spots.tif", _NEUBIAS)
NUCLEUS = Source("focus_widefield/xyzc_16bit__dna_conf_wf.tif", _NEUBIAS)
COUNTS = Source("movies/photon_counting.tif", "R. Nolan, nandb (BSD licence)")
HEAD = Source("ct/693_UNCR.dcm", "pydicom's test data (MIT licence)")
SINOGRAM = Source("defects/sinogram_bad_columns.tif", "N. Vo, sarepy (Apache licence)")


def save(pixels, name, *sources):
    height, width = pixels.shape[:2]
    picture = Image.new("RGB", (width, height + _CREDIT_PIXELS), "white")
    picture.paste(Image.fromarray(np.asarray(pixels)[..., :3]))
    credits = "; ".join(dict.fromkeys(source.credit for source in sources))
    credit = f"Images: {credits}" if sources else "Simulated"
    font = ImageFont.truetype(findfont("DejaVu Sans"), 11)
    ImageDraw.Draw(picture).text((6, height + 3), credit, "#444444", font)
    picture.quantize(256, Image.Quantize.MEDIANCUT, kmeans=2).save(
        PICTURES / f"{name}.png", optimize=True
    )
