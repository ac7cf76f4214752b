"""Turn colours into brightness and colour differences."""

from dataclasses import replace

from ..arrays import Box
from ..methods.filters import Estimate
from ..noise.colours import ColourBasis
from .stage import Location, Stage, Tile, TileSource


class ColourTransform(Stage):
    """The filter gets components whose noise is independent, and has deviation 1."""

    def __init__(self, basis: ColourBasis) -> None:
        self.basis = basis

    def forward(self, source: TileSource, location: Location) -> Tile:
        tile = source(location)
        measurements = tile.measurements and replace(tile.measurements, basis=self.basis)
        return Tile(self.basis.forward(tile.values), location, None, measurements, before=tile)

    def inverse(self, made: Tile, estimate: Estimate, box: Box) -> Estimate:
        # A grey picture has only one component, which must not erase its overlays.
        change = self.basis.back(made.change_to(estimate, box))
        return Estimate(made.source.values_on(box) + change)
