"""Subtract the floor that noise lays under a magnitude image."""

from dataclasses import replace

import numpy as np

from ..arrays import Box
from ..arrays.sampling import FrameAxis
from ..methods.filters import Estimate
from ..noise import rice
from ..noise.model import NoiseModel
from .stage import Location, Stage, Tile, TileSource


class RicianFloor(Stage):
    """A filter finds the mean magnitude, which overstates the amplitude behind it."""

    def __init__(self, models: list[NoiseModel], frames: FrameAxis, strength: float) -> None:
        """One model for each colour."""
        self.models = models
        self.frames = frames
        self.share = min(strength, 1.0) ** 2  # little is averaged at a low strength

    def forward(self, source: TileSource, location: Location) -> Tile:
        tile = source(location)
        return replace(tile, before=tile)

    def inverse(self, made: Tile, estimate: Estimate, box: Box) -> Estimate:
        frame = self.frames.number(made.location.index)
        amplitudes = estimate.values.copy()
        for means, model in zip(amplitudes, self.models, strict=True):
            if model.kind == "rician" and model.sigma:
                sigma = np.float64(model.sigma) * model._map_factors(frame, box)
                means -= self.share * sigma * rice.bias_at((means - model.offset) / sigma)
        return estimate._replace(values=amplitudes)
