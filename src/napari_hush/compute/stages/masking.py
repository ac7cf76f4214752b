"""Set aside what must not change: holes, alpha, and colours that have no noise."""

import numpy as np

from ..arrays import Box, Floats, boxes
from ..arrays.holes import FLAT_SIDE, HoleRule, find_holes
from ..methods.filters import Estimate
from .stage import Location, Stage, Tile, TileSource, holes_within


class Masking(Stage):
    """Its tiles have only the colours that are denoised, with NaN in their holes."""

    reach = (0, FLAT_SIDE - 1, FLAT_SIDE - 1)

    def __init__(self, rules: dict[int, HoleRule]) -> None:
        """`rules` has an entry for each colour that is to be denoised."""
        self.rules = rules

    def forward(self, source: TileSource, location: Location) -> Tile:
        wide = source(location.grown(self.reach))
        has_all = len(self.rules) == len(wide.values)
        colours = wide.values if has_all else wide.values[list(self.rules)]
        values = boxes.crop(colours, wide.location.box, location.box)
        holes = find_holes(list(self.rules.values()), colours)
        holes = holes_within(holes, wide.location.box, location.box)
        if holes is not None:
            values = np.where(holes, np.nan, values)
        return Tile(values, location, holes, before=wide)

    def inverse(self, made: Tile, estimate: Estimate, box: Box) -> Estimate:
        values, errors = estimate
        for own, rule in enumerate(self.rules.values()):
            if rule.ceiling is not None:  # the sample may have missed brighter pixels
                np.fmin(values[own], np.fmax(made.values_on(box)[own], rule.ceiling), values[own])
        recorded = made.source.values_on(box)
        if errors is not None:
            unchanged = np.where(np.isfinite(recorded), 0.0, np.nan)
            errors = self._laid_over(unchanged, errors, made, box)
        return Estimate(self._laid_over(recorded, values, made, box), errors)

    def _laid_over(self, ground: Floats, values: Floats, made: Tile, box: Box) -> Floats:
        """`values` where they were denoised, and `ground` in holes and the other colours."""
        holes = made.holes_on(box)
        if holes is None and len(values) == len(ground):
            return values
        result = ground.copy()
        for own, colour in enumerate(self.rules):
            np.copyto(result[colour], values[own], where=True if holes is None else ~holes[own])
        return result
