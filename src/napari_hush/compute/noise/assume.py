"""From the `noise` argument to the models that one channel is denoised with."""

import dataclasses
from typing import Any

from ..arrays import checks
from ..arrays.axes import Layout
from ..arrays.sampling import Sample
from .estimate.channel import estimate_channel
from .model import KINDS, NoiseModel

Noise = float | str | NoiseModel | None
# One model for each colour of a channel, and the correlation between those colours.
ChannelNoise = tuple[tuple[NoiseModel, ...], float]


def check_noise(noise: Any, layout: Layout) -> str | NoiseModel:
    """A model that fits `layout`, or the kind to estimate."""
    if noise is None or isinstance(noise, str):
        return checks.choice("noise", "auto" if noise is None else noise, ("auto", *KINDS))
    if not isinstance(noise, NoiseModel):
        return NoiseModel("gaussian", checks.number("noise", noise, 0))
    needed = layout.length("C") * layout.colours
    if noise.channels and len(noise.channels) != needed:
        raise ValueError(
            f"noise has models for {len(noise.channels)} channels, but the image, with axes "
            f"{layout.axes}, has {needed}; check axes, or pass one of noise.channels."
        )
    return noise


def assume_noise(noise: str | NoiseModel, sample: Sample, channel: int) -> ChannelNoise:
    if isinstance(noise, str):
        return estimate_channel(sample, noise)
    colours = len(sample.rules)
    models = noise.channels[channel * colours : (channel + 1) * colours] or (noise,) * colours
    return models, 1.0 if sample.grey else models[0].colour_correlation


def combine(channels: list[ChannelNoise]) -> NoiseModel:
    """One model for a whole image, with `channels` filled if they differ."""
    models = [
        dataclasses.replace(model, colour_correlation=likeness)
        for colours, likeness in channels
        for model in colours
    ]
    if all(model == models[0] for model in models):
        return models[0]
    typical = sorted(models, key=lambda model: model.sigma)[len(models) // 2]
    return dataclasses.replace(typical, channels=tuple(models))
