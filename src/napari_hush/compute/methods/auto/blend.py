"""The weighted mean of filters' results."""

from ...arrays import boxes
from ...arrays.types import Floats
from ..contract import Block, Filter


class Blend(Filter):
    def __init__(self, first: Filter, second: Filter, share: float) -> None:
        """`share` is the weight of `first`."""
        self.first, self.second, self.share = first, second, share
        self.halo = boxes.largest(first.halo, second.halo)
        self.tile = tuple(map(min, first.tile, second.tile))
        self.seconds_per_pixel = first.seconds_per_pixel + second.seconds_per_pixel
        self.bytes_per_pixel = max(first.bytes_per_pixel, second.bytes_per_pixel)
        self.remedy = first.remedy

    def apply(self, block: Block) -> Floats:
        second = self.second.apply(block)
        blended: Floats = second + self.share * (self.first.apply(block) - second)
        return blended
