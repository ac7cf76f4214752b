"""Titles as a picture. Unlike a text layer's, they shrink with the panels that they name."""

import numpy as np

from ...compute.arrays.types import Floats, Pixels

_PANEL_PIXELS = 200


def title_picture(
    titles: list[str], places: Floats, panel: tuple[float, float], extent: tuple[int, ...]
) -> tuple[Pixels, float]:
    """An RGBA picture of `extent`, and the size of its pixels.

    Each title is centred on its place and fits into `panel`; all three are (rows, columns).
    """
    from matplotlib.font_manager import findfont
    from PIL import Image, ImageDraw, ImageFont

    pixel = max(panel[1] / _PANEL_PIXELS, max(extent) / 4096)
    rows, columns = np.ceil(np.divide(extent, pixel)).astype(int).tolist()
    picture = Image.new("RGBA", (columns, rows))
    font = ImageFont.truetype(findfont("DejaVu Sans"), 100)
    widest = max(font.getlength(line) for title in titles for line in title.split("\n")) / 100
    font = font.font_variant(size=max(min(0.8 * panel[0], panel[1] / widest) / pixel, 1))
    draw = ImageDraw.Draw(picture)
    reach = np.multiply(panel, (titles[0].count("\n") + 1, 1)) / (2 * pixel)
    for title, (y, x) in zip(titles, np.divide(places, pixel), strict=True):
        # On a band of its own, since the canvas behind it may be white.
        draw.rectangle((x - reach[1], y - reach[0], x + reach[1], y + reach[0]), "#202020")
        draw.text((x, y), title, "white", font, "mm", 0, "center")
    return np.array(picture), pixel
