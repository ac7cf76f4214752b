"""What users measure is given back after the network: brief events, and the local mean."""

import numpy as np

from ...arrays import Floats, Triple, boxes
from ...noise.correlation import Correlation
from ...noise.model import NoiseModel
from ..filters import Block
from ..safeguard import events
from ..safeguard.means import mean_around

# The network is all but unbiased, so a wide mean will do. A narrow one would bring slow noise back.
_MEAN_REACH = (1, 32, 32)
_LEAST_VARIANCE = 1e-6  # in grains
_LARGEST = 1e6  # a deviation
_BASELINE_PLANES = 6  # on each side; the search then reads no further than the network does
_LONGEST_EVENT = 4  # planes


class Restorer:
    """A stack may be a movie whose axis has no name, so it is searched for events too."""

    def __init__(self, shape: Triple, model: NoiseModel) -> None:
        self.search = None
        self.reach: Triple = (0, *_MEAN_REACH[1:])
        if shape[0] > 1:
            correlation = Correlation.of(model)
            self.search = events.EventSearch.of(correlation, _BASELINE_PLANES, _LONGEST_EVENT)
            self.reach = boxes.added(_MEAN_REACH, events.FIT_REACH)

    def restored(self, block: Block, change: Floats, deviations: Floats) -> Floats:
        """The network's `change` on the core of a block of (Z, Y, X); valid `reach` inside.

        The noise's `deviations` cover the block, which reaches that much further again.
        """
        holes = np.isnan(block.values_on(block.core))
        if self.search is not None:
            found = self.search.find(block.values, block.inner, block.context)
            change = change + found.lost_from(np.where(holes, np.nan, -change))
        change = np.where(holes, 0, change)
        return change - _shared_out(change, block, deviations)


def _shared_out(change: Floats, block: Block, deviations: Floats) -> Floats:
    """Each pixel's change, spread over its surroundings so that the sum stays the same.

    Noisy pixels take the most, which keeps a bright object's fluctuation out of the dark around it.
    """
    around = boxes.overlap(boxes.widen(block.core, _MEAN_REACH), block.box)
    variances = np.square(boxes.crop(deviations, block.box, around).clip(max=_LARGEST), dtype="f4")
    weights = np.where(np.isnan(block.values_on(around)), 0, variances + _LEAST_VARIANCE)
    totals = boxes.crop(mean_around(weights, _MEAN_REACH), around, block.core)
    shares = mean_around(change / np.maximum(totals, _LEAST_VARIANCE), _MEAN_REACH)
    return np.asarray(boxes.crop(weights, around, block.core) * shares)
