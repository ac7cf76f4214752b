"""Turn colours into brightness and colour differences."""

from dataclasses import replace

from ..arrays import Box, Floats
from ..noise.colours import ColourBasis
from .stage import Location, Source, Stage, Tile


class ColourTransform(Stage):
    def __init__(self, basis: ColourBasis) -> None:
        self.basis = basis

    def forward(self, source: Source, location: Location) -> Tile:
        tile = source(location)
        measurements = tile.measurements and replace(tile.measurements, basis=self.basis)
        return Tile(self.basis.forward(tile.values), location, None, measurements, tile)

    def inverse(self, made: Tile, before: Tile, answer: Floats, box: Box) -> Floats:
        return self.basis.back(answer)
