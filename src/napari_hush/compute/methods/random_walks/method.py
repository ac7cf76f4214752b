"""The settings of random-walk denoising."""

from typing import Literal

from ..channel_info import ChannelInfo
from ..contract import StabilisedMethod, method
from ..filters import Filter
from ..parameters import parameter
from .filter import WalkFilter, WalkSettings


@method
class RandomWalks(StabilisedMethod):
    """Average along random walks that follow the image's structure, kept by a particle filter.

    References
    ----------
    N. Azzabou, N. Paragios and F. Guichard, "Random walks, constrained multiple hypothesis
    testing and image enhancement", ECCV 2006.

    Examples
    --------
    >>> RandomWalks(particles=30, steps=4, patch_radius=4, seed=0).learn_steps
    True
    """

    _name = "random-walks"
    _title = "Random walks"

    particles: int = parameter(
        30, "Walks", "How many walks start from each pixel (N).", low=1, high=10_000, main=True
    )
    steps: int = parameter(
        4, "Steps", "How many steps each walk takes (T).", low=1, high=100, main=True
    )
    patch_radius: int | None = parameter(
        None,
        "Patch radius",
        "Half the side of the patches that are compared (W), in pixels.",
        high=15,
    )
    step_scale: int | None = parameter(
        None, "Longest step", "The longest single step (s), in pixels.", low=1, high=8
    )
    learn_steps: bool = parameter(
        True, "Learn steps", "Draw steps from densities learned on the image, not uniformly."
    )
    sigma_g: float | None = parameter(
        None,
        "Patch bandwidth",
        "How unlike its origin's patch a walk may go (σg), in the image's units. "
        "Follows the noise by default.",
    )
    sigma_v: float | None = parameter(
        None,
        "Walk bandwidth",
        "How much the intensity may vary along a walk (σv), in the image's units. "
        "Follows the noise by default.",
    )
    seed: int = parameter(0, "Seed", "One seed gives one result.", high=2**31 - 1)
    weights: Literal["adaptive", "paper"] = parameter(
        "adaptive",
        "Weights",
        "'adaptive' compares lightly smoothed patches, discounts the noise and favours similar "
        "pixels. 'paper' is the published formulas as they are printed, which denoise less well.",
    )

    def _fit(self, channel: ChannelInfo) -> Filter:
        return WalkFilter(WalkSettings(**vars(self)), channel)
