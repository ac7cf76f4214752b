"""The settings of the patch mixture."""

from typing import Literal

from ..channel_info import ChannelInfo
from ..collaborative.filter import CollaborativeFilter
from ..contract import StabilisedMethod, method
from ..filters import Filter
from ..parameters import parameter
from ..safeguard.filter import SafeguardedFilter
from .bandwidth import has_sharp_detail
from .filter import learn_filter
from .sample import PatchSample


@method
class PatchMixture(StabilisedMethod):
    """Learn what the image's own patches look like, and give each its most plausible content.

    A mixture of Gaussians is fitted to a bounded sample of noisy patches, and each patch is
    replaced by its posterior mean. An image too small to learn from gets `Collaborative`.

    References
    ----------
    A. Houdard, C. Bouveyron and J. Delon, "High-dimensional mixture models for unsupervised
    image denoising (HDMI)", SIAM Journal on Imaging Sciences, 2018.

    Examples
    --------
    >>> PatchMixture(classes=12).classes
    12
    """

    _name = "patch-mixture"
    _title = "Patch mixture"

    small_patches: Literal["auto", "always", "never"] = parameter(
        "auto",
        "Small patches",
        "Whether patches of 8 pixels join those of 16 and 32. They follow sharp, bright detail, "
        "and take several times as long. 'auto' uses them if the image shows such detail.",
    )
    classes: int | None = parameter(
        None,
        "Classes",
        "How many kinds of patch are told apart at each size. By default, as many as the image "
        "has patches for.",
        low=1,
        high=200,
    )
    seed: int = parameter(0, "Seed", "One seed gives one result.", high=2**31 - 1)

    def _fit(self, channel: ChannelInfo) -> Filter:
        sample = PatchSample.of(channel.sample())
        sharp = self.small_patches == "always" or (
            self.small_patches == "auto" and has_sharp_detail(channel, sample)
        )
        mixture = learn_filter(channel, sample, sharp=sharp, classes=self.classes, seed=self.seed)
        fitted = mixture or CollaborativeFilter(channel)
        return SafeguardedFilter(channel, fitted)
