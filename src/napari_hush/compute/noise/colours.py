"""Brightness and colour differences, in which the noise of the colours is independent."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernels.bases import cosines

_GREY = 0.97  # noise this alike in all colours leaves none in their differences


class ColourBasis(NamedTuple):
    """Matrices to components with unit noise in each, and back to the colours."""

    to_components: Floats
    to_colours: Floats

    @classmethod
    def of(cls, colours: int, correlation: float) -> "ColourBasis":
        """For unit noise that has this correlation between any two colours."""
        variances = [1 + (colours - 1) * correlation] + [1 - correlation] * (colours - 1)
        kept = 1 if correlation >= _GREY else colours
        basis = cosines(colours)[:kept]
        deviations = np.sqrt(variances)[:kept, None]
        return cls((basis / deviations).astype("f4"), (basis * deviations).T.astype("f4"))

    def forward(self, colours: Floats) -> Floats:
        return _mix(self.to_components, colours)

    def back(self, components: Floats) -> Floats:
        return _mix(self.to_colours, components)


def _mix(matrix: Floats, values: Floats) -> Floats:
    if matrix.shape == (1, 1):
        return values
    # Not BLAS, whose rounding depends on the shape of the tile.
    return np.stack([sum(w * part for w, part in zip(row, values, strict=True)) for row in matrix])
