"""The recommended method: the network, and a filter whose errors partly cancel its own."""

import dataclasses

from ...arrays import Floats, boxes
from ..channel_info import ChannelInfo
from ..collaborative.filter import CollaborativeFilter
from ..collaborative.geometry import has_close_planes
from ..contract import Method, method
from ..filters import Block, Filter
from ..network.filter import NetworkFilter
from ..patch_mixture.bandwidth import Detail, measure_detail
from ..patch_mixture.filter import learn_filter
from ..patch_mixture.sample import PatchSample
from ..safeguard.filter import SafeguardedFilter

# The network's share in a blend. Its own result rounds off detail at the scale of pixels.
_BESIDE_MIXTURE, _BESIDE_COLLABORATIVE, _IN_FULL_DETAIL = 0.5, 0.4, 0.1
_RIDGE_UNDER_NETWORK = 1.3  # its result keeps more faint detail than a first pass, true or not


@method
class Auto(Method):
    """The recommended method: a small network, blended with the filter that suits a channel.

    The network has learned from generated images alone. On a dim, soft image it is blended with
    `PatchMixture`, and on a sharper one it guides `Collaborative`. A bright image with detail at
    the scale of pixels, such as a photograph, gets `Collaborative` alone, and a fluorescence stack
    whose planes are far apart gets the network alone.

    Examples
    --------
    >>> Auto()
    Auto()
    """

    _name = "auto"
    _title = "Auto"

    def _fit(self, channel: ChannelInfo) -> Filter:
        chosen, choice = _choose(channel)
        fitted = SafeguardedFilter(channel, chosen)
        fitted.choice = choice
        return fitted


def _choose(channel: ChannelInfo) -> tuple[Filter, str]:
    blocks = channel.sample()
    sample, is_volume = PatchSample.of(blocks), channel.shape[0] > 1
    detail, has_photons = measure_detail(channel, sample), sample.noise.is_measured
    is_plain = channel.correlation.is_white and not has_photons
    # Photons in a stack or in merged frames are a specimen, however sharp it looks.
    is_specimen = has_photons and (is_volume or channel.merged_frames > 1)
    if (detail == Detail.FULL and not is_specimen) or (detail == Detail.BRIGHT and is_plain):
        return CollaborativeFilter(channel), "Collaborative"
    network = NetworkFilter(channel, blocks)
    if detail == Detail.SOFT and (
        mixture := learn_filter(channel, sample, sharp=False, classes=None, seed=0)
    ):
        return Blend(network, mixture, _BESIDE_MIXTURE), _words(_BESIDE_MIXTURE, "PatchMixture")
    if is_volume and has_photons and detail != Detail.FULL and not has_close_planes(channel):
        return network, "Network"
    share = _IN_FULL_DETAIL if detail == Detail.FULL and is_volume else _BESIDE_COLLABORATIVE
    guided = CollaborativeFilter(channel, ridge_factor=_RIDGE_UNDER_NETWORK)
    return GuidedBlend(network, guided, share), _words(share, "Collaborative")


def _words(share: float, other: str) -> str:
    return f"{share:.0%} Network and {1 - share:.0%} {other}"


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
