"""The results of a comparison side by side, cropped to a size at which noise can be seen."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel

from ...compute.arrays import Floats, Pixels
from ...compute.experiments.quality import most_detailed
from ...compute.experiments.trial import Comparison
from ..layers.source import LayerData, Source

_PANEL_PIXELS = 200
# Pixels of all panels across. The canvas of a small laptop shows each of them 1.3 times as large.
_GRID_SIDE = 448
_SMALLEST_PANEL = 56
_TITLE_SHARE = 1 / 8  # of a panel's side
_GAP = 3


def title_picture(
    titles: list[str], places: Floats, panel: tuple[float, float], extent: tuple[int, ...]
) -> tuple[Pixels, float]:
    """Draw titles into an RGBA picture of `extent`, and give it with the size of its pixels.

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


def best_row(comparison: Comparison) -> int:
    """Give the number of the best result, by the truth if it is known or else the error."""
    costs = [-row["psnr"] if "psnr" in row else row["estimated_error"] for row in comparison.rows]
    return int(np.argmin(np.nan_to_num(costs, nan=np.inf)))


def _paired_by_scale(comparison: Comparison) -> dict[str, Floats]:
    """The results of a scale sweep, with both scales of one h beside each other."""

    def place(row: dict[str, Any]) -> tuple[bool, float]:
        return row["patches"].split(",")[0] != "own", row["value"]

    names = [row["name"] for row in sorted(comparison.rows, key=place)]
    return {name: comparison.results[name] for name in names}


def _difference(panels: dict[str, Floats], name: str) -> Floats:
    """What a result has removed, or in a scale sweep how its two scales differ."""
    if "Noisy" in panels:
        return panels["Noisy"] - panels[name]
    return panels[name.replace("cross", "same")] - panels[name.replace("same", "cross")]


class PanelGrid:
    """The pictures of a comparison's results, differences and titles, made on any thread."""

    def __init__(self, comparison: Comparison) -> None:
        is_scale_sweep = "patches" in comparison.rows[0]
        whole = {"Noisy": comparison.noisy, **comparison.results}
        self._columns = math.ceil(math.sqrt(len(whole)))
        if is_scale_sweep:
            whole = _paired_by_scale(comparison)
            self._columns += self._columns % 2
        crop = most_detailed(comparison.noisy, max(_GRID_SIDE // self._columns, _SMALLEST_PANEL))
        panels = {name: panel[crop] for name, panel in whole.items()}
        differences = [_difference(panels, name) for name in panels]
        self._reach = 3 * max(float(np.nanstd(each)) for each in differences) or 1.0

        best = comparison.rows[best_row(comparison)]["name"]
        titles = [f"★ {name}" if name == best else name for name in panels]
        lines = 1
        if is_scale_sweep:  # too long for one line
            titles = [title.replace(", h", "\nh") for title in titles]
            lines = 2

        height, width = differences[0].shape[:2]
        self._title_height = max(round(lines * _TITLE_SHARE * width), 4)
        self._cell = np.array([height + self._title_height, width + _GAP])
        self._results = self._lay_out(list(panels.values()))
        self._differences = self._lay_out(differences)
        cells = np.array([divmod(number, self._columns) for number in range(len(titles))])
        centres = self._cell * cells + (self._title_height / 2, width / 2)
        self._titles, self._title_pixel = title_picture(
            titles, centres, (self._title_height / lines, width), self._results.shape[:2]
        )

    def _lay_out(self, panels: Sequence[Floats]) -> Floats:
        """With NaN between the panels."""
        cells = math.ceil(len(panels) / self._columns), self._columns
        picture = np.full((*self._cell * cells, *panels[0].shape[2:]), np.nan, np.float32)
        for number, panel in enumerate(panels):
            top, left = self._cell * divmod(number, self._columns)
            picture[top : top + panel.shape[0], left : left + panel.shape[1]] = panel
        return picture

    def layers(self, viewer: ViewerModel, source: Source) -> list[LayerData]:
        """Make the layers of results, differences and titles, to the right of all others."""
        scale = np.array(source.placement.pixel_sizes()[-2:])
        world = viewer.layers.extent.world
        width = self._results.shape[1]
        corner = np.array([world[0, -2], world[1, -1] + scale[1] * width / 2])
        common = {"scale": scale, "translate": corner, "units": source.placement.units[-2:]}
        look = source.look | common | {"blending": "translucent", "opacity": 1.0}
        look["rgb"] = self._results.ndim == 3
        grey = {"colormap": "gray", "gamma": 1.0, "contrast_limits": (-self._reach, self._reach)}
        pixel = self._title_pixel
        heading = {
            "scale": scale * pixel,
            "translate": corner + scale * ((pixel - 1) / 2 - np.array([self._title_height, 0])),
            "interpolation2d": "linear",
            "rgb": True,
        }
        results = np.nan_to_num(self._results, nan=source.look["contrast_limits"][0])
        differences = np.nan_to_num(self._differences, nan=-self._reach)
        name = source.name
        return [
            (results, look | {"name": f"{name} results"}, "image"),
            (differences, look | grey | {"name": f"{name} differences", "visible": False}, "image"),
            (self._titles, common | heading | {"name": f"{name} titles"}, "image"),
        ]
