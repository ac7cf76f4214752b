"""From the `noise` argument to the models that one channel is denoised with."""

import dataclasses

from ..arrays import checks
from ..arrays.axes import Layout
from ..arrays.context import RunContext
from ..arrays.sampling import Sample
from . import advice
from .estimate.channel import ChannelNoise, estimate_channel
from .model import KINDS, NoiseModel

Noise = float | str | NoiseModel | None


def check_noise(noise: object, layout: Layout) -> str | NoiseModel:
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


def assume_noise(
    noise: str | NoiseModel, sample: Sample, channel: int, context: RunContext, modality: str = ""
) -> ChannelNoise:
    """The channel's part of a given model, or else an estimate of the named kind."""
    if isinstance(noise, str):
        return estimate_channel(sample, noise, context, modality=modality)
    colours = len(sample.rules)
    models = noise.channels[channel * colours : (channel + 1) * colours] or (noise,) * colours
    fitted = tuple(_for_extent(model, sample.extent) for model in models)
    return ChannelNoise(fitted, 1.0 if sample.grey else models[0].colour_correlation)


def _for_extent(model: NoiseModel, extent: tuple[int, ...]) -> NoiseModel:
    """A model with a map that was measured on another image keeps the parts that still fit."""
    old = model.level_map
    if old is None or old.extent == extent:
        return model
    new = old.for_extent(extent)
    warnings = (advice.other_shape(old.extent, extent),) if str(new) != str(old) else ()
    return dataclasses.replace(model, level_map=new, warnings=model.warnings + warnings)


def combine(channels: list[ChannelNoise]) -> NoiseModel:
    """One model for a whole image, with `channels` filled if they differ."""
    models = [
        dataclasses.replace(model, colour_correlation=channel.colour_correlation)
        for channel in channels
        for model in channel.models
    ]
    if all(model == models[0] for model in models):
        return models[0]
    typical = sorted(models, key=lambda model: model.sigma)[len(models) // 2]
    return dataclasses.replace(typical, channels=tuple(models))
