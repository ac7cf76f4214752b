"""The blind estimate of one channel's noise, from its sample."""

import itertools
import statistics
from typing import NamedTuple

from ...arrays.sampling import Sample
from .. import advice
from ..model import NoiseModel
from .colour import BLOCKS, Estimate, estimate_colour
from .neighbours import correlation_between
from .position import Whereabouts

_LEAST_CORRELATION = 0.1  # between colours; texture can leave as much


class ChannelNoise(NamedTuple):
    models: tuple[NoiseModel, ...]  # one for each colour
    colour_correlation: float


def estimate_channel(sample: Sample, kind: str) -> ChannelNoise:
    colours = sample.crops.shape[1]
    if sample.is_drawing:
        return ChannelNoise((NoiseModel(warnings=(advice.DRAWING,)),) * colours, 0.0)
    if sample.grey:
        return ChannelNoise((_estimate(sample, 1, kind).model,) * colours, 1.0)
    found = [_estimate(sample, colour, kind) for colour in range(colours)]
    noisy = [colour for colour in range(colours) if found[colour].model.sigma]
    kinds = [found[colour].model.kind for colour in noisy]
    if len(set(kinds)) > 1:
        # One detector took all colours. Photon noise is the law that can hold the others.
        shared = statistics.mode(kinds) if len(set(kinds)) < len(kinds) else "poisson-gaussian"
        for colour in noisy:
            if found[colour].model.kind != shared:
                found[colour] = _estimate(sample, colour, shared)
    pairs = [
        correlation_between(sample.crops[:, a], sample.crops[:, b], flat)
        for a, b in itertools.combinations(noisy, 2)
        if (flat := found[a].flat) is not None
    ]
    correlation = statistics.fmean(pairs) if pairs else 0.0
    models = tuple(each.model for each in found)
    return ChannelNoise(models, correlation if correlation > _LEAST_CORRELATION else 0.0)


def _estimate(sample: Sample, colour: int, kind: str) -> Estimate:
    return estimate_colour(
        sample.crops[:, colour],
        kind,
        BLOCKS if sample.grey or sample.crops.shape[1] == 1 else BLOCKS // 2,  # for the time
        repeats=None if sample.repeats is None else sample.repeats[:, colour],
        where=Whereabouts(sample.origins, sample.extent),
        is_picture=sample.rules[colour].has_ink,
    )
