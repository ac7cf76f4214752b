"""How fine the detail is that a channel shows above its noise."""

import dataclasses

import numpy as np

from ...arrays import Floats
from ..channel_info import ChannelInfo
from .sample import PatchSample
from .scales import LEAST_NOISE, PatchScale, finest_width

# Frequencies as shares of the larger patches' band. Patches are ranked by their contrast below
# the middle ring, so that choosing them does not choose loud noise in it.
_MIDDLE_RING = (0.45, 0.75)
_BRIGHTEST = 0.05  # the share of patches in which the middle ring is read
# Signal over noise there: dim widefield frames have under 0.5, and confocal ones over 0.8.
_SHARP_RING = 0.65
_STRATA = (1.0, 0.05, 0.01)  # rare sharp structure must not drown in the flat majority
_SHARP_COEFFICIENT = 0.6  # signal over noise in any one coefficient beyond the band
_BUSIEST = 0.3  # a share of the patches
_FULL_BAND = 0.3  # in those, this much on average beyond the band
_BRIGHT_RING = 1.4  # in the same patches; photographs at a tenth of their range in noise have more
_CHANCE = 5  # deviations of a mean of squares, which no coefficient reaches by chance
_FEWEST = 16  # patches to judge by


def has_sharp_detail(channel: ChannelInfo, sample: PatchSample) -> bool:
    """Whether small patches add to large ones, by the spectra of the patches of most contrast."""
    fine, coarse = (PatchScale.of(channel, finest_width(channel) << level) for level in (0, 1))
    apart = dataclasses.replace(fine, grid=dataclasses.replace(fine.grid, stride=fine.grid.side))
    drawn = sample.draw(apart, seed=0)
    if len(drawn.sums) < _FEWEST:  # tiny, or far above its noise
        return True
    noise = np.maximum(np.diag(fine.noise_covariance(channel.correlation)), LEAST_NOISE)
    power = np.square(drawn.coefficients, dtype=float) / noise[:, None]
    radii = np.linalg.norm(fine.kept[:, 1:] / (coarse.band * fine.grid.side), axis=1)
    order = power[radii < _MIDDLE_RING[0]].sum(axis=0).argsort(kind="stable")

    def signal(share: float) -> tuple[Floats, int]:
        """Of each coefficient over its noise, in the patches of most contrast; and their count."""
        count = max(int(share * len(order)), _FEWEST)
        return power[:, order[-count:]].mean(axis=1) - 1, count

    brightness = fine.kept[:, 0] == 0
    ring = (radii >= _MIDDLE_RING[0]) & (radii < _MIDDLE_RING[1]) & brightness
    beyond = radii >= 1
    if not (ring.any() and (beyond & brightness).any()):
        return True
    # Where the noise has little power, even a multiple of it is no detail worth the name.
    weights = np.minimum(noise, 1)
    busy = signal(_BUSIEST)[0]
    strongest = max(
        ((excess - _CHANCE * np.sqrt(2 / count)) * weights)[beyond].max()
        for excess, count in map(signal, _STRATA)
    )
    return bool(
        (busy * weights)[beyond & brightness].mean() > _FULL_BAND
        or busy[ring].mean() > _BRIGHT_RING
        or strongest > _SHARP_COEFFICIENT
        or signal(_BRIGHTEST)[0][ring].mean() > _SHARP_RING
    )
