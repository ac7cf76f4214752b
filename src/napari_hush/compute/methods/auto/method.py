"""The recommended method."""

import dataclasses

import numpy as np

from ..collaborative.filter import CollaborativeFilter
from ..contract import ChannelInfo, Filter, Method, method
from ..patch_mixture.bandwidth import Detail, measure_detail
from ..patch_mixture.filter import MixtureFilter, learn_filter
from ..patch_mixture.sample import PatchSample
from ..restoring.filter import RestoringFilter
from .blend import Blend
from .risk import best_share, window_shape, windows_of

# The probe misses the noise that gets through by way of what the mixture has learned. Against the
# truth, that raises the mixture's share by about this much.
_OPTIMISM = 0.18
# On a soft plane, what Collaborative adds is mostly texture of its own. The mixture then runs alone
# if its share is this high; sooner under photon noise, since optics pass no sharp edges.
_ENOUGH, _ENOUGH_UNDER_PHOTONS = 0.8, 0.4
# Not where even the bright part has under two photons a pixel, and so less than this variance:
# Collaborative then averages the counts themselves, where the mixture averages their roots.
_BRIGHT_PART, _SPARSE, _MOST_SPARSE_SHARE = 0.9, 0.87, 0.35
_MOST_SHARE = 0.65  # in a blend: the truth seldom favours more, and the estimate can be off
_NEGLIGIBLE_SHARE = 0.17  # it would gain under 0.03 dB, which is not worth running a method for
_SHARE_STEP = 0.05  # the estimate is no finer, and a rounded share reads well


@method
class Auto(Method):
    """The recommended method: `PatchMixture`, `Collaborative`, or the blend that suits a channel.

    A bright, sharp image, such as a photograph, gets `Collaborative`. On any other, both are
    tried on a sample and weighted by their estimated error. Dim, soft planes mostly get the
    mixture alone, which invents no texture in heavy noise.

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
        if _is_worth_learning(channel, sample, detail):
            sharp = detail != Detail.SOFT
            mixture = learn_filter(channel, sample, sharp=sharp, classes=None, seed=0)
        if mixture is not None:
            share = _mixture_share(channel, sample, mixture, detail)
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


def _collaborative(channel: ChannelInfo) -> CollaborativeFilter:
    return CollaborativeFilter(channel, search_radius=None, group_size=None)


def _is_worth_learning(channel: ChannelInfo, sample: PatchSample, detail: Detail) -> bool:
    """On photographs, the mixture would add under 0.1 dB and take four times as long."""
    if channel.merged_frames > 1 and channel.shape[0] == 1 and sample.noise.is_measured:
        return True  # merging makes a specimen look as sharp as a photograph
    plain_noise = channel.correlation.is_white and not sample.noise.is_measured
    return not (detail == Detail.FULL or (detail == Detail.BRIGHT and plain_noise))


def _mixture_share(
    channel: ChannelInfo, sample: PatchSample, mixture: MixtureFilter, detail: Detail
) -> float:
    windows = list(windows_of(sample))
    if not windows:
        return 0.0
    small = dataclasses.replace(channel, shape=window_shape(sample))
    on_trial = MixtureFilter(small, mixture.fitted, sample.noise)
    estimated = best_share(on_trial, _collaborative(small), windows, channel)
    sparse = np.quantile([window.variances for window in windows], _BRIGHT_PART) < _SPARSE
    enough = _ENOUGH_UNDER_PHOTONS if sample.noise.is_measured else _ENOUGH
    if detail == Detail.SOFT and channel.shape[0] == 1 and not sparse and estimated > enough:
        return 1.0
    share = min(estimated - _OPTIMISM, _MOST_SPARSE_SHARE if sparse else _MOST_SHARE)
    if share < _NEGLIGIBLE_SHARE:
        return 0.0
    return round(share / _SHARE_STEP) * _SHARE_STEP
