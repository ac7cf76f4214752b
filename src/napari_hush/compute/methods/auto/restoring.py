"""What users measure is given back after the network: brief events, and the local mean."""

import numpy as np

from ...arrays import Floats, Triple, boxes
from ...noise.correlation import Correlation
from ...noise.model import NoiseModel
from ..filters import Block
from ..safeguard import events
from ..safeguard.means import lost_from_means

# The network is all but unbiased, so a wide mean will do. A narrow one would bring slow noise back.
_MEAN_REACH = (1, 32, 32)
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

    def restored(self, block: Block, change: Floats, deviation: Floats) -> Floats:
        """The network's `change` on the core of a block of (Z, Y, X); valid `reach` inside."""
        holes = np.isnan(block.values_on(block.core))
        if self.search is not None:
            found = self.search.find(block.values, block.inner, block.context)
            change = change + found.lost_from(np.where(holes, np.nan, -change))
        change = change + lost_from_means(-change, np.square(deviation), holes, _MEAN_REACH)
        return np.where(holes, 0, change)
