"""A map that is too fine to store: the level is read again wherever it is needed."""

from typing import NamedTuple

import numpy as np

from ...arrays import Box, Floats
from ...kernels.filters import gaussian_taps, smooth
from ..model import NoiseModel
from . import network
from .features import CELL, Units, Views, features_of, whole_cells

AROUND = [np.ones(1), gaussian_taps(0.9, 2), gaussian_taps(0.9, 2)]  # over cells
_BETWEEN_CELLS = [np.ones(1), gaussian_taps(3.0, 7), gaussian_taps(3.0, 7)]
# In cells: the network's own, the two smoothings, and a cell that the box's edge cuts.
REACH = (1, (4 + 2 + 1 + 1) * CELL, (4 + 2 + 1 + 1) * CELL)
_PRIOR_DOUBT = 0.5  # of the model's own level, to which doubtful readings give way
_WIDEST = 2.5  # the largest logarithm of a factor


class LocalLevel(NamedTuple):
    """All that the fit has fixed, for one colour."""

    model: NoiseModel
    units: Units
    context: network.Context
    scale: float  # the deviation of all the noise, over the level that the network reads

    def factors(
        self, values: Floats, beside: Floats | None, in_colour: bool, box: Box, frame: int
    ) -> Floats:
        """On the model's deviation, for (Z, Y, X) with NaN in holes; valid `REACH` inside `box`."""
        top, left = box[1].start % CELL, box[2].start % CELL

        def on_grid(planes: Floats) -> Floats:
            return np.pad(planes, ((0, 0), (top, 0), (left, 0)), constant_values=np.nan)

        level_map, result = self.model.level_map, np.empty(values.shape, np.float32)
        for z in range(len(values)):  # the features of a whole volume would take much room
            own, other = (
                None if each is None else self.units.express(on_grid(each[z : z + 1]))
                for each in (values, beside)
            )
            assert own is not None
            features = features_of(Views(own, other), self.units, None, in_colour)
            levels, doubts = network.read_part(features, self.context)
            expected = self.model.deviation(
                self.units.lowest + features.means.astype(float) * self.units.step
            )
            if level_map is not None:
                plane = slice(box[0].start + z, box[0].start + z + 1)
                factors = whole_cells(on_grid(level_map.factors(frame, (plane, *box[1:]))))
                expected *= np.nan_to_num(factors[:, ::CELL, ::CELL], nan=1)
            found = levels * self.scale * np.float64(self.units.step)
            logs = np.log(found / np.maximum(expected, 1e-6 * found)).clip(-_WIDEST, _WIDEST)
            weights = features.known / np.square(doubts)
            total, weight = smooth(np.stack([weights * logs, weights]), AROUND, "constant")
            fine = (total / (weight + _PRIOR_DOUBT**-2)).repeat(CELL, 1).repeat(CELL, 2)
            fine = np.exp(smooth(fine, _BETWEEN_CELLS, "symmetric").copy())
            result[z] = fine[0, top : top + values.shape[1], left : left + values.shape[2]]
        return result


def next_planes(values: Floats) -> Floats | None:
    """Along Z of (..., Z, Y, X). The last plane has the one before it instead."""
    if values.shape[-3] == 1:
        return None
    return np.concatenate([values[..., 1:, :, :], values[..., -2:-1, :, :]], axis=-3)


def beside(colours: Floats, colour: int, in_colour: bool) -> Floats | None:
    """What the network compares one of (colours, ..., Z, Y, X) with: another colour, or plane."""
    if not in_colour:
        return next_planes(colours[colour])
    return np.asarray(colours[(colour + 1) % len(colours)])


class LocalLevels(NamedTuple):
    levels: tuple[LocalLevel | None, ...]  # for each colour
    is_grey: bool

    def factors(self, colours: Floats, box: Box, frame: int) -> Floats:
        """As `LocalLevel.factors`, for (colours, Z, Y, X)."""
        result = np.ones(colours.shape, np.float32)
        in_colour = len(colours) > 1 and not self.is_grey
        for c, level in enumerate(self.levels):
            if self.is_grey and c:
                result[c] = result[0]
            elif level is not None:
                result[c] = level.factors(
                    colours[c], beside(colours, c, in_colour), in_colour, box, frame
                )
        return result
