"""The mixture and collaborative filtering, working together."""

import dataclasses

from ...arrays import boxes
from ...arrays.types import Floats
from ..collaborative.filter import CollaborativeFilter
from ..contract import Block, Filter


class Blend(Filter):
    """The mixture has a share in the guide of the second pass, and another in the result.

    That takes as long as the plain mean of the two methods, and gains 0.04 dB on it.
    """

    def __init__(self, mixture: Filter, collaborative: CollaborativeFilter, share: float) -> None:
        self.mixture, self.collaborative, self.share = mixture, collaborative, share
        guided = boxes.added(mixture.halo, collaborative.second.halo)
        self.halo = boxes.largest(guided, collaborative.halo)
        self.tile = tuple(map(min, mixture.tile, collaborative.tile))
        self.seconds_per_pixel = mixture.seconds_per_pixel + collaborative.seconds_per_pixel
        self.bytes_per_pixel = max(mixture.bytes_per_pixel, collaborative.bytes_per_pixel)
        self.remedy = mixture.remedy

    def apply(self, block: Block) -> Floats:
        collaborative = self.collaborative
        middle = boxes.grow(block.core, collaborative.second.halo, collaborative.shape)
        learned = self.mixture.apply(dataclasses.replace(block, core=middle))
        own = block.around(block.core, collaborative.halo, collaborative.shape)
        guide = collaborative.first_pass(own, middle)
        result = collaborative.second_pass(block, middle, guide + self.share * (learned - guide))
        # The guide has brought some of the share in already.
        blended: Floats = result + self.share**2 * (
            boxes.crop(learned, middle, block.core) - result
        )
        return blended
