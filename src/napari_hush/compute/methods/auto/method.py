"""The recommended method."""

import dataclasses

from ..collaborative.filter import CollaborativeFilter
from ..contract import ChannelInfo, Filter, Method, method
from ..patch_mixture.bandwidth import Detail, measure_detail
from ..patch_mixture.filter import MixtureFilter, learn_filter
from ..patch_mixture.sample import UNIT_NOISE, PatchSample
from ..restoring.filter import RestoringFilter
from .blend import Blend
from .risk import estimate_risk, window_shape, windows_of

_NEGLIGIBLE = 0.005  # of the error, or 0.02 dB: a method that would save less is skipped
_SHARE_STEP = 0.05  # the estimate is no finer, and a rounded share reads well


@method
class Auto(Method):
    """The recommended method: `PatchMixture`, `Collaborative`, or the blend that suits a channel.

    A dim, smooth plane gets the mixture, which invents no texture in heavy noise. An image with
    detail up to the pixel's own scale gets `Collaborative`. In between, both are tried on a
    sample, and weighted by their estimated error.

    Examples
    --------
    >>> Auto()
    Auto()
    """

    _name = "auto"
    _title = "Denoise"

    def _fit(self, channel: ChannelInfo) -> Filter:
        sample = PatchSample.of(channel.sample())
        detail, mixture, share = measure_detail(channel, sample), None, 0.0
        if detail != Detail.FULL:
            sharp = detail == Detail.SHARP
            mixture = learn_filter(channel, sample, sharp=sharp, classes=None, seed=0)
        if mixture is not None:
            plane = channel.shape[0] == 1 and channel.colours == 1
            sure = plane and detail == Detail.SOFT
            share = 1.0 if sure else _mixture_share(channel, sample, mixture)
        chosen: Filter
        if mixture is None or share == 0:
            chosen, choice = _collaborative(channel), "Collaborative"
        elif share == 1:
            chosen, choice = mixture, "PatchMixture"
        else:
            chosen = Blend(mixture, _collaborative(channel), share)
            choice = f"{share:.0%} PatchMixture and {1 - share:.0%} Collaborative"
        fitted = RestoringFilter(channel, chosen)
        fitted.choice = choice
        return fitted


def _collaborative(channel: ChannelInfo) -> Filter:
    return CollaborativeFilter(channel, search_radius=None, group_size=None)


def _mixture_share(channel: ChannelInfo, sample: PatchSample, mixture: MixtureFilter) -> float:
    windows = list(windows_of(sample))
    if not windows:
        return 0.0
    small = dataclasses.replace(channel, shape=window_shape(sample))
    on_trial = MixtureFilter(small, mixture.fitted, UNIT_NOISE)
    risk = estimate_risk(on_trial, _collaborative(small), windows, channel)
    for alone in (1.0, 0.0):
        if risk.loss(alone) < _NEGLIGIBLE:
            return alone
    return round(risk.best_share / _SHARE_STEP) * _SHARE_STEP
