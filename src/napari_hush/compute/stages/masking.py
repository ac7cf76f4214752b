"""Set aside what must not change: holes, alpha, and colours that have no noise."""

import numpy as np

from ..arrays import Box, Floats
from ..arrays.boxes import crop
from ..arrays.holes import FLAT_SIDE, HoleRule, find_holes
from .stage import Location, Source, Stage, Tile


class Masking(Stage):
    reach = (0, FLAT_SIDE - 1, FLAT_SIDE - 1)

    def __init__(self, rules: dict[int, HoleRule]) -> None:
        """`rules` has an entry for each colour that is to be denoised."""
        self.rules = rules

    def forward(self, source: Source, location: Location) -> Tile:
        wide = source(location.grown(self.reach))
        everything = len(self.rules) == len(wide.values)
        colours = wide.values if everything else wide.values[list(self.rules)]
        values = crop(colours, wide.location.box, location.box)
        holes = find_holes(list(self.rules.values()), colours)
        holes = Tile(colours, wide.location, holes).holes_on(location.box)
        return Tile(values, location, holes, before=wide)

    def inverse(self, made: Tile, before: Tile, answer: Floats, box: Box) -> Floats:
        for own, rule in enumerate(self.rules.values()):
            if rule.ceiling is not None:  # the sample may have missed brighter pixels
                np.fmin(answer[own], np.fmax(made.values_on(box)[own], rule.ceiling), answer[own])
        holes = made.holes_on(box)
        if holes is None and len(answer) == len(before.values):
            return answer
        result = before.values_on(box).copy()
        for own, colour in enumerate(self.rules):
            np.copyto(result[colour], answer[own], where=True if holes is None else ~holes[own])
        return result
