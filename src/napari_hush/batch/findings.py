"""What was found in one image. The output's record keeps it, so a resumed run knows it too."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ..compute.blur.estimate import estimate_blur
from ..compute.blur.verdict import Plane, Verdict, best_planes
from ..compute.experiments.effect import Effect, effect_on
from ..compute.experiments.exposure import saturated_share, signal_over_noise
from ..compute.noise.model import NoiseModel, from_document, noise_name
from ..compute.pipeline.report import remarks_on
from ..files.stack import Document, Stack
from ..words import plain_number
from .planes import colours_of, read_plane

_MOST_PLANES = 7  # of a stack, among which the sharpest is judged
_MOST_CHANNELS = 6


class ChannelFindings(NamedTuple):
    """The figures of one channel of a recording, from its sharpest plane."""

    name: str
    noise: str  # in words
    z: int
    blur_score: float
    verdict: Verdict
    problem: str  # why the focus cannot be judged
    signal: float  # over the noise
    saturated: float  # the share of the pixels

    @property
    def focus(self) -> Plane:
        """The plane as the measures of blur compare it with others."""
        return Plane({"Z": self.z}, self.blur_score, self.verdict, self.problem)


class Findings(NamedTuple):
    """The warnings of an image's run, its effect on each channel, and the recording's figures."""

    warnings: tuple[str, ...] = ()
    effects: tuple[Effect, ...] = ()
    channels: tuple[ChannelFindings, ...] = ()  # empty until they are examined

    def to_document(self) -> Document:
        """The findings as plain values for JSON."""
        return {
            "warnings": list(self.warnings),
            "effects": list(map(_to_fields, self.effects[:_MOST_CHANNELS])),
            "channels": list(map(_to_fields, self.channels)),
        }

    @classmethod
    def in_record(cls, record: Document, notes: tuple[str, ...]) -> "Findings":
        """Read an output's findings. A record without them gives the noise's, and these `notes`."""
        stored = record.get("findings")
        if stored is None:
            remarks = remarks_on(tuple(record.get("frame_by_frame") or ()))
            return cls((*notes, *from_document(record["assumed_noise"]).warnings, *remarks))
        return cls(
            tuple(stored["warnings"]),
            tuple(Effect(**_from_fields(each)) for each in stored["effects"]),
            tuple(ChannelFindings(**_from_fields(each)) for each in stored["channels"]),
        )


def _to_fields(figures: Effect | ChannelFindings) -> Document:
    """JSON has null where we have NaN."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in figures._asdict().items()
    }


def _from_fields(fields: Document) -> dict[str, Any]:
    return {name: math.nan if value is None else value for name, value in fields.items()}


def _channel_name(source: Stack, channel: int) -> str:
    if source.channel_names and source.channel_names[channel]:
        return source.channel_names[channel]
    return f"Channel {channel}" if source.length("C") > 1 else ""


def _noise_in_words(noise: NoiseModel) -> str:
    if noise.sigma:
        return f"{noise_name([noise])} of deviation {plain_number(noise.sigma)}"
    return noise_name([noise]) or "no noise"


def _examine_channel(source: Stack, channel: int, noise: NoiseModel) -> ChannelFindings:
    colours = colours_of(source)
    own = noise.channels[channel * colours] if noise.channels else noise
    depths = np.linspace(0, source.length("Z"), _MOST_PLANES + 2)[1:-1]
    tried = np.unique(depths.astype(int)).tolist()
    planes = np.stack([read_plane(source, channel, z, colours) for z in tried])
    # The map of the level is for the whole image, of which these planes are a part.
    known = dataclasses.replace(own, level_map=None)
    ((focus,),) = best_planes(estimate_blur(planes, axes="ZYXS", noise=known, threads=1))
    best = len(tried) // 2 if focus.problem else focus.place["Z"]
    return ChannelFindings(
        name=_channel_name(source, channel),
        noise=_noise_in_words(own),
        z=tried[best],
        blur_score=focus.score,
        verdict=focus.verdict,
        problem=focus.problem,
        signal=signal_over_noise(planes[best], own.sigma),
        saturated=saturated_share(planes[best]),
    )


def examine(source: Stack, noise: NoiseModel) -> tuple[ChannelFindings, ...]:
    """Measure the focus and the exposure of a recording's first channels."""
    count = min(source.length("C"), _MOST_CHANNELS)
    return tuple(_examine_channel(source, channel, noise) for channel in range(count))


def completed(findings: Findings, source: Stack, result: Stack) -> Findings:
    """Add from the two files what the run that made `result` has not measured."""
    assert result.record is not None
    channels = findings.channels or examine(source, from_document(result.record["assumed_noise"]))
    colours = colours_of(source)
    effects = list(findings.effects)
    for number in range(len(effects), len(channels)):
        pair = (read_plane(each, number, channels[number].z, colours) for each in (source, result))
        effects.append(effect_on(*(np.moveaxis(plane, 2, 0) for plane in pair)))
    return Findings(findings.warnings, tuple(effects), channels)


def where_examined(source: Stack) -> str:
    """An image's axes, and which part of it the findings are of."""
    parts = [source.description]
    if source.length("T") > 1:
        parts.append(f"frame {source.length('T') // 2}")
    if source.length("C") > _MOST_CHANNELS:
        parts.append(f"the first {_MOST_CHANNELS} channels")
    return "; ".join(parts)
