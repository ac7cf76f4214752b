"""The recommended method."""

from ..collaborative.filter import CollaborativeFilter
from ..contract import ChannelInfo, Filter, Method, method
from ..network.filter import NetworkFilter
from ..patch_mixture.bandwidth import Detail, measure_detail
from ..patch_mixture.filter import learn_filter
from ..patch_mixture.sample import PatchSample
from ..restoring.filter import RestoringFilter
from .blend import Blend, GuidedBlend

_SHARE = 0.5  # of the network in a blend


@method
class Auto(Method):
    """The recommended method: a small network, blended with the filter that suits a channel.

    The network has learned from generated images alone. On a dim, soft image it is blended with
    `PatchMixture`, and on a sharper one it guides `Collaborative`. A bright image with detail at
    the scale of pixels, such as a photograph, gets `Collaborative` alone.

    Examples
    --------
    >>> Auto()
    Auto()
    """

    _name = "auto"
    _title = "Denoise"

    def _fit(self, channel: ChannelInfo) -> Filter:
        chosen, choice = _choose(channel)
        fitted = RestoringFilter(channel, chosen)
        fitted.choice = choice
        return fitted


def _choose(channel: ChannelInfo) -> tuple[Filter, str]:
    blocks = channel.sample()
    sample = PatchSample.of(blocks)
    detail = measure_detail(channel, sample)
    plain_noise = channel.correlation.is_white and not sample.noise.is_measured
    if detail == Detail.FULL or (detail == Detail.BRIGHT and plain_noise):
        return _collaborative(channel), "Collaborative"
    network, words = NetworkFilter(channel, blocks), f"{_SHARE:.0%} Network and {1 - _SHARE:.0%}"
    if detail == Detail.SOFT and (
        mixture := learn_filter(channel, sample, sharp=False, classes=None, seed=0)
    ):
        return Blend(network, mixture, _SHARE), f"{words} PatchMixture"
    return GuidedBlend(network, _collaborative(channel), _SHARE), f"{words} Collaborative"


def _collaborative(channel: ChannelInfo) -> CollaborativeFilter:
    return CollaborativeFilter(channel, search_radius=None, group_size=None)
