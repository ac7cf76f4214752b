"""The network, working together with another filter. Their errors partly cancel."""

import dataclasses

from ...arrays import boxes
from ...arrays.types import Floats
from ..collaborative.filter import CollaborativeFilter
from ..contract import Block, Filter


class Blend(Filter):
    """A weighted mean of the two results."""

    def __init__(self, network: Filter, other: Filter, share: float) -> None:
        """`share` is the network's."""
        self.network, self.other, self.share = network, other, share
        self.halo = boxes.largest(network.halo, other.halo)
        self.tile, self.remedy = network.tile, network.remedy
        self.seconds_per_pixel = network.seconds_per_pixel + other.seconds_per_pixel
        self.bytes_per_pixel = max(network.bytes_per_pixel, other.bytes_per_pixel)

    def _results(self, block: Block) -> tuple[Floats, Floats]:
        return self.network.apply(block), self.other.apply(block)

    def apply(self, block: Block) -> Floats:
        learned, other = self._results(block)
        blended: Floats = other + self.share * (learned - other)
        return blended


class GuidedBlend(Blend):
    """The network's result also takes the place of the first pass of collaborative filtering."""

    other: CollaborativeFilter

    def __init__(self, network: Filter, other: CollaborativeFilter, share: float) -> None:
        super().__init__(network, other, share)
        self.halo = boxes.added(network.halo, other.second.halo)

    def _results(self, block: Block) -> tuple[Floats, Floats]:
        middle = boxes.grow(block.core, self.other.second.halo, self.other.shape)
        guide = self.network.apply(dataclasses.replace(block, core=middle))
        return boxes.crop(guide, middle, block.core), self.other.second_pass(block, middle, guide)
